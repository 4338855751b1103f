"""What a file's values suggest that its settings do not say."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from daq.files.columns.matching import Matched
from daq.files.columns.plausibility import doubt_about
from daq.files.columns.sources import Source
from daq.files.columns.time_doubts import time_doubts
from daq.files.series.gathering import samples_of
from daq.files.series.samples import Samples, held
from daq.files.table import Table
from station.readings import times
from station.readings.spans import file_spans

_ROWS_LOOKED_AT = 20_000


def _unit_doubts(found: Matched) -> Iterator[str]:
    table, matrices = found.table, {}
    for source in (source for source in found.sources.values() if not source.is_energy):
        if (series := source.place[1]) not in matrices:
            rows = table.rows_of(series)
            # Spread over the file, and so that no time of day is favoured.
            chosen = (
                np.unique(np.random.default_rng(0).integers(len(rows), size=_ROWS_LOOKED_AT)) if len(rows) else rows
            )
            rows = rows if len(rows) <= _ROWS_LOOKED_AT else rows[chosen]
            matrices[series] = np.concatenate([table.values(piece) for piece in np.array_split(rows, 100)])
        if doubt := doubt_about(source, source.apply(matrices[series][:, table.columns.index(source.place[0])])):
            yield doubt


def _is_like_on_change(table: Table, source: Source) -> bool:
    """No value comes twice running, and long waits hold much of the energy."""
    samples = samples_of(table, source)
    if len(samples.time) < 3 or (np.diff(samples.value) == 0).any():
        return False
    series = held(samples, 1)[0]
    at_steps = np.nansum(np.abs(samples.value) * file_spans(samples.time, 1) * times.SECOND)
    return bool((np.abs(series.value) * (series.end - series.start)).sum() > 1.25 * at_steps)


def _disagreements(matched: Sequence[Matched]) -> Iterator[str]:
    by_start = sorted(matched, key=lambda found: int(found.table.time.max()))
    for one, other in pairwise(by_start):
        if one.table.time.max() < other.table.time[other.table.time >= 0].min():
            continue
        for channel in (name for name in one.sources if name in other.sources):
            both: list[Samples] = [samples_of(found.table, found.sources[channel]) for found in (one, other)]
            _, here, there = np.intersect1d(both[0].time, both[1].time, return_indices=True)
            is_alike = one.sources[channel].is_energy == other.sources[channel].is_energy
            if is_alike and (count := np.count_nonzero(np.abs(both[0].value[here] - both[1].value[there]) > 1e-6)):
                yield (
                    f"{one.table.name} and {other.table.name} differ on {channel} at {count:,} times, and only one"
                    " value counts. If they are of two devices, give each its own channel"
                )
                break


def doubts(matched: Sequence[Matched]) -> list[str]:
    """Of tables that have been read."""
    found = []
    for one in matched:
        found += [f"left out: {why}" for why in one.left_out]
        found += [remark for source in one.sources.values() for remark in source.remarks]
        found += _unit_doubts(one)
        found += time_doubts(one)
        is_of_one_series = one.long or len(one.table.layout.value_columns) == 1
        for source in one.sources.values() if is_of_one_series and not one.is_on_change else ():
            if source.target.unit == "W" and not source.is_energy and _is_like_on_change(one.table, source):
                found.append(
                    f"{source}: long waits between its rows are left as gaps. If a row is written only when the value"
                    " changes, add on_change = true under [files]"
                )
    return [*found, *_disagreements(matched)]
