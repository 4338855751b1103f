"""Records as columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from station.readings.flags import flags_text

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
FlagBits = NDArray[np.uint16]
K = TypeVar("K")


class Mark(NamedTuple):
    """A note on rows: where a channel is `held` from an earlier row or is `imported`, where its flags are
    `inherited` from other channels, where a total is `summed` from named sources, or where a value is a
    `coarse` mean that gives energy and nothing else."""

    kind: str
    channel: str = ""


CONTINUED = Mark("continued")  # the row has no reading of its own


@dataclass(frozen=True)
class Frame:
    """Records of one station. NaN is missing, and a quantity with no entry in `flags` has none."""

    time: Integers
    interval: Array  # the seconds that each record stands for
    arrival: Integers
    values: dict[str, Array]
    flags: dict[str, FlagBits] = field(default_factory=dict)
    marks: dict[Mark, Mask] = field(default_factory=dict)
    workings: dict[str, Array] = field(default_factory=dict)  # of results: what their sums need, and nobody is shown

    def __len__(self) -> int:
        return len(self.time)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled by the matrix, since each of a hundred short columns would cost as much as all of them."""
        columns = (self.values, self.flags, self.marks, self.workings)
        matrices = [(list(one), np.array(list(one.values()))) for one in columns]
        return _from_matrices, (self.time, self.interval, self.arrival, matrices)

    def take(self, rows: slice | Mask | Integers) -> "Frame":
        return Frame(
            self.time[rows],
            self.interval[rows],
            self.arrival[rows],
            {name: column[rows] for name, column in self.values.items()},
            {name: column[rows] for name, column in self.flags.items()},
            {mark: mask[rows] for mark, mask in self.marks.items()},
            {name: column[rows] for name, column in self.workings.items()},
        )

    def between(self, start: int, end: int) -> "Frame":
        """Of a frame in time order, the records from `start` up to but not including `end`."""
        first, last = np.searchsorted(self.time, (start, end))
        return self if last - first == len(self) else self.take(slice(first, last))

    @property
    def end(self) -> Integers:
        """Of the time that each record stands for."""
        return self.time + np.round(1000 * self.interval).astype(np.int64)

    @property
    def repeat(self) -> Integers:
        """Of a frame in time order, how many earlier rows have each row's time."""
        return np.arange(len(self)) - np.searchsorted(self.time, self.time)

    def without_continued(self) -> "Frame":
        return self.take(~self.marks[CONTINUED]) if CONTINUED in self.marks else self

    def lacks(self, name: str) -> Mask:
        return np.isnan(self.values[name]) if name in self.values else np.ones(len(self), bool)

    def is_flagged(self, name: str, bits: int) -> Mask:
        return self.flags[name] & bits != 0 if name in self.flags else np.zeros(len(self), bool)

    def is_marked(self, mark: Mark) -> Mask:
        return self.marks[mark] if mark in self.marks else np.zeros(len(self), bool)

    def values_at(self, row: int) -> dict[str, float]:
        numbers = ((name, float(column[row])) for name, column in self.values.items())
        return {name: number for name, number in numbers if math.isfinite(number)}

    def flags_at(self, row: int) -> dict[str, int]:
        return {name: int(column[row]) for name, column in self.flags.items() if column[row]}

    def flag_texts(self) -> list[str]:
        """Each record's flags as text."""
        if not self.flags or not len(self):
            return [""] * len(self)
        texts: dict[bytes, str] = {}
        order = sorted(self.flags)
        patterns = [bits.tobytes() for bits in np.stack(list(self.flags.values()), axis=1)]
        for row, pattern in enumerate(patterns):
            if pattern not in texts:
                texts[pattern] = flags_text({name: int(self.flags[name][row]) for name in order})
        return [texts[pattern] for pattern in patterns]


def _from_matrices(time: Integers, interval: Array, arrival: Integers, matrices: list[Any]) -> Frame:
    return Frame(time, interval, arrival, *(dict(zip(keys, matrix, strict=True)) for keys, matrix in matrices))


def flag_where(holds: Mask, bit: int) -> FlagBits:
    """`bit` in the rows where it holds, and no flag in the others."""
    return holds * np.uint16(bit)  # several times quicker than np.where


def empty_frame(channels: Sequence[str] = ()) -> Frame:
    none = np.empty(0, np.int64)
    return Frame(none, np.empty(0), none, {name: np.empty(0) for name in channels})


def _joined(parts: Sequence[dict[K, NDArray[Any]]], sizes: Sequence[int], lacking: Any) -> dict[K, NDArray[Any]]:
    return {
        key: np.concatenate(
            [part[key] if key in part else np.full(n, lacking) for part, n in zip(parts, sizes, strict=True)]
        )
        for key in {key: None for part in parts for key in part}
    }


def concatenate(frames: Sequence[Frame]) -> Frame:
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    if len(frames) <= 1:
        return frames[0] if frames else empty_frame()
    sizes = [len(frame) for frame in frames]
    values = _joined([frame.values for frame in frames], sizes, np.float64(np.nan))
    flags = _joined([frame.flags for frame in frames], sizes, np.uint16(0))
    marks = _joined([frame.marks for frame in frames], sizes, np.False_)
    return Frame(
        np.concatenate([frame.time for frame in frames]),
        np.concatenate([frame.interval for frame in frames]),
        np.concatenate([frame.arrival for frame in frames]),
        values,
        flags,
        marks,
        _joined([frame.workings for frame in frames], sizes, np.float64(np.nan)),
    )
