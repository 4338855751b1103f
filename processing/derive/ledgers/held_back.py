"""Power that was there to be had, and why it was not: held back on purpose, or a true shortfall."""

import numpy as np

from processing.derive.sheet import Sheet
from station.readings.frame import Array, Mask

FULL_BATTERY = 98.0  # %; stands in for the controller's own word where there is none


def _is_limited(sheet: Sheet) -> Array | None:
    """1 or 0 by the controller's word, else by the battery; NaN where neither has a reading."""
    if not (sheet.has("charge_limited") or sheet.has("battery_soc")):
        return None
    limited: Array = np.full(1, np.nan)
    if sheet.has("battery_soc"):
        is_full = sheet.is_good("battery_soc") & (sheet["battery_soc"] >= FULL_BATTERY)
        limited = np.where(np.isnan(sheet["battery_soc"]), np.nan, is_full)
    if sheet.has("charge_limited"):
        limited = np.where(np.isnan(sheet["charge_limited"]), limited, sheet["charge_limited"] >= 0.5)
    return limited


def split_shortfall(sheet: Sheet, source: str, power: str, usable: Mask) -> None:
    """Enter expected less measured power as curtailed, or else as a shortfall. Its share is given where `usable`."""
    expected = f"{source}_expected_power"
    missing = sheet[expected] - sheet[power]
    if (limited := _is_limited(sheet)) is not None:
        curtailed = sheet.put(f"{source}_curtailed", limited * np.maximum(missing, 0), expected, power)
        missing = np.where(limited == 1, missing - curtailed, missing)
        usable = usable & (limited != 1)
    sheet.put(f"{source}_shortfall", missing, expected, power)
    sheet.put_ratio(f"{source}_shortfall_share", missing, sheet[expected], expected, power, where=usable)
