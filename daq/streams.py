"""Instruments that speak when they please. What they say between two ticks becomes one value of the next record.

A device with no `interval` may speak every second or every five minutes. Where it has left ticks out, its record states
no interval, and the hub then finds each value's span from its neighbours, as it does for a plain publisher. A value
that is sent on change stands in every record until the next one comes.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Mapping
from time import monotonic

from daq.clock import Tick
from daq.health import Health
from daq.signals import Broken, make_converter
from station.readings.quantities import GUST_AND_DEVIATION
from station.readings.records import HELD_INTERVALS
from station.readings.sources import is_vane
from station.settings.schema import Station
from station.settings.wiring import Device

_WAITS_KEPT = 8
_LONGEST_CLOSE_WAIT = 2.5  # intervals; over a shorter wait, a value is held anyway


class _Samples:
    """Running sums, so that a flood costs no memory."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares, self.east, self.north = 0, 0.0, 0.0, 0.0, 0.0
        self.min, self.max, self.last, self.broken = math.inf, -math.inf, 0.0, False

    def add(self, value: float) -> None:
        self.count += 1
        away = value - self.mean
        self.mean += away / self.count
        self.squares += away * (value - self.mean)
        self.min, self.max, self.last = min(self.min, value), max(self.max, value), value
        self.east += math.sin(math.radians(value))
        self.north += math.cos(math.radians(value))
        self.broken |= isinstance(value, Broken)

    def direction(self) -> float:
        return self.last if self.count == 1 else round(math.degrees(math.atan2(self.east, self.north)), 6) % 360


class StreamedDevice:
    def __init__(self, station: Station, name: str, device: Device, first_silence: float = 0.0) -> None:
        self.device, self.interval = device, station.interval_of(device)
        self.health = Health(name, station.id, device.channels)
        self._station, self._first_silence = station, first_silence
        self._fields = device.fields
        self._converters = {
            channel: make_converter(spec, station.quantity(channel).unit, is_vane=is_vane(channel))
            for channel, spec in self._fields.items()
        }
        self._adds_gusts = station.signals.keys().isdisjoint(GUST_AND_DEVIATION)
        self._samples: dict[str, _Samples] = {}
        self._standing: dict[str, float] = {}
        self._began = self._heard_at = monotonic()
        self._has_spoken = False
        self._taken_at: dict[str, float] = {}
        self._waits = {channel: deque[float](maxlen=_WAITS_KEPT) for channel in self._fields}
        self.periodic = set(self._fields)  # the channels that are not sent on change
        self.problem: str | None = None  # with some of what it says
        self.is_present = True  # as far as anything but its silence says
        self.sparse: set[str] = set()  # of the values last taken, those whose interval is not known

    def add(self, values: Mapping[str, float]) -> None:
        """By field."""
        self._heard_at, self._has_spoken = monotonic(), True
        for channel, spec in self._fields.items():
            if (number := values.get(str(spec.field))) is not None:
                self.add_number(channel, number)

    def add_number(self, channel: str, number: float, *, stands: bool = False) -> None:
        self._heard_at, self._has_spoken = monotonic(), True
        self._standing.pop(channel, None)
        if number not in self._fields[channel].missing and (value := self._converters[channel](number)) is not None:
            self._samples.setdefault(channel, _Samples()).add(value)
            if stands:
                self._standing[channel] = value

    def forget(self, *channels: str) -> None:
        for channel in channels:
            self._standing.pop(channel, None)
            self._samples.pop(channel, None)

    def _note_waits(self, channels: set[str]) -> None:
        now, self.sparse = monotonic(), set()
        for channel in channels if self.device.interval is None else ():
            waits = self._waits[channel]
            waits.extend([now - self._taken_at[channel]] if channel in self._taken_at else [])
            self._taken_at[channel] = now
            if max(waits, default=math.inf) > _LONGEST_CLOSE_WAIT * self.interval:
                self.sparse.add(channel)

    @property
    def _allowed_silence(self) -> float:
        if not self.periodic:
            return self.device.max_silence if self._standing else self._first_silence
        usual = [sorted(waits)[len(waits) // 2] for channel in self.periodic if (waits := self._waits[channel])]
        least = HELD_INTERVALS * self.interval
        return (
            least if self.device.interval else max(least, HELD_INTERVALS * min(usual) if usual else self._first_silence)
        )

    def _summary(self, channel: str, samples: _Samples) -> float:
        spec = self._fields[channel]
        if spec.counter and spec.counter.gives == "increase":
            return samples.mean * samples.count
        statistic = spec.statistic or ("max" if channel == "wind_gust" else "mean")
        if statistic == "mean" and self._station.quantity(channel).unit == "°":
            return samples.direction()
        return float(f"{getattr(samples, statistic):.12g}")

    def take(self, trouble: str, why_empty: Callable[[str], str] = lambda channel: "") -> dict[str, float]:
        taken, self._samples = self._samples, {}
        self._note_waits(taken.keys() & self.periodic)
        silence = monotonic() - self._heard_at
        is_there = self.is_present and silence <= self._allowed_silence
        standing = self._standing if is_there else {}
        if self._has_spoken or (standing and not self.periodic):
            patience = max(self._first_silence, HELD_INTERVALS * self.interval)
            self.health.answered(self.problem, taken, is_complete=monotonic() - self._began > patience)
        elif not is_there or ((trouble or self.problem) and silence > HELD_INTERVALS * self.interval):
            self.health.failed(
                trouble
                or self.problem
                or why_empty(next(iter(self._fields)))
                or f"nothing has come for {silence:.0f} s"
            )
        self._has_spoken = False
        values = standing | {
            channel: (Broken if one.broken else float)(self._summary(channel, one)) for channel, one in taken.items()
        }
        if self._adds_gusts and (wind := taken.get("wind_speed_front")) and wind.count > 1:
            values |= zip(
                GUST_AND_DEVIATION, (float(wind.max), round(math.sqrt(wind.squares / wind.count), 4)), strict=True
            )
        return {channel: value for channel, value in values.items() if math.isfinite(value)}


class StreamedBus:
    """To the acquisition, it is a bus whose poll is over at once."""

    first_silence = 0.0  # seconds that a device may keep silent until its own pace is known

    def __init__(self, station: Station, bus_name: str) -> None:
        self.streams = [
            StreamedDevice(station, name, device, self.first_silence)
            for name, device in station.devices.items()
            if device.bus == bus_name
        ]
        self.healths = [stream.health for stream in self.streams]
        self.trouble = ""  # why nothing comes, where that is known
        self.cannot_open = False  # its port, at the last try
        self.finished = asyncio.Event()
        self.finished.set()
        self._values: dict[str, float] = {}
        self.sparse: set[str] = set()

    def trouble_of(self, stream: StreamedDevice) -> str:
        return self.trouble

    def why_empty(self, channel: str) -> str:
        """Where more is known than that nothing has come."""
        return ""

    def is_mixed(self, channel: str) -> bool:
        """Whether its values have turned out to come from several sensors."""
        return False

    @property
    def may_change_its_mind(self) -> bool:
        """Whether more listening could show that."""
        return False

    def begin(self, tick: Tick) -> None:
        self._values = {}
        for stream in self.streams:
            self._values |= stream.take(self.trouble_of(stream), self.why_empty)
        self.sparse = {channel for stream in self.streams for channel in stream.sparse}

    def take(self) -> dict[str, float]:
        return self._values

    async def run(self) -> None:
        raise NotImplementedError
