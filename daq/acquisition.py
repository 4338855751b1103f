"""One record a tick, from all the buses at once.

Each bus has a task of its own. A tick starts them all, and its record closes when all have finished or the tick ends.
"""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Callable
from functools import partial

from daq.clock import Tick, Ticker
from daq.modbus.poller import BusPoller
from daq.signals import Broken
from daq.streams import StreamedBus
from daq.text.listener import TextBus
from daq.topics import TopicBus
from station.mqtt.client import Broker
from station.mqtt.payloads import DeviceStatus
from station.readings.records import HELD_INTERVALS, Record
from station.settings.schema import Station
from station.support.tasks import background, keep_running


def new_stream() -> str:
    """An id for this run of `daq`: the time of starting, so that a backlog sorts oldest first, and a random part."""
    return f"{int(time.time()):08x}{secrets.token_hex(6)}"


def reader_of(station: Station, bus_name: str, broker: Broker | None) -> BusPoller | StreamedBus:
    bus = station.buses[bus_name]
    if bus.protocol == "mqtt":
        assert broker
        return TopicBus(station, bus_name, broker)
    return BusPoller(station, bus_name) if bus.is_modbus else TextBus(station, bus_name)


class Acquisition:
    def __init__(self, station: Station, broker: Broker | None = None) -> None:
        self._interval = station.site.interval
        buses = dict.fromkeys(device.bus for device in station.devices.values())
        self._pollers = [reader_of(station, name, broker) for name in buses]
        self._stream = new_stream()
        self._seq = 0
        self._slow_channels = station.plant.slow_channels
        self._held_until = 0.0

    def device_statuses(self) -> dict[str, DeviceStatus]:
        return {health.name: health.status for poller in self._pollers for health in poller.healths}

    async def run(self, ticker: Ticker, deliver: Callable[[Record], None]) -> None:
        async with contextlib.AsyncExitStack() as stack:
            for poller in self._pollers:
                await stack.enter_async_context(background(keep_running("polling", poller.run)))
            await keep_running("acquisition", partial(self._record_ticks, ticker, deliver))

    async def _record_ticks(self, ticker: Ticker, deliver: Callable[[Record], None]) -> None:
        while True:
            tick = await ticker.next()
            values = await self._gather(tick)
            sparse = {name for poller in self._pollers for name in poller.sparse}
            for name in (values.keys() & self._slow_channels.keys()) - sparse:
                self._held_until = max(self._held_until, tick.start + HELD_INTERVALS * self._slow_channels[name])
            # While a slow device's value is in use, even an empty record must stand for the tick's time.
            if values or tick.start <= self._held_until:
                self._seq += 1
                flags = {"time": ["doubtful_clock"]} if tick.doubtful else {}
                for name in [name for name, value in values.items() if type(value) is Broken]:
                    values[name], flags[name] = float(values[name]), ["out_of_range"]
                interval = None if sparse else self._interval
                deliver(Record(tick.time, values, interval, self._stream, self._seq, flags))

    async def _gather(self, tick: Tick) -> dict[str, float]:
        for poller in self._pollers:
            poller.begin(tick)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(tick.end - time.monotonic()):
                for poller in self._pollers:
                    await poller.finished.wait()
        return {name: value for poller in self._pollers for name, value in poller.take().items()}
