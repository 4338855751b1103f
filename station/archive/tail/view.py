"""What the tail had at one moment, and the tables then lacked."""

from bisect import bisect_left, bisect_right
from operator import attrgetter, itemgetter

from station.archive.tables.arrivals import Arrivals
from station.archive.tables.records import Row
from station.archive.tail.file import Contents, StationEntries

_NO_ENTRIES = StationEntries()
_TIME = attrgetter("time")


class View:
    def __init__(self, contents: Contents, last: int, folded: int) -> None:
        """Of the entries past the serial number `folded`, up to `last`."""
        self.contents, self.last, self.folded = contents, last, folded

    def __bool__(self) -> bool:
        return self.last > self.folded

    def _own(self, station: str) -> tuple[StationEntries, int, int]:
        own = self.contents.stations.get(station, _NO_ENTRIES)
        first = bisect_right(own.serials, self.folded)
        return own, first, max(first, bisect_right(own.serials, self.last))

    def stations(self) -> list[str]:
        return list(self.contents.stations) if self else []

    def arrivals(self, station: str) -> list[Arrivals]:
        own, first, end = self._own(station)
        return own.arrivals[first:end]

    def latest(self, station: str) -> Arrivals | None:
        own, first, end = self._own(station)
        return own.arrivals[end - 1] if end > first else None

    def rows(self, station: str) -> list[Row]:
        """By arrival."""
        own, first, end = self._own(station)
        return own.rows[own.first_rows[first] : own.first_rows[end]]

    def rows_between(self, station: str, start: int, end: int) -> list[Row]:
        """By time and then by arrival."""
        own, first, last = self._own(station)
        low, high = own.first_rows[first], own.first_rows[last]
        if own.is_in_time_order:
            low, high = (bisect_left(own.rows, moment, low, high, key=_TIME) for moment in (start, end))
            return own.rows[low:high]
        return sorted((row for row in own.rows[low:high] if start <= row.time < end), key=_TIME)

    def has_number(self, station: str, stream: str, seq: int) -> bool:
        return self.contents.stations.get(station, _NO_ENTRIES).numbers.get((stream, seq), 0) > self.folded

    def note(self, station: str, key: str) -> bytes | None:
        notes = self.contents.notes.get((station, key), [])
        end = bisect_right(notes, self.last, key=itemgetter(0))
        return notes[end - 1][1].text if end and notes[end - 1][0] > self.folded else None

    def notes(self) -> dict[tuple[str, str], bytes]:
        return {name: text for name in list(self.contents.notes) if (text := self.note(*name)) is not None}

    @property
    def lacks_entries(self) -> bool:
        serials = [serial for serial in self.contents.serials if self.folded < serial <= self.last]
        return bool(serials) and len(serials) < self.last - (self.folded or serials[0] - 1)
