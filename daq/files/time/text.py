"""One timestamp, in any common spelling, taken apart. Whether day or month comes first is decided later."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from station.readings import times

# English, German, French, Spanish, Italian, Dutch and Turkish, by the letters that tell them apart.
_MONTH_STARTS = (
    "jan ene gen oca", "feb fev sub", "mar mrz mrt maa", "apr avr abr nis", "may mai mag mei", "jun juin giu haz",
    "jul juil lug tem", "aug aou ago agu", "sep set eyl", "oct okt ott eki", "nov kas", "dec dez dic ara",
)  # fmt: skip
# By hours from UTC. CST and IST are left out, since several zones go by each.
_ZONES_AT = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "MDT", -5: "EST", -4: "EDT", 0: "UTC GMT UT WET",
    1: "CET MEZ BST WEST", 2: "EET CEST MESZ", 3: "EEST", 8: "AWST", 9: "JST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT",
    11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
ZONE_NAMES = {name: round(60 * hours) for hours, names in _ZONES_AT.items() for name in names.split()}
_CLOCK = re.compile(
    r"""(?:^|(?<=[\sT_,-]))
    (?P<hour>\d{1,2}) (?:(?P<mark>[:.h]) (?P<minute>\d\d) (?:[:.](?P<second>\d\d) (?P<fraction>[.,]\d+)?)?
                      | (?=\s*[ap]\.?\s?m))
    \s* (?P<half>[ap]\.?\s?m\.?|[ap]\b|öö|ös)? \s* (?:uhr)?
    \s* (?P<zone>z|(?:utc|gmt)?\s*[+-]\d\d?(?::?\d\d)?|utc|gmt|dst|(?-i:ZONE_NAMES))? (?=$|[\s,])""".replace(
        "ZONE_NAMES", "|".join(ZONE_NAMES)
    ),
    re.VERBOSE | re.IGNORECASE,
)
_BARE_UTC = re.compile(r"^(\d\d)(?=\d\d ?(UTC|Z)$)")  # as in 0900 UTC
_COMPACT = re.compile(r"((?:19|20)\d{6})[ T_:-]?(\d\d)(\d\d)(\d\d)?(Z|[+-]\d{4})?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_UNIX = re.compile(r"(\d{9,10}(?:[.,]\d+)?)|(\d{12,13})(?:\d{3}|\d{6})?")  # seconds; or ms, µs or ns
_MONTH = re.compile(r"((?:19|20)\d\d)[-/.](\d\d?)|(\d\d?|[^\W\d]{3,10}\.?)[-/ ]((?:19|20)\d\d)")
_RANGE = re.compile(r"(.{8,}?)(?: (?:to|bis|-|–) |/(?=\d{4}-\d\d-))(\d.{3,})")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_SPREADSHEET_EPOCH = date(1899, 12, 30)


class DateParts(NamedTuple):
    """In the order written where `certain` is false, and as month and day where it is true."""

    year: int
    first: int
    second: int
    certain: bool = True

    def day_number(self, day_first: bool) -> int | None:
        """Days since 1970, or None if there is no such date."""
        month, day = (self.second, self.first) if day_first and not self.certain else (self.first, self.second)
        try:
            return (date(self.year, month, day) - date(1970, 1, 1)).days if 1970 <= self.year < 2200 else None
        except ValueError:
            return None


class Clock(NamedTuple):
    milliseconds: int
    offset_minutes: int | None = None


Moment = tuple[DateParts, Clock]


def full_year(year: str) -> int:
    return int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)


def month_named(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    return next((n for n, starts in enumerate(_MONTH_STARTS, 1) if plain.startswith(tuple(starts.split()))), None)


@lru_cache(maxsize=4096)
def parse_date(text: str) -> DateParts | None:
    text = text.strip(" ,T_-")
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text):
        return DateParts(int(text[:4]), int(text[4:6]), int(text[6:]))
    if numeric := _NUMERIC_DATE.fullmatch(re.sub(r"^[^\W\d]{2,10}[.,]* ", "", text)):
        one, _, two, three = numeric.groups()
        if len(one) == 4 and len(three) <= 2:
            return DateParts(int(one), int(two), int(three))
        if len(one) <= 2 and len(three) in (2, 4):
            # Nobody writes the month first with dots.
            if numeric[2] == "." and int(two) <= 12:
                return DateParts(full_year(three), int(two), int(one))
            return DateParts(full_year(three), int(one), int(two), certain=False)
        return None
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]{3,}", text)
    months = [month for word in words if (month := month_named(word))]
    if len(numbers) != 2 or not months or len(words) > 2 or re.search(r"[;\t|]", text):
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return DateParts(full_year(year), months[-1], int(day)) if len(year) in (2, 4) and len(day) <= 2 else None


def _offset(zone: str | None) -> int | None:
    if not zone or zone.upper() == "DST":  # that only says that the local time is summer time
        return None
    signed = re.search(r"([+-])(\d\d?)(?::?(\d\d))?$", zone)
    return int(signed[1] + "1") * (60 * int(signed[2]) + int(signed[3] or 0)) if signed else ZONE_NAMES.get(zone, 0)


def _clock(found: re.Match[str]) -> Clock | None:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if half := (found["half"] or "").lower():
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half[0] == "p" or half == "ös")
    milliseconds = ((hour * 60 + minute) * 60 + second) * 1000
    milliseconds += round(1000 * float((found["fraction"] or "0").replace(",", ".")))
    valid = minute < 60 and second <= 60 and milliseconds <= times.DAY
    return Clock(milliseconds, _offset(found["zone"])) if valid else None


@lru_cache(maxsize=100_000)
def parse_clock(text: str) -> Clock | None:
    found = _CLOCK.fullmatch(_BARE_UTC.sub(r"\1:", text.strip()))
    return _clock(found) if found else None


def _from_day_count(epoch: date, milliseconds: int, offset: int | None) -> Moment:
    day = epoch + timedelta(days=milliseconds // times.DAY)
    return DateParts(day.year, day.month, day.day), Clock(milliseconds % times.DAY, offset)


def is_unix_time(text: str) -> bool:
    return bool(_UNIX.fullmatch(text.strip()))


def parse_count(text: str) -> Moment | None:
    """Unix seconds or milliseconds, or a spreadsheet's day number. Any number might be one, so these come last."""
    text = text.strip().replace(",", ".")
    if unix := _UNIX.fullmatch(text):
        return _from_day_count(date(1970, 1, 1), round(1000 * float(text)) if unix[1] else int(unix[2]), 0)
    if _SERIAL.fullmatch(text):
        return _from_day_count(_SPREADSHEET_EPOCH, 1000 * round(float(text) * 86400), None)
    return None


def parse_month(text: str) -> Moment | None:
    """`2026-06`, `06/2026` or `June 2026`, as its first day."""
    if not (found := _MONTH.fullmatch(text.strip())):
        return None
    name = found[2] or found[3]
    month = int(name) if name.isdecimal() else month_named(name)
    return (DateParts(int(found[1] or found[4]), month, 1), Clock(0)) if month and month <= 12 else None


def parse_formatted(time_format: str, *cells: str) -> Moment | None:
    """Several cells are joined by spaces. 24:00, which strptime lacks, ends the day."""
    text = " ".join(cell.strip() for cell in cells)
    for spelled, hours in ((text, 0), (re.sub(r"\b24(?=[:.h]00)", "00", text), 24)):
        try:
            moment = datetime.strptime(spelled, time_format)  # noqa: DTZ007 (the zone is decided later)
        except ValueError:
            continue
        seconds, offset = ((moment.hour + hours) * 60 + moment.minute) * 60 + moment.second, moment.utcoffset()
        is_utc = "%Z" in time_format or re.search(r"(?<!%)(Z|UTC)$", time_format)
        minutes = offset // timedelta(minutes=1) if offset is not None else 0 if is_utc else None
        return DateParts(moment.year, moment.month, moment.day), Clock(
            1000 * seconds + moment.microsecond // 1000, minutes
        )
    return None


def parse_moment(text: str) -> Moment | None:
    """A date with its time of day. A date alone is midnight, as spreadsheets write it."""
    text = text.strip(" \t\xa0'")
    if len(text) > 60:
        return None
    # Most files have a date, one separator and a time; both halves repeat, so both are cached.
    head, _, tail = text.partition("T" if text[10:11] == "T" else " ")
    if tail and (day := parse_date(head)) and (clock := parse_clock(tail)):
        return day, clock
    text = " ".join(text.split())
    if day := parse_date(text):
        return day, Clock(0)
    period = _RANGE.fullmatch(text)
    is_period = period and (parse_moment(period[2]) or (":" in period[1] and parse_clock(period[2])))
    if period and is_period and (start := parse_moment(period[1])):
        return start
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}"
    for found in reversed(list(_CLOCK.finditer(text))):
        rest = text[: found.start()] + text[found.end() :]
        if (clock := _clock(found)) and (day := parse_date(rest)):
            return day, clock
    return None
