"""One tick's readings."""

from msgspec import Struct


class Record(Struct):
    time: int
    values: dict[str, float]
    interval: float | None = None  # the seconds that it stands for
    stream: str | None = None  # with `seq`, its identity; a plain publisher's record has neither
    seq: int = 0
    flags: dict[str, list[str]] = {}  # by channel, or under "time" for the whole record
