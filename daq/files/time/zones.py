"""The time zone that a file's header states."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from daq.files.columns.names import plain_name
from daq.files.time.text import ZONE_NAMES, parse_clock
from station.readings.times import time_zone
from station.support.errors import UserError

_ZONE = re.compile(r"\b(?:UTC|GMT)\s*([+-]\d\d?(?::?\d\d)?)|\b(UTC|GMT|UT|UNIVERSAL TIME)\b")
_ZONE_CELL = re.compile("|".join([r"(UTC|GMT) ?[+-]\d\d?(:?\d\d)?", *ZONE_NAMES, "CST", "CDT", "IST"]))
_ON_THE_ZONE = re.compile(
    r"^\W*(\w+ ){0,2}(time\s*(zone|reference)|utc\s*offset)|\b(times|dates|timestamps)\b.*\b(in|are) (utc|gmt)\b", re.I
)
_ON_THE_FILE = re.compile(r"creat|export|generat|download|saved", re.IGNORECASE)
_HOURS = re.compile(r"[+-]?\d\d?(\.\d+)?")


def _offset(hours: float) -> str:
    return f"{'-' if hours < 0 else '+'}{int(abs(hours)):02}:{round(abs(hours) % 1 * 60):02}"


def _stated(titles: Sequence[str], above: Sequence[Sequence[str]]) -> Iterator[str]:
    notes = [" ".join(row) for row in above]
    # Open-Meteo and NSRDB have a row of names over a row of values.
    for names, values in pairwise(above):
        named = dict(zip(map(plain_name, names), map(str.strip, values), strict=False)) if len(names) > 2 else {}
        if re.fullmatch(r"-?\d{1,5}", seconds := named.get("utcoffsetseconds", "")):
            yield _offset(int(seconds) / 3600)
        if _HOURS.fullmatch(hours := named.get("timezone", "")):
            yield _offset(float(hours))
    for text in [*titles, *filter(_ON_THE_ZONE.search, notes)]:
        if found := _ZONE.search(text.replace("_", " ").upper()):
            yield found[1] or "UTC"
    if any("PVGIS" in note for note in notes):
        yield "UTC"


def _in_legend(names: Sequence[str], above: Sequence[Sequence[str]]) -> Iterator[str]:
    """What notes say of these columns, as in `date: Date and Time (utc)` or `time in UTC`."""
    for note in map(" ".join, above):
        for name in map(re.escape, filter(None, names)):
            if found := re.search(rf"^\W*{name}\s*[:=]\D*$|\b{name} in (UTC|GMT)\b(?![+-])", note):
                yield found[0]


def zones_in_a_column(rows: Sequence[Sequence[str]]) -> list[str]:
    """Those of a column that holds nothing else."""
    for column, first in enumerate(rows[0]):
        if _ZONE_CELL.fullmatch(first.strip()):
            cells = {row[column].strip() for row in rows if column < len(row)} - {""}
            if all(map(_ZONE_CELL.fullmatch, cells)):
                return sorted(cells)
    return []


def stated_zone(
    names: Sequence[str], titles: Sequence[str], above: Sequence[Sequence[str]], in_column: Sequence[str]
) -> str | None:
    """`names` and `titles` are those of the time's columns."""
    for zone in _stated([*titles, *_in_legend(names, above)], above):
        with contextlib.suppress(UserError):
            time_zone(zone)
            return zone
    return "UTC" if list(in_column) == ["UTC"] else None


def mentioned_zones(titles: Sequence[str], above: Sequence[Sequence[str]], in_column: Sequence[str]) -> list[str]:
    """Those that cannot be relied on: a note may be about something else, and people put EST beside summer time too."""
    headed = [word for word in re.findall("[A-Za-z]+", " ".join(titles)) if _ZONE_CELL.fullmatch(word)]
    notes = (note for note in map(" ".join, above) if not _ON_THE_FILE.search(note))
    noted = [found[0].upper() for note in notes if (found := re.search(r"\b((?i:UTC|GMT)|UT|LST)\b", note))]
    return list(in_column) or headed or noted[:1]


def is_in_zone(moment: datetime, mentioned: str) -> bool:
    minutes = clock.offset_minutes if (clock := parse_clock(f"00:00 {mentioned}")) else None
    return moment.tzname() == mentioned or (minutes is not None and moment.utcoffset() == timedelta(minutes=minutes))
