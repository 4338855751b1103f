"""Topics, and the versioned JSON that travels on them. docs/interfaces.md describes both."""

import math
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from station.readings import times
from station.readings.quantities import MAX_CHANNELS, channel_name_fault
from station.readings.records import Record

VERSION = 1
MAX_PAYLOAD_BYTES = 256 << 10
MAX_PACKET_BYTES = MAX_PAYLOAD_BYTES + (70 << 10)  # with the longest topic that MQTT allows

Kind = Literal["readings", "backlog", "receipts", "derived", "status", "state", "alerts"]
Stream = Annotated[str, Meta(min_length=1, max_length=64)]
Seq = Annotated[int, Meta(ge=0, le=2**53)]
Word = Annotated[str, Meta(max_length=64)]

T = TypeVar("T")


class Malformed(Exception):
    """A message that cannot be used, and why."""


def topic(station_id: str, kind: Kind) -> str:
    return f"exergon/{station_id}/{kind}"


def station_of(topic_name: str) -> str:
    return topic_name.split("/")[1]


class _Reading(Struct):
    time: datetime | float
    values: Annotated[dict[str, float | bool | None], Meta(max_length=MAX_CHANNELS)]
    version: int = VERSION
    interval: Annotated[float, Meta(ge=0, le=366 * 86400)] | None = None
    stream: Stream | None = None
    seq: Seq | None = None
    flags: dict[Word, list[Word]] = {}
    origin: Word | None = None


class Receipt(Struct, kw_only=True):
    """The recorder has committed these inclusive ranges of a stream."""

    version: int = VERSION
    stream: Stream
    ranges: list[tuple[Seq, Seq]]


class DeviceStatus(Struct, kw_only=True):
    state: Literal["waiting", "ok", "failing", "down"] = "waiting"
    last_reply: Annotated[datetime, Meta(tz=True)] | None = None
    error: str | None = None
    polls: int = 0
    failures: int = 0


class Status(Struct, kw_only=True):
    version: int = VERSION
    online: bool
    time: Annotated[datetime, Meta(tz=True)] | None = None
    devices: dict[str, DeviceStatus] = {}
    backlog: int = 0  # records with no receipt yet
    dropped: int = 0  # records given up because the journal was full
    problem: str | None = None


def encode(message: object) -> bytes:
    return msgspec.json.encode(message)


def decode(payload: bytes, kind: type[T]) -> T:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Malformed(f"it is too long: the limit is {MAX_PAYLOAD_BYTES} bytes")
    try:
        message = msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Malformed(str(error)[:200]) from None
    except RecursionError:
        raise Malformed("it is nested too deeply") from None
    _check_version(message)
    return message


def _check_version(message: object) -> None:
    if (version := getattr(message, "version", VERSION)) != VERSION:
        raise Malformed(f"it has version {version}, and this Exergon reads version {VERSION}")


def encode_reading(record: Record) -> bytes:
    message = {
        "version": VERSION,
        "stream": record.stream,
        "seq": record.seq,
        "time": times.iso(record.time),
        "interval": record.interval,
        "values": record.values,
    }
    if record.origin is not None:
        message["origin"] = record.origin
    return encode(message | {"flags": record.flags} if record.flags else message)


def encode_backlog(readings: Iterable[bytes]) -> bytes:
    return b"[" + b",".join(readings) + b"]"


def split_backlog(payload: bytes) -> list[bytes]:
    return [bytes(reading) for reading in decode(payload, list[msgspec.Raw])]


def decode_reading(payload: bytes) -> Record:
    reading = decode(payload, _Reading)
    if (reading.stream is None) != (reading.seq is None):
        raise Malformed("it must have both `stream` and `seq`, or neither")
    if fault := _names_fault(tuple(reading.values)):
        raise Malformed(fault)
    values = {name: float(value) for name, value in reading.values.items() if value is not None}
    moment, seq = _time(reading.time), reading.seq or 0
    return Record(moment, values, reading.interval, reading.stream, seq, reading.flags, reading.origin)


@lru_cache(maxsize=64)
def _names_fault(names: tuple[str, ...]) -> str | None:
    return next(filter(None, map(channel_name_fault, names)), None)


def _time(stated: datetime | float) -> int:
    if isinstance(stated, datetime):
        if stated.tzinfo is None:
            raise Malformed("its time has no zone; end it with Z or an offset such as +03:00")
        moment: float = times.from_datetime(stated)
    else:
        moment = stated * times.SECOND
    if not (math.isfinite(moment) and 0 <= moment < times.END_OF_TIME):
        raise Malformed("its time is not between 1970 and 2200; a number is taken as seconds since 1970")
    return round(moment)
