"""Energy totals that move as a meter's do, for programs that take each change of a total as energy made just then.

A total begins at what the archive holds, and from then on follows live energy only: a file adds nothing. What comes
late, or is corrected, is made up for little by little.
"""

from time import monotonic

import numpy as np

from processing.derive.reader import ResultReader
from processing.derive.workings import imported_column
from processing.totals.current_rollups import current_rollups
from processing.totals.rollup import HIGH, JOULES_PER_KWH, LOW, WEIGHT, Rollups, joined, metered
from processing.totals.rollup_store import LOCAL_DAY
from station.archive import PROCESSING, Meter
from station.readings import times
from station.readings.times import QUARTER_HOUR

_PAST_DAYS_EVERY = 600.0
_CATCHING_UP = 2.0  # times the highest power that there has been
_LONGEST_STEP = 60.0  # seconds of that in one reading


def _kwh(whole: Rollups, name: str) -> float:
    return float(np.nan_to_num(whole.energy_kwh(name)[0]))


def _live_kwh(whole: Rollups, power: str) -> float:
    return _kwh(whole, power) - _kwh(whole, imported_column(power))


class EnergyMeter:
    def __init__(self, reader: ResultReader, read_every: float) -> None:
        self._reader, self._archive, self._station = reader, reader.archive, reader.station
        self._read_at = monotonic() - read_every
        self._past, self._past_period, self._past_summed_at = joined([]), (0, 0), 0.0

    def _days(self, start: int, end: int = times.END_OF_TIME) -> Rollups:
        return current_rollups(self._reader, LOCAL_DAY, start, end)

    def _since(self, since: int) -> Rollups:
        """As one period. All but the last two days are summed only now and then."""
        zone = self._station.zone
        first_midnight = times.local_day(since, zone)[1]
        yesterday = max(first_midnight, times.local_day(times.now() - times.DAY, zone)[0])
        if self._past_period != (first_midnight, yesterday) or monotonic() > self._past_summed_at + _PAST_DAYS_EVERY:
            self._past = self._days(first_midnight, yesterday).whole()
            self._past_period, self._past_summed_at = (first_midnight, yesterday), monotonic()
        first_day = current_rollups(self._reader, QUARTER_HOUR, since, first_midnight)
        return joined([first_day, self._past, self._days(yesterday)]).whole()

    def _start(self, shown: dict[str, float] | None) -> Meter:
        if shown is None:
            lifetime = self._days(-times.DAY).whole()
            shown = {
                power: _kwh(lifetime, power) for power in metered(lifetime.names) if lifetime.layer(power, WEIGHT)[0]
            }
        since = times.round_down(times.now(), QUARTER_HOUR)
        counted = self._since(since)
        meter = Meter(since, {power: total - _live_kwh(counted, power) for power, total in shown.items()})
        self._archive.state.meter.put(self._station.id, meter)
        return meter

    def read(self) -> dict[str, float]:
        """In kWh, by power."""
        state, id = self._archive.state, self._station.id
        meter, before = state.meter.get(id), state.meter_shown.get(id)
        if meter is None or meter.since > times.latest_possible():  # or it was started by a clock that was ahead
            if before is None and not self._archive.is_followed(
                id, PROCESSING, times.now() - QUARTER_HOUR, roughly=True
            ):
                return {}  # the archive's own total is not known yet
            with self._archive.writing():
                meter = self._start(before)
        with self._archive.reading():
            counted = self._since(meter.since)
        seconds, self._read_at = min(monotonic() - self._read_at, _LONGEST_STEP), monotonic()
        shown = dict(meter.base if before is None else before)
        for power in (power for power in metered(counted.names) if counted.layer(power, WEIGHT)[0]):
            due, last = meter.base.get(power, 0.0) + _live_kwh(counted, power), shown.get(power, 0.0)
            peak = max(abs(float(counted.layer(power, extreme)[0])) for extreme in (LOW, HIGH))
            most = _CATCHING_UP * peak * seconds / JOULES_PER_KWH
            shown[power] = due if before is None else min(max(due, last - most), last + most)
        if shown != before:
            state.meter_shown.note({id: shown})
        return shown
