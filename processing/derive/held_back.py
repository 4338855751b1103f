"""Power that was there to be had, and why it was not: held back on purpose, or a true shortfall."""

import numpy as np

from processing.derive.sheet import Sheet
from station.readings.frame import Mask

FULL_BATTERY = 98.0  # %; stands in for the controller's own word where there is none


def is_limited(sheet: Sheet) -> Mask | None:
    if sheet.has("charge_limited"):
        return sheet["charge_limited"] >= 0.5
    return sheet.is_good("battery_soc") & (sheet["battery_soc"] >= FULL_BATTERY) if sheet.has("battery_soc") else None


def book_shortfall(sheet: Sheet, source: str, power: str, usable: Mask) -> None:
    """Split expected less measured power. The share is given only where it says something of the plant's health."""
    expected = f"{source}_expected_power"
    missing = sheet[expected] - sheet[power]
    if (limited := is_limited(sheet)) is not None:
        missing = missing - sheet.put(f"{source}_curtailed", np.maximum(missing, 0) * limited, expected, power)
        usable = usable & ~limited
    sheet.put(f"{source}_shortfall", missing, expected, power)
    sheet.put(f"{source}_shortfall_share", missing / sheet[expected], expected, power, where=usable)
