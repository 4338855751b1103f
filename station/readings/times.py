"""Times are whole milliseconds since 1970 in UTC, and ISO 8601 in text."""

import time
from datetime import UTC, datetime, timedelta, tzinfo
from datetime import timezone as fixed_offset
from pathlib import Path
from re import fullmatch
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from station.support.errors import UserError, suggest

SECOND = 1000
MINUTE = 60 * SECOND
QUARTER_HOUR = 15 * MINUTE  # every time zone's midnight falls on one
HOUR = 60 * MINUTE
DAY = 24 * HOUR
END_OF_TIME = 7_258_118_400_000  # the year 2200; InfluxDB's own times end soon after
EARLIEST_PLAUSIBLE_CLOCK = 1_767_225_600_000  # 2026; a Pi with no clock of its own can wake in 1970
CLOCK_TOLERANCE = 5 * MINUTE  # a time that is further ahead of the hub's clock is in the future

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now() -> int:
    return int(time.time() * SECOND)


def latest_possible() -> int:
    """The latest time that a record can truly have by now. A clock that is plainly wrong sets no such limit."""
    return moment + CLOCK_TOLERANCE if (moment := now()) >= EARLIEST_PLAUSIBLE_CLOCK else END_OF_TIME


def round_down(moment: int, step: int) -> int:
    return moment - moment % step


def round_up(moment: int, step: int) -> int:
    return moment + -moment % step


def to_datetime(moment: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=moment)


def from_datetime(moment: datetime) -> int:
    return round((moment - _EPOCH) / timedelta(milliseconds=1))


def iso(moment: int) -> str:
    precision = "milliseconds" if moment % SECOND else "seconds"
    return to_datetime(moment).isoformat(timespec=precision).replace("+00:00", "Z")


def parse_time(text: str, zone: tzinfo) -> int:
    """An ISO 8601 date or time; one with no offset is in `zone`."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise UserError(f"{text!r} is not a time; write it as 2026-06-01 or 2026-06-01T09:30") from None
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def time_zone(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as `+03:00` or `UTC-7`."""
    if offset := fullmatch(r"(?:UTC|GMT)?\s*([+-])(1[0-4]|0?\d)(?::?(00|15|30|45))?", name):
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return fixed_offset(timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"{name!r} is not a time zone. {suggest(name, available_timezones())}") from None


def local_day(moment: int, zone: tzinfo) -> tuple[int, int]:
    """Start and end of the calendar day in `zone` that holds `moment`."""
    midnight = to_datetime(moment).astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    return from_datetime(midnight), from_datetime(midnight + timedelta(days=1))


def parse_period(start: str | None, end: str | None, zone: tzinfo) -> tuple[int, int]:
    """An end that is left out is open."""
    period = (max(0, parse_time(start, zone)) if start else 0, parse_time(end, zone) if end else END_OF_TIME)
    if period[0] >= period[1]:
        raise UserError("the period must end after it starts")
    return period


def machine_time_zone() -> str:
    name = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    return name if name in available_timezones() else "UTC"


def month_of(moment: int, zone: tzinfo) -> str:
    return f"{to_datetime(moment).astimezone(zone):%Y-%m}"
