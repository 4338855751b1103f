"""A sensor's stated uncertainty."""

import re
from typing import NamedTuple

from station.support.errors import UserError


class Uncertainty(NamedTuple):
    absolute: float = 0.0
    relative: float = 0.0


def parse_uncertainty(stated: float | str | None) -> Uncertainty:
    """From `0.1`, `"2%"` or `"0.1 + 2%"`."""
    if not isinstance(stated, str):
        return Uncertainty(stated or 0.0)
    parts = [re.fullmatch(r"\s*±?\s*(\d+\.?\d*|\.\d+)\s*(%?)\s*", part) for part in stated.split("+")]
    amounts = {part[2]: float(part[1]) for part in parts if part}
    if len(amounts) != len(parts):
        raise UserError(f'uncertainty {stated!r} is not understood; write 0.1, "2%" or "0.1 + 2%"')
    return Uncertainty(amounts.get("", 0.0), amounts.get("%", 0.0) / 100)
