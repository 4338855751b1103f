"""Remembering what results need of earlier records, which spares each live record hours of reading."""

from typing import NamedTuple

from processing.derive.conditioning import Trails
from station.archive import Archive, SettingsHistory
from station.readings import times
from station.readings.stored import StoredRecords

_RECENT_KEPT = 6
_QUARTERS_KEPT = 3
_MOST_ARRIVALS_CHECKED = 5000


class Past(NamedTuple):
    until: int
    records: StoredRecords  # those few that still bear on spans
    trails: Trails


class Pasts:
    """The last few that were used, and the first of each of the last quarter hours, from which those are summed."""

    def __init__(self, archive: Archive, station_id: str) -> None:
        self._archive, self._id = archive, station_id
        self._recent: dict[int, Past] = {}
        self._by_quarter: dict[int, Past] = {}
        self._history: SettingsHistory = []
        self._arrival = self.revision = 0  # the last of each that have been heeded

    def forget_after(self, moment: int) -> None:
        for known in (self._recent, self._by_quarter):
            for key in [key for key, past in known.items() if past.until > moment]:
                del known[key]

    def forget_for(self, after: int, through: int) -> None:
        """Those that the arrivals from `after`, not included, to `through` outdate."""
        if not 0 <= through - after <= _MOST_ARRIVALS_CHECKED:
            self.forget_after(-1)
        elif through > after and len(arrived := self._archive.arrivals(self._id, after, through - after)):
            self.forget_after(int(arrived[0]))

    def forget_outdated(self, history: SettingsHistory) -> None:
        last_arrival = self._archive.progress(self._id).last_arrival
        revised = self._archive.revisions.after(self._id, self.revision)
        self.revision = revised[-1].number if revised else self.revision
        if revised or history != self._history:
            self.forget_after(-1)
        else:
            self.forget_for(self._arrival, last_arrival)
        self._history, self._arrival = history, last_arrival

    def remember(self, past: Past) -> None:
        quarter = past.until // times.QUARTER_HOUR
        first = min(past, self._by_quarter.get(quarter, past), key=lambda one: one.until)
        for known, key, kept, most in (
            (self._recent, past.until, past, _RECENT_KEPT),
            (self._by_quarter, quarter, first, _QUARTERS_KEPT),
        ):
            known.pop(key, None)
            known[key] = kept
            if len(known) > most:
                del known[next(iter(known))]

    def last_within(self, oldest: int, moment: int) -> Past | None:
        known = (
            past for past in (*self._recent.values(), *self._by_quarter.values()) if oldest <= past.until <= moment
        )
        return max(known, key=lambda past: past.until, default=None)
