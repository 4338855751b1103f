"""Power that was there to be had, and why it was not: held back on purpose, or a true shortfall."""

import numpy as np

from processing.derive.sheet import Sheet
from station.readings.frame import Mask

FULL_BATTERY = 98.0  # %; stands in for the controller's own word where there is none


def is_limited(sheet: Sheet) -> Mask | None:
    if sheet.has("charge_limited"):
        return sheet["charge_limited"] >= 0.5
    return sheet.is_good("battery_soc") & (sheet["battery_soc"] >= FULL_BATTERY) if sheet.has("battery_soc") else None


def split_shortfall(sheet: Sheet, source: str, power: str, usable: Mask) -> None:
    """Enter expected less measured power as curtailed, or else as a shortfall. Its share is given where `usable`."""
    expected = f"{source}_expected_power"
    missing = sheet[expected] - sheet[power]
    if (limited := is_limited(sheet)) is not None:
        curtailed = np.where(limited | ~np.isfinite(missing), np.maximum(missing, 0), 0)  # what is unknown stays so
        missing = missing - sheet.put(f"{source}_curtailed", curtailed, expected, power)
        usable = usable & ~limited
    sheet.put(f"{source}_shortfall", missing, expected, power)
    sheet.put(f"{source}_shortfall_share", missing / sheet[expected], expected, power, where=usable)
