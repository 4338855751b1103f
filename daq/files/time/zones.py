"""The time zone that a file's header states."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from daq.files.columns.names import plain_name
from daq.files.time.text import ZONE_NAMES
from station.readings.times import time_zone
from station.support.errors import UserError

_ZONE = re.compile(r"\b(?:UTC|GMT)\s*([+-]\d\d?(?::?\d\d)?)|\b(UTC|GMT|UT|UNIVERSAL TIME)\b")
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


def stated_zone(titles: Sequence[str], above: Sequence[Sequence[str]]) -> str | None:
    """`titles` are those of the time's columns."""
    for zone in _stated(titles, above):
        with contextlib.suppress(UserError):
            time_zone(zone)
            return zone
    return None


def mention_of_a_zone(titles: Sequence[str], above: Sequence[Sequence[str]]) -> str | None:
    """A note may be about the rows' times, without saying so in a way that can be relied on.

    Nor can a heading such as `Time (EST)`, which people also put over summer time.
    """
    words: list[str] = re.findall("[A-Za-z]+", " ".join(titles))
    if headed := next((word for word in words if word in {*ZONE_NAMES, "CST", "CDT", "IST"}), None):
        return headed
    notes = (note for note in map(" ".join, above) if not _ON_THE_FILE.search(note))
    return next((found[0] for note in notes if (found := re.search(r"\b(UTC|GMT|UT|LST)\b", note))), None)
