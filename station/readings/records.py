"""One tick's readings."""

from typing import NamedTuple

from msgspec import Struct

HELD_INTERVALS = 3  # for this many of its own intervals, results use a slow channel's last value


class Record(Struct):
    time: int
    values: dict[str, float]
    interval: float | None = None  # the seconds that it stands for
    stream: str | None = None  # with `seq`, its identity; a plain publisher's record has neither
    seq: int = 0
    flags: dict[str, list[str]] = {}  # by channel, or under "time" for the whole record
    origin: str | None = None  # in a replay, the stream that it was first recorded in


class CounterReading(NamedTuple):
    """An energy counter's first or last in some files."""

    channel: str
    column: str
    time: int
    value: float  # Wh
