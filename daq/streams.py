"""Instruments that speak when they please. What they say between two ticks becomes one value of the next record."""

import asyncio
import math
from collections.abc import Mapping
from time import monotonic

from daq.clock import Tick
from daq.health import Health
from daq.signals import Broken, make_converter
from station.readings.quantities import GUST_AND_DEVIATION
from station.readings.records import HELD_INTERVALS
from station.settings.schema import Station
from station.settings.wiring import Device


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
    def __init__(self, station: Station, name: str, device: Device) -> None:
        self.device, self.health, self.interval = device, Health(name), station.interval_of(device)
        self._station = station
        self._fields = device.fields
        self._converters = {
            channel: make_converter(spec, station.quantity(channel).unit) for channel, spec in self._fields.items()
        }
        self._extras = station.signals.keys().isdisjoint(GUST_AND_DEVIATION)
        self._samples: dict[str, _Samples] = {}
        self._heard_at, self._has_spoken = monotonic(), False

    def add(self, values: Mapping[str, float], topic: str | None = None) -> None:
        self._heard_at, self._has_spoken = monotonic(), True
        for channel, spec in self._fields.items():
            number = values.get(str(spec.field)) if spec.topic == topic else None
            if (
                number is not None
                and number not in spec.missing
                and (value := self._converters[channel](number)) is not None
            ):
                self._samples.setdefault(channel, _Samples()).add(value)

    def _summary(self, channel: str, samples: _Samples) -> float:
        spec = self._fields[channel]
        if spec.counter and spec.counter.gives == "increase":
            return samples.mean * samples.count
        statistic = spec.statistic or ("max" if channel == "wind_gust" else "mean")
        if statistic == "mean" and self._station.quantity(channel).unit == "°":
            return samples.direction()
        return float(f"{getattr(samples, statistic):.12g}")

    def take(self, trouble: str) -> dict[str, float]:
        taken, self._samples = self._samples, {}
        if self._has_spoken:
            self.health.answered()
        elif (silence := monotonic() - self._heard_at) > HELD_INTERVALS * self.interval:
            self.health.failed(trouble or f"nothing has come for {silence:.0f} s")
        self._has_spoken = False
        values = {
            channel: (Broken if one.broken else float)(self._summary(channel, one)) for channel, one in taken.items()
        }
        if self._extras and (wind := taken.get("wind_speed_front")) and wind.count > 1:
            values |= zip(
                GUST_AND_DEVIATION, (float(wind.max), round(math.sqrt(wind.squares / wind.count), 4)), strict=True
            )
        return {channel: value for channel, value in values.items() if math.isfinite(value)}


class StreamedBus:
    """To the acquisition, it is a bus whose poll is over at once."""

    def __init__(self, station: Station, bus_name: str) -> None:
        self.streams = [
            StreamedDevice(station, name, device) for name, device in station.devices.items() if device.bus == bus_name
        ]
        self.healths = [stream.health for stream in self.streams]
        self.trouble = ""  # why nothing comes, where that is known
        self.finished = asyncio.Event()
        self.finished.set()
        self._values: dict[str, float] = {}

    def begin(self, tick: Tick) -> None:
        self._values = {name: value for stream in self.streams for name, value in stream.take(self.trouble).items()}

    def take(self) -> dict[str, float]:
        return self._values

    async def run(self) -> None:
        raise NotImplementedError
