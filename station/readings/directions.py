"""What a wind vane can tell, and correcting it."""

from typing import Any, TypeVar

CALM = 0.5  # m/s; below it a vane's direction means nothing

Degrees = TypeVar("Degrees", bound=Any)  # a number, or an array of them


def turned(read: Degrees, corrected: Degrees) -> Degrees:
    """A correction that passes north comes round again. A reading that was no angle stays out of range."""
    is_angle = (read >= -180) & (read <= 360)
    has_passed_north = (corrected < 0) | (corrected > 360)
    wrapped: Degrees = corrected + (is_angle & has_passed_north) * (corrected % 360 - corrected)
    return wrapped
