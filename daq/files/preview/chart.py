"""Each channel of some records in a few hundred points, with its energy."""

from datetime import tzinfo
from typing import Any

import numpy as np

from daq.files.records import FileRecords
from station.readings import times
from station.readings.frame import Array, Integers

_MOST_POINTS = 600


class _Bins:
    def __init__(self, count: int) -> None:
        self.seconds, self.total = np.zeros((2, count))
        self.start, self.end = np.full(count, times.END_OF_TIME), np.zeros(count, np.int64)

    def add(self, bins: Integers, start: Integers, end: Integers, value: Array) -> None:
        seconds = (end - start) / times.SECOND
        np.add.at(self.seconds, bins, seconds)
        np.add.at(self.total, bins, value * seconds)
        np.minimum.at(self.start, bins, start)
        np.maximum.at(self.end, bins, end)

    def as_steps(self, zone: tzinfo) -> dict[str, Any]:
        """A line that keeps each mean until the next, and breaks at a gap."""
        used = self.seconds > 0
        starts, ends = self.start[used].tolist(), self.end[used].tolist()
        means = (self.total[used] / self.seconds[used]).tolist()
        points: list[tuple[int, float | None]] = []
        for start, end, following, mean in zip(starts, ends, [*starts[1:], times.END_OF_TIME], means, strict=False):
            points += [(start, mean), *([(end, mean), (end, None)] if following > end + (end - start) // 2 else ())]
        return {
            "time": [f"{times.to_datetime(moment).astimezone(zone):%Y-%m-%d %H:%M:%S}" for moment, _ in points],
            "mean": [mean for _, mean in points],
            "unit_hours": float(self.total.sum()) / 3600,  # Wh, of a power
        }


def chart_series(records: FileRecords, zone: tzinfo) -> dict[str, dict[str, Any]]:
    edges = records.time[:: -(-len(records.time) // _MOST_POINTS)]
    found = {name: _Bins(len(edges)) for name in records.channels}
    for frame in records.frames():
        bins, end = edges.searchsorted(frame.time, "right") - 1, frame.end
        for name, column in frame.values.items():
            known = ~np.isnan(column)
            found[name].add(bins[known], frame.time[known], end[known], column[known])
    return {name: bins.as_steps(zone) for name, bins in found.items()}
