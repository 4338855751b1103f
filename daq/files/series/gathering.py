"""The series of some files that have been read, by channel."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from daq.files.columns.plausibility import HOUSE_POWERS, LEAST_HOUSE_PEAK, REVERSED, is_reversed_power
from daq.files.columns.sources import Source
from daq.files.series import energy
from daq.files.series.energy import first_of
from daq.files.series.samples import LONGEST_HOLD, Samples, Series, calendar_spans, held, joined, spans_at_steps
from daq.files.table import Table, naming
from station.readings import times
from station.readings.flags import COARSE
from station.readings.frame import Integers, Mask
from station.readings.records import CounterReading
from station.settings.file_settings import EnergyKind
from station.support.errors import UserError


def _each_time_once(samples: Samples) -> tuple[Samples, Integers, Mask]:
    """The first with a value stands. Also the places of the others, and whether each says something else."""
    time, value = samples
    order = np.lexsort((np.isnan(value), time))
    is_first = np.diff(time[order], prepend=-1) != 0
    standing = value[order][is_first]
    differs = np.abs(value[order] - standing[np.cumsum(is_first) - 1]) > 0
    return Samples(time[order][is_first], standing), order[~is_first], differs[~is_first]


def samples_of(table: Table, source: Source, *, is_on_change: bool = False, count_repeats: bool = False) -> Samples:
    rows = table.rows_of(source.place[1])
    if is_on_change and table.time[0] <= table.time[-1]:  # of one instant's states, it is the last that holds
        rows = rows[np.diff(table.time[rows], append=-1) != 0]
    samples, again, differs = _each_time_once(
        Samples(table.time[rows], source.apply(table.column(source.place[0], rows)))
    )
    if count_repeats and not is_on_change:
        table.skip_repeats(rows[again], differs, len(rows))
    return samples


@dataclass
class Part:
    """One file's share of a channel."""

    table: Table
    source: Source
    samples: Samples
    is_on_change: bool

    @property
    def is_dated(self) -> bool:
        """Whether its rows have dates with no time of day."""
        return not self.table.layout.time.has_clock(self.table.first_rows[:100])

    @property
    def is_sma_counter(self) -> bool:
        return "Counter" in self.table.layout.below[self.source.place[0]].split()

    def kind(self) -> EnergyKind | None:
        if self.source.spec.kind or self.is_sma_counter:
            return self.source.spec.kind or "counter"
        as_written = Samples(self.samples.time, self.source.sign * self.samples.value).known()
        kind = energy.infer_kind(as_written, self.source.target)
        return None if self.is_on_change and kind == "interval" and self.samples.known().value.any() else kind


@dataclass
class Gathered:
    series: dict[str, Series] = field(default_factory=dict)
    kinds: dict[tuple[str, str], EnergyKind] = field(default_factory=dict)  # by file and channel
    # The first and last reading of each counter that was never reset.
    counters: list[tuple[Source, CounterReading, CounterReading]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # of what is as it should be

    def join_counters(self, others: Sequence[CounterReading]) -> None:
        """Add what each counter made between these files and the nearest of its `others` readings."""
        for source, first, last in self.counters:
            own = sorted(one for one in others if one[:2] == first[:2])
            pairs = [(one, first) for one in own if one.time <= first.time][-1:]
            pairs += [(last, one) for one in own if one.time >= last.time][:1]
            bridges = filter(None, (energy.between_readings(*pair, source) for pair in pairs))
            self.series[source.channel] = joined([self.series[source.channel], *bridges])


def _kinds(parts: Sequence[Part]) -> list[EnergyKind]:
    """A file that leaves doubt follows the others with that column, if they agree."""
    kinds = [part.kind() for part in parts]
    for place, part in enumerate(parts):
        alike = {
            kind
            for kind, other in zip(kinds, parts, strict=True)
            if kind and other.source.title == part.source.title and other.samples.known().value.any()
        }
        if len(alike) == 1 and not (kinds[place] and part.samples.known().value.any()):
            kinds[place] = alike.pop()
        if kinds[place] is None:
            raise UserError(
                f"{part.table.name}: {part.source} is energy, in {part.source.unit}, and its values do not show of"
                ' which kind. Under [files.columns], give it kind = "interval" if each row has the energy of its own'
                ' step, or kind = "counter" if it is a running total'
            )
    return [kind for kind in kinds if kind]


def _readings(part: Part) -> Samples:
    """A counter that has only a date may have been read as that day ended, as SMA's are."""
    time, value = part.samples.known()
    if part.is_dated and (part.table.stamp == "end" or (part.is_sma_counter and not part.table.layout.stamp)):
        time = np.array([times.local_day(moment, part.table.zone)[1] for moment in time.tolist()], np.int64)
    return Samples(time, value)


def _one_counter(parts: Sequence[Part]) -> Samples:
    """It runs on from one file to the next."""
    readings = list(map(_readings, parts))
    whole, _, differs = _each_time_once(Samples(*map(np.concatenate, zip(*readings, strict=True))))
    in_order = sorted(readings, key=lambda one: one.time[0])
    falls = sum(int((np.diff(one.value) < 0).sum()) for one in readings)
    falls += sum(one.time[-1] <= following.time[0] for one, following in pairwise(in_order))
    if np.count_nonzero(np.diff(whole.value) < 0) > falls or differs.sum() > len(parts):
        raise UserError(
            f"{parts[0].table.name} and {parts[-1].table.name} have different counters for {parts[0].source.channel}"
            " over one period; give each its own channel"
        )
    return whole


def _doubts_on_the_stamp(part: Part) -> Iterator[str]:
    """Of energy for each interval."""
    table, time = part.table, part.samples.time
    if table.layout.stamp:
        return
    if table.layout.time.ends_days_at_24(table.first_rows):
        yield "its days end at 24:00. If each time ends its step, give --stamp end"
    elif part.is_dated and len(time) > 1 and not calendar_spans(time, table.zone, "start"):
        yield "each date is taken to begin its period. If a row has the energy up to its date, give --stamp end"


def _of_energy(parts: Sequence[Part], found: Gathered) -> list[Series]:
    series, counters = [], []
    for part, kind in zip(parts, _kinds(parts), strict=True):
        found.kinds[part.table.name, part.source.channel] = kind
        with naming(part.table.name):
            if kind == "counter":
                counters.append(part)
            else:
                table = part.table
                series.append(energy.from_intervals(part.samples, part.source, table.zone, table.stamp, part.is_dated))
                found.warnings += [f"{table.name}: {doubt}" for doubt in _doubts_on_the_stamp(part)]
    if counters:
        samples = _one_counter(counters)
        with naming(counters[0].table.name):
            counted, warnings, notes = energy.from_counter(samples, counters[0].source, counters[0].table.zone)
        series.append(counted)
        found.warnings += warnings
        found.notes += notes
        if not notes:
            source = counters[0].source
            ends = (
                CounterReading(source.channel, source.title, int(samples.time[n]), float(samples.value[n]))
                for n in (0, -1)
            )
            found.counters.append((source, next(ends), next(ends)))
    return series


def _of_states(part: Part, lone: float, found: Gathered) -> Series:
    if not part.is_on_change:
        return Series.of(*spans_at_steps(part.samples, part.table.zone, part.table.stamp, lone), part.samples.value)
    series, silences = held(part.samples, lone)
    if len(silences):
        silence = f"no row for over {LONGEST_HOLD // times.HOUR} hours"
        found.warnings.append(f"{part.source}: left as a gap, {silence} after a state, {first_of(silences)}")
    return series


def _remark_on_energy(source: Source, series: Series, found: Gathered) -> None:
    energies = np.abs(series.value) * series.hours
    if (most := source.target.most) and (is_over := (series.flags > 0) & (series.value > most)).any():
        found.warnings.append(
            f"{source}: {energies[is_over].sum() / 1000:,.5g} kWh come faster than its rating allows,"
            f" {first_of(series.start[is_over])}, and count in no total. Check the rating, the unit and the kind"
        )
    least = (source.target.rated or 0) / 500 or (LEAST_HOUSE_PEAK if source.target.quantity in HOUSE_POWERS else 0)
    if series.hours.sum() >= 24 and 0 < (peak := np.abs(series.value).max()) < least:
        found.warnings.append(
            f"{source} never passes {peak:.2g} {source.target.unit}. Check its unit, and if dots part its thousands,"
            ' give decimal_mark = "," under [files]'
        )
    if is_reversed_power(source.target, series.value):
        found.warnings.append(f"{source}: {REVERSED}")
    if 10 * energies[series.flags & COARSE != 0].sum() > energies.sum():
        found.notes.append(f"{source} gives energy, but is too coarse for efficiencies, losses and alerts")


def gather(parts: Sequence[Part], lone: float) -> Gathered:
    """A file of one row stands for `lone` seconds."""
    found, by_channel = Gathered(), defaultdict[str, list[Part]](list)
    for part in (part for part in parts if len(part.samples.known().time)):
        by_channel[part.source.channel].append(part)
    for channel, own in by_channel.items():
        series = [_of_states(part, lone, found) for part in own if not part.source.is_energy]
        series += _of_energy([part for part in own if part.source.is_energy], found)
        found.series[channel] = joined(series)
        _remark_on_energy(own[0].source, found.series[channel], found)
    return found
