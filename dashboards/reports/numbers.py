"""Numbers and times as a report prints them."""

import math

from processing.alerts import wording
from station.readings import times
from station.settings.schema import Station

DASH, SPACE = "–", "\N{NO-BREAK SPACE}"


def local_time(station: Station, moment: str) -> str:
    return wording.local_time(station, times.parse_time(moment, station.zone))


def _usual_decimals(value: float) -> int:
    return 0 if abs(value) >= 100 or not value else 1 if abs(value) >= 10 else 2 if abs(value) >= 0.1 else 3


def number(value: float | None, decimals: int | None = None) -> str:
    """To about three significant digits, unless `decimals` says otherwise."""
    if value is None:
        return DASH
    decimals = _usual_decimals(value) if decimals is None else decimals
    return f"{round(value, decimals) + 0:,.{decimals}f}".replace("-", "−")


def with_margin(value: float | None, margin: float | None, decimals: int | None = None, most_decimals: int = 6) -> str:
    """With enough decimals to show its ±, if it has one that `most_decimals` can show."""
    if value is None or not margin or not round(margin, most_decimals):
        return number(value, decimals)
    needed = min(most_decimals, -math.floor(math.log10(margin)))
    decimals = max(needed, _usual_decimals(max(abs(value), margin)) if decimals is None else decimals)
    return f"{number(value, decimals)}{SPACE}±{SPACE}{number(margin, decimals)}"


def hundredfold(fraction: float | None) -> float | None:
    return None if fraction is None else 100 * fraction


def percent(fraction: float | None, decimals: int = 1, margin: float | None = None) -> str:
    return DASH if fraction is None else f"{with_margin(100 * fraction, hundredfold(margin), decimals)}{SPACE}%"


def share(fraction: float | None) -> str:
    """In whole percent, but never rounded to none or to all."""
    if fraction is not None and 1e-9 < fraction < 0.01:
        return f"<{SPACE}1{SPACE}%"
    if fraction is not None and 0.99 < fraction < 1 - 1e-9:
        return f">{SPACE}99{SPACE}%"
    return percent(fraction, 0)


def amount(value: float | None, unit: str, margin: float | None = None) -> str:
    return DASH if value is None else f"{with_margin(value, margin)} {unit}".rstrip()
