"""Reading results from the archive: raw records and what is derived from them, by the settings of their time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from processing.derive.coarse import without_coarse
from processing.derive.ledgers.hybrid import without_lone_totals
from processing.derive.pasts import Past, Pasts
from processing.derive.pipeline import derive_rows, result_names, trails_after
from processing.derive.table_columns import table_columns
from station.archive import Archive, SettingsHistory, read_settings_history, settings_id, slow_channels
from station.readings import times
from station.readings.frame import Frame, Integers, empty_frame
from station.readings.spans import (
    SlowChannels,
    longest_slow_span,
    look_back,
    needed_until,
    periods_of,
    spans_of,
    still_needed,
)
from station.readings.stored import StoredRecords, in_sequence, merged
from station.readings.timeline import timeline_of
from station.settings.schema import Station

_PIECE = 6 * times.HOUR
_READ_AHEAD = 5 * times.SECOND  # which spares a quick station a second look
_ROWS_AT_ONCE = 20_000
_SEARCHED_FOR_LATEST = (5 * times.SECOND, 20 * times.MINUTE, times.DAY)


class ResultReader:
    """One station's results. Nothing derived is stored, so each call reads raw records and derives them."""

    def __init__(self, archive: Archive, station: Station) -> None:
        self.archive = archive
        self.station = station
        self._plant = station.plant
        self.pasts = Pasts(archive, station.id)
        self._last_as_of = 0
        self._identified: tuple[SettingsHistory, list[str]] = [], []

    def settings_history(self) -> SettingsHistory:
        history = read_settings_history(self.archive, self.station.id) or [(0, self._plant)]
        kept = self._plant.kept_units  # they never change, but release 0.1.0 did not store them
        if any(kept.keys() - plant.kept_units.keys() for _, plant in history):
            return [(since, structs.replace(plant, kept_units=kept | plant.kept_units)) for since, plant in history]
        return history

    def settings_ids(self, moments: Integers) -> list[str]:
        """Which settings made the results of each moment."""
        if (history := self.settings_history()) != self._identified[0]:
            self._identified = history, [settings_id(plant) for _, plant in history]
        ids = self._identified[1]
        return [ids[index] for index in periods_of(history, moments).tolist()]

    def look_back(self) -> int:
        return look_back(slow_channels(self.settings_history()))

    def past(self, moment: int, history: SettingsHistory) -> Past:
        """The nearest that is known, up to `moment`; or else one from which the checks can find their feet by then."""
        self.pasts.forget_outdated(history)
        oldest = moment - look_back(slow_channels(history))
        known = self.pasts.last_within(oldest, moment)
        return known or Past(oldest, self._long_lasting(oldest, slow_channels(history)), {})

    def _long_lasting(self, moment: int, slow: SlowChannels) -> StoredRecords:
        """Values from before `moment` that stand long after it, with any later ones that ended them."""
        records = self.archive.long_lasting(self.station.id, moment)

        def oldest_live() -> int:
            starts = (one.start[(one.end > moment) & ~one.is_imported] for one in spans_of(records, slow))
            return min((int(start.min(initial=moment)) for start in starts), default=moment)

        for first, last in self.archive.days(self.station.id, oldest_live(), moment) if len(records) else ():
            if oldest_live() < last:
                day = self.archive.with_margins(self.station.id, first, last)
                records = still_needed(merged([records, day]), slow, moment)
        return records

    def _records(self, past: Past, slow: SlowChannels, end: int, as_of: int | None) -> StoredRecords:
        """From `past` on, and as far beyond `end` as can bear on the rows that begin before it."""
        archive, id = self.archive, self.station.id
        read_until = end + _READ_AHEAD
        earlier = past.records if as_of is None else past.records.take(past.records.frame.arrival <= as_of)
        records = in_sequence([earlier, archive.with_margins(id, past.until, read_until, as_of)])
        until = needed_until(records.between(0, end).frame, slow, times.round_up(end, times.DAY))
        if until <= read_until:
            return records
        return in_sequence([records, archive.with_margins(id, read_until, until, as_of)])

    def _derive(
        self, start: int, end: int, *, cuts: Sequence[int], held: bool, uncertainty: bool, as_of: int | None = None
    ) -> Frame:
        with self.archive.reading():
            history = self.settings_history()
            if self.station.is_replay:  # its run-up is context and nothing more
                start = max(start, history[0][0])
            past, slow = self.past(start, history), slow_channels(history)
            records = self._records(past, slow, max(start, end), as_of)
            channels = self.archive.channels.names(self.station.id)
            expired = self.archive.expired_days(self.station.id, start, end) if _has_margins(records) else []
        is_current = as_of is None or as_of >= self._last_as_of  # a look further back must not be remembered
        self._last_as_of = max(self._last_as_of, as_of or 0)
        timeline = timeline_of(_with_channels(records, channels), slow, cuts)
        trails = trails_after(timeline.between(past.until, start), history, past.trails)
        results, last_trails = derive_rows(timeline.between(start, end), history, trails, held, uncertainty)
        for moment, known in ((start, trails), (end, last_trails)) if is_current and start < end else ():
            if past.until < moment:
                self.pasts.remember(Past(moment, still_needed(records.between(0, moment), slow, moment), known))
        if expired:
            results = results.take((results.arrival >= 0) | ~np.isin(results.time // times.DAY * times.DAY, expired))
        return results

    def between(
        self, start: int, end: int, *, held: bool = True, uncertainty: bool = True, as_of: int | None = None
    ) -> Frame:
        """The rows that begin in the period. Without `held`, just those with a reading, and each value only in its own.

        With `as_of`, they are what the records up to that arrival gave. A reader that is used so must go through
        `changes_of` with each later arrival, which makes it forget what that outdates.
        """
        results = self._derive(start, end, cuts=(), held=held, uncertainty=uncertainty, as_of=as_of)
        return without_lone_totals(results, self._plant)

    def covering(self, start: int, end: int, *, uncertainty: bool = True, as_of: int | None = None) -> Frame:
        """Rows for all that stands in the period and for no time outside it, so that periods' sums add up."""
        return self._derive(start, end, cuts=(start, end), held=True, uncertainty=uncertainty, as_of=as_of)

    def beginning_in(self, start: int, end: int, *, as_of: int | None = None) -> Frame:
        """As `covering`, but without the rest of a row that began before the period."""
        return self._derive(start, end, cuts=(end,), held=True, uncertainty=True, as_of=as_of)

    def days(self, start: int, end: int, *, with_emptied: bool = False) -> list[tuple[int, int]]:
        """The part within the period of each UTC day that can have results."""
        beyond = longest_slow_span(slow_channels(self.settings_history()))
        return self.archive.days(self.station.id, start, end, beyond, with_emptied=with_emptied)

    def pieces(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """The parts of a period that can have results, each small enough for memory."""
        for first, last in self.days(start, end):
            records = len(self.archive.read(self.station.id, first, last)) if last - first > _PIECE else 0
            size = _PIECE if records > _ROWS_AT_ONCE else times.DAY
            for since in range(times.round_down(first, size), last, size):
                yield max(since, first), min(since + size, last)

    def in_pieces(self, start: int, end: int, *, held: bool = False, uncertainty: bool = True) -> Iterator[Frame]:
        """`between`, for a period of any length."""
        return filter(len, (self.between(*one, held=held, uncertainty=uncertainty) for one in self.pieces(start, end)))

    def covering_in_pieces(self, start: int, end: int, *, uncertainty: bool = True) -> Iterator[Frame]:
        return filter(len, (self.covering(*one, uncertainty=uncertainty) for one in self.pieces(start, end)))

    def latest(self, moment: int | None = None) -> Frame:
        """The one row that stands for now, or the last one up to `moment`; or none. It has no total's mean."""
        with self.archive.reading():
            if moment is None:
                moment = self.archive.progress(self.station.id).latest_time
            else:
                earlier = (
                    self.archive.read(self.station.id, moment - span, moment + 1).time for span in _SEARCHED_FOR_LATEST
                )
                moment = next((int(found[-1]) for found in earlier if len(found)), None)
            if moment is None:
                return empty_frame()
            rows = self.between(moment, moment + 1)
            if not rows.interval.any():  # that record yields to one that began earlier
                rows = without_lone_totals(self.covering(moment, moment + 1), self._plant)
            return without_coarse(rows.take(np.flatnonzero(rows.interval > 0)[-1:]))

    def channels(self) -> list[str]:
        return [*self.archive.channels.names(self.station.id), *self.station.signals]

    def names(self, *, with_raw: bool = False) -> list[str]:
        """Every quantity that this station has had, or is set up to have."""
        return result_names(self.channels(), [plant for _, plant in self.settings_history()], with_raw=with_raw)

    def table_columns(self, names: list[str]) -> list[str]:
        return table_columns(names, self.channels(), [self._plant, *(plant for _, plant in self.settings_history())])


def _has_margins(records: StoredRecords) -> bool:
    return bool((records.frame.arrival < 0).any())


def _with_channels(records: StoredRecords, channels: list[str]) -> StoredRecords:
    """A day's file has no column for a channel that was silent all day, and results must not show the difference."""
    frame = records.frame
    if not (lacking := [name for name in channels if name not in frame.values]):
        return records
    return replace(
        records, frame=replace(frame, values=frame.values | dict.fromkeys(lacking, np.full(len(frame), np.nan)))
    )
