"""What a header says of a table's time. It is believed before any guess from the cells."""

import re
from collections.abc import Iterable, Iterator, Sequence

from daq.files.columns.names import plain_name, without_brackets, words_of
from daq.files.time.columns import Row, TimeColumns, date_and_clock, distinct_times, find_time, from_parts
from daq.files.time.text import is_unix_time, parse_count, parse_moment
from station.settings.file_settings import Stamp

_PART_NAMES = {
    "year": "year years yr yyyy yy jahr annee an ano anno jaar yil",
    "month": "month mo mon mth mm monat mois mes mese maand ay",
    "day": "day dy dd dom dayofmonth tag jour dia giorno dag gun",
    "day_of_year": "doy jday dayofyear julianday jd yday",
    "hour": "hour hours hr hh hhmm hrmn hourending hourbeginning stunde heure hora ora uur saat",
    "minute": "minute minutes min mn mi mm minuto minuut dakika",
    "second": "second seconds sec ss sekunde saniye",
}
_TIME_NAMES = ("time", "timestamp", "datetime")
_CLOCK_NAMES = {"time", "zeit", "uhrzeit", "heure", "hora", "ora", "tijd", "tijdstip", "saat"}
_WEEKS = {"week", "fortnight", "woche", "semaine", "semana"}
_EVENT = re.compile(r"\b(peak|max(imum)?|(?<!\d )min(imum)?|hi(gh)?(est)?|low?(est)?|gust|sun(rise|set)|spitzen?\w*)\b")
_START = {"start", "starting", "begin", "beginning", "from", "von", "beginn", "debut", "van"}
_END = {"end", "ending", "ended", "until", "to", "stop", "bis", "ende", "fin", "tot"}
_ALSO_OTHER_WORDS = {"from", "to", "tot", "van", "von", "bis", "fin"}
_NOTE_ON_STAMPS = re.compile(r"time\s*stamps?\b.{0,40}?\b(start|beginning|end) of", re.IGNORECASE)


def _named_parts(names: Sequence[str], columns: Iterable[int]) -> dict[str, int]:
    """`mm` is first the month and then the minute; and `min` is a minimum unless an hour comes before it."""
    parts: dict[str, int] = {}
    for column in columns:
        name = re.sub(r"(?i)[\s_](utc|gmt|lst|local)$", "", without_brackets(names[column]))
        forms = [{plain_name(name)}, set(words_of(name)) or {""}]  # over two rows, it may be said twice
        spelled = (kind for kind, spellings in _PART_NAMES.items() if any(f <= set(spellings.split()) for f in forms))
        kinds = [kind for kind in spelled if kind not in parts]
        if kinds and {"minute": "hour", "second": "minute"}.get(kinds[0], "") in ("", *parts):
            parts[kinds[0]] = column
    if {"month", "day"} <= parts.keys():
        parts.pop("day_of_year", None)
    elif "day_of_year" in parts:
        parts = {kind: column for kind, column in parts.items() if kind not in ("month", "day")}
    elif "day" in parts:
        parts["day_of_year"] = parts.pop("day")
    return parts if "year" in parts and {"month", "day_of_year"} & parts.keys() else {}


def _readings_of(parts: dict[str, int], columns: Sequence[int]) -> Iterator[dict[str, int]]:
    """The ways to read the time of day, the plainest first."""
    yield parts
    date = {kind: column for kind, column in parts.items() if kind not in ("hour", "minute", "second")}
    if "minute" not in parts and {"day", "day_of_year"} & parts.keys():
        others = [column for column in columns if column not in date.values()]
        yield from (date | {"clock": column} for column in ([parts["hour"]] if "hour" in parts else others))
        yield from [date | {"hhmm": parts["hour"]}] if "hour" in parts else ()


def _is_spelled_so(parts: dict[str, int], rows: Sequence[Row]) -> bool:
    """12.30 might be a time of day, but is more often a reading."""
    return "clock" not in parts or any(":" in row[parts["clock"]] for row in rows if len(row) > parts["clock"])


def from_named_parts(rows: Sequence[Row], names: Sequence[str], columns: Sequence[int]) -> TimeColumns | None:
    if not (parts := _named_parts(names, columns)):
        return None
    ways = [
        TimeColumns(tuple(way.values()), from_parts(tuple(way)))
        for way in _readings_of(parts, columns)
        if _is_spelled_so(way, rows)
    ]
    best = max(ways, key=lambda way: distinct_times(way, rows))
    return best if distinct_times(best, rows) else None


def _is_of_an_event(rows: Sequence[Row], names: Sequence[str], time: TimeColumns) -> bool:
    """A table of days has the times of their peaks, which are not its rows' own."""
    first, last = time.columns[0], time.columns[-1]
    if time.parse not in (parse_moment, date_and_clock) or last >= len(names):
        return False
    if _EVENT.search(" ".join(words_of(without_brackets(names[last])))):
        return True
    is_named = not _CLOCK_NAMES.isdisjoint(words_of(names[last]))
    is_daily = distinct_times(TimeColumns((first,), parse_moment), rows) >= distinct_times(time, rows) > 1
    return abs(last - first) > 1 and is_daily and not is_named


def _past_events(rows: Sequence[Row], names: Sequence[str], guess: TimeColumns | None) -> TimeColumns | None:
    found, columns = guess, list(range(len(names)))
    while found and _is_of_an_event(rows, names, found):
        columns.remove(found.columns[-1])
        found = find_time(rows, columns)
    return found or guess


def believed(rows: Sequence[Row], names: Sequence[str], guess: TimeColumns | None) -> TimeColumns | None:
    """A whole timestamp stands if it tells as many rows apart as the named parts do, since it may have an offset."""
    named, guess = from_named_parts(rows, names, range(len(names))), _past_events(rows, names, guess)
    if named and guess:
        has_more = distinct_times(guess, rows) - distinct_times(named, rows)
        is_timestamp = len(guess.columns) <= 2 and guess.parse is not parse_count
        lacks_clock = not {"hour"} & _named_parts(names, range(len(names))).keys()
        extends = lacks_clock and has_more > 0 and set(named.columns) < set(guess.columns)
        return guess if (is_timestamp and has_more >= 0) or extends else named
    return named or guess or _counted(rows, names)


def _counted(rows: Sequence[Row], names: Sequence[str]) -> TimeColumns | None:
    """Unix times or a spreadsheet's day numbers, in a column that is called so. Whole numbers of days need `date`."""
    for column, name in enumerate(map(plain_name, names)):
        found = TimeColumns((column,), parse_count)
        is_unix = any(is_unix_time(row[column]) for row in rows if column < len(row))
        is_called_so = name == "date" or (name in _TIME_NAMES and (is_unix or found.has_clock(rows)))
        if is_called_so and distinct_times(found, rows):
            return found
    return None


def _edge(title: str) -> Stamp | None:
    own = words_of(without_brackets(title))
    words = set(words_of(title)) - _ALSO_OTHER_WORDS | set(own if len(own) <= 3 else ())
    return None if bool(words & _START) == bool(words & _END) else "start" if words & _START else "end"


def start_beside_end(rows: Sequence[Row], names: Sequence[str], time: TimeColumns) -> TimeColumns | None:
    """Where a table has both ends of its steps, the start."""
    edges = {column: _edge(name) for column, name in enumerate(names)}
    own = [column for column in time.columns if edges.get(column)]
    if not own or not {"start", "end"} <= set(edges.values()):
        return None
    starts = [column for column, edge in edges.items() if edge == "start"]
    if set(own) <= set(starts):
        return time
    for first in range(len(starts) - len(own) + 1):
        swapped = dict(zip(own, starts[first:], strict=False))
        other = TimeColumns(tuple(swapped.get(column, column) for column in time.columns), time.parse)
        if distinct_times(other, rows) >= distinct_times(time, rows):
            return other
    return None


def stamp(titles: Sequence[str], notes: Sequence[str], *, has_clock: bool) -> Stamp | None:
    """A date with no time of day names its own day, whatever its heading."""
    said = (found[1] for note in notes if (found := _NOTE_ON_STAMPS.search(note)))
    edge = next(filter(None, map(_edge, [*titles, *said])), None)
    return edge if has_clock or edge == "start" else None


def ends_weeks(titles: Sequence[str]) -> bool:
    return any(_edge(title) == "end" and _WEEKS.intersection(words_of(title)) for title in titles)


def day_first(titles: Sequence[str]) -> bool | None:
    """Where the header spells the date out, as in dd/MM/yyyy."""
    found = re.search(r"(?i)\b(dd?|tt|mm?)[-/. ](dd?|tt|mm?)[-/. ](yy|jj)", " ".join(titles))
    return found[1][0] not in "mM" if found else None
