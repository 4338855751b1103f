"""Raw records with their origins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.readings.frame import Frame, Integers, Mask, concatenate, empty_frame


@dataclass(frozen=True)
class StoredRecords:
    """Records with the identity that their publisher gave them."""

    frame: Frame
    stream: NDArray[np.object_]  # "" from a plain publisher or an import
    seq: Integers

    def __len__(self) -> int:
        return len(self.frame)

    @classmethod
    def without_identity(cls, frame: Frame) -> "StoredRecords":
        return cls(frame, np.full(len(frame), "", object), np.zeros(len(frame), np.int64))

    @classmethod
    def of_one_stream(cls, frame: Frame) -> "StoredRecords":
        return cls(frame, np.full(len(frame), "given", object), np.arange(len(frame)))

    def take(self, rows: slice | Mask | Integers) -> "StoredRecords":
        return StoredRecords(self.frame.take(rows), self.stream[rows], self.seq[rows])

    def between(self, start: int, end: int) -> "StoredRecords":
        first, last = np.searchsorted(self.frame.time, (start, end))
        return self if last - first == len(self) else self.take(slice(first, last))

    def stream_numbers(self) -> Integers:
        """A number for each record's stream, in the order of their names."""
        if not (changes := self.stream[1:] != self.stream[:-1]).any():
            return np.zeros(len(self), np.int64)
        firsts = np.flatnonzero(np.concatenate([[True], changes]))
        numbers = {name: number for number, name in enumerate(sorted(set(self.stream[firsts])))}
        return np.repeat([numbers[name] for name in self.stream[firsts]], np.diff(firsts, append=len(self)))


NO_RECORDS = StoredRecords.without_identity(empty_frame())


def in_sequence(parts: Sequence[StoredRecords]) -> StoredRecords:
    """One after the other, as they are."""
    if len(parts := [part for part in parts if len(part)]) <= 1:
        return parts[0] if parts else NO_RECORDS
    streams, seqs = np.concatenate([part.stream for part in parts]), np.concatenate([part.seq for part in parts])
    return StoredRecords(concatenate([part.frame for part in parts]), streams, seqs)


def merged(parts: Sequence[StoredRecords]) -> StoredRecords:
    """By time, then by arrival. A crash while a day closed can leave a record in two stores; it is taken once."""
    records = in_sequence(parts)
    time, arrival = records.frame.time, records.frame.arrival
    if (time[1:] > time[:-1]).all():
        return records
    rows = np.lexsort((arrival, time))
    is_again = (np.diff(arrival[rows]) == 0) & (np.diff(time[rows]) == 0)
    return records.take(rows[np.concatenate([[True], ~is_again])])
