"""Polling the devices of one bus, so that a dead one costs the others no sample."""

import asyncio
from dataclasses import dataclass
from time import monotonic

from daq.clock import Tick
from daq.health import DOWN_AFTER, Health
from daq.modbus.link import Link, NoReply, Refused
from daq.modbus.plan import Request, plan_requests
from daq.modbus.sunspec import Chain, find_models, located, stand_ins
from daq.ports import PortError
from station.settings.schema import Station
from station.settings.wiring import Device, MqttBus

_TICK_MARGIN = 0.1  # share of a tick that is left free at its end
_PROBE_GRACE = 0.05  # share of a tick for which a record waits on devices that are down
_LONGEST_PASSED_OVER = 10.0
_LONGEST_USUAL_QUIET = 0.1


@dataclass
class _Device:
    settings: Device
    unit_id: int
    requests: list[Request]
    period: int | None  # milliseconds, where it has an interval of its own
    health: Health
    polled: int | None = None  # the tick of its last good poll
    asked_at: float = 0.0
    chain: Chain | None = None  # of SunSpec models, once it has been found

    def is_due(self, tick: Tick) -> bool:
        if self.period and self.polled is not None and tick.time // self.period == self.polled // self.period:
            return False
        return self.health.retry_at <= tick.start + 0.01


class BusPoller:
    def __init__(self, station: Station, bus_name: str) -> None:
        bus = station.buses[bus_name]
        assert not isinstance(bus, MqttBus)
        self.link = Link(bus, min(_LONGEST_USUAL_QUIET, station.site.interval / 10), learns_to_wait=True)
        self._station = station
        self._bus_name = bus_name
        self._devices = [
            _Device(
                device,
                device.unit_id,
                plan_requests(station, device),
                round(1000 * (device.interval or 0)),
                Health(name, station.id, device.channels),
            )
            for name, device in station.devices.items()
            if device.bus == bus_name
        ]
        self.healths = [device.health for device in self._devices]
        self._values: dict[str, float] = {}
        self._answered: set[str] = set()  # devices whose values are in the open record
        self._ticks: asyncio.Queue[Tick] = asyncio.Queue(1)
        self._grace: asyncio.TimerHandle | None = None
        self.finished = asyncio.Event()
        self.sparse: set[str] = set()  # polls keep to their intervals, so there are none

    def begin(self, tick: Tick) -> None:
        """Start on `tick`. A reply belongs to the tick in which it comes."""
        if self.finished.is_set():
            # What a device that was down said after its record had closed is stale by now: it is asked again.
            for device in self._devices:
                if device.health.name in self._answered:
                    device.polled = None
            self.take()
        self.finished.clear()
        if self._ticks.full():
            self._ticks.get_nowait()
        self._ticks.put_nowait(tick)
        if self._grace:
            self._grace.cancel()
        if all(health.down for health in self.healths):
            self._finish_soon(tick)

    def take(self) -> dict[str, float]:
        values, self._values = self._values, {}
        self._answered.clear()
        return values

    def _finish_soon(self, tick: Tick) -> None:
        if self._grace:
            self._grace.cancel()
        self._grace = asyncio.get_running_loop().call_later(_PROBE_GRACE * (tick.end - tick.start), self.finished.set)

    async def run(self) -> None:
        try:
            while True:
                await self._poll_bus(await self._ticks.get())
                if self._ticks.empty():
                    self.finished.set()
        finally:
            self.link.close()

    async def _poll_bus(self, tick: Tick) -> None:
        due = [device for device in self._devices if device.is_due(tick) and device.health.name not in self._answered]
        due.sort(key=lambda device: (min(device.health.failures_in_a_row, DOWN_AFTER), device.health.retry_at))
        for index, device in enumerate(due):
            if device.health.down and self._ticks.empty() and not (index and due[index - 1].health.down):
                self._finish_soon(tick)
            patience = self._patience(device, due[index + 1 :], tick)
            if patience == 0:
                continue
            try:
                await self._poll_device(device, tick, patience)
            except PortError as error:
                for stranded in due[index:]:
                    stranded.health.failed(f"bus {self._bus_name}: {error}", tick.start)
                return

    def _usual_time(self, device: _Device, request: Request) -> float:
        return (
            max(self.link.reply_times.get(device.unit_id, 0.02), self.link.wire_time(request)) + device.settings.pause
        )

    def _patience(self, device: _Device, later: list[_Device], tick: Tick) -> float | None:
        """How long to wait for each of a device's replies: None is the whole timeout, and 0 passes it over."""
        if len(self._devices) == 1:
            return None
        waiting = [other for other in later if not other.health.down]
        needed = sum(1.5 * self._usual_time(other, request) for other in waiting for request in other.requests)
        begin = max(monotonic(), self.link.ready_at(device.unit_id))
        quiet_after_a_timeout = self.link.quiet_time if waiting else 0
        spare = tick.end - _TICK_MARGIN * (tick.end - tick.start) - begin - needed - quiet_after_a_timeout
        usual = max((self._usual_time(device, request) for request in device.requests), default=0.0)
        if device.health.failures_in_a_row and spare < usual:
            # On a line with no time to spare, it must still get a chance now and then.
            overdue = monotonic() > max(device.asked_at + _LONGEST_PASSED_OVER, self.link.ready_at(device.unit_id))
            if not overdue:
                return 0
        return max(spare / 2 if waiting else spare, 2 * usual + 0.02)

    async def _poll_device(self, device: _Device, tick: Tick, patience: float | None) -> None:
        values: dict[str, float] = {}
        problems: list[NoReply | Refused] = []
        problem, device.asked_at = None, monotonic()
        if device.settings.discover and (device.health.down or not device.chain):
            try:
                device.chain = await find_models(self.link, device.settings, patience, device.chain)
            except (NoReply, Refused) as error:
                device.health.failed(f"bus {self._bus_name}, unit {device.unit_id}: {error}", tick.start)
                return
            device.requests = plan_requests(self._station, located(device.settings, device.chain))
        for request in device.requests:
            try:
                if device.settings.pause:
                    await asyncio.sleep(device.settings.pause)
                request.enter(await self.link.read(request, patience), values)
            except (NoReply, Refused) as error:
                if request.statuses and isinstance(error, Refused):  # this model has no such status
                    continue
                problems.append(error)
                problem = f"bus {self._bus_name}, unit {device.unit_id}, {request}: {error}"
                if isinstance(error, NoReply):
                    self.link.reply_times.pop(device.unit_id, None)  # a late reply will tell it again
                    break
        if device.chain and not problem:
            try:
                values |= await stand_ins(self.link, self._station, device.settings, device.chain, values, patience)
            except (NoReply, Refused) as error:
                problems.append(error)
                problem = f"bus {self._bus_name}, unit {device.unit_id}, the strings' model: {error}"
        # A device's values go into one record together, or its voltage and current might never meet.
        self._values |= values
        if problem and (
            isinstance(problems[-1], NoReply)
            or (not values and len(problems) >= sum(not one.statuses for one in device.requests))
        ):
            device.health.failed(problem, tick.start)
        else:
            device.polled = tick.time
            self._answered.add(device.health.name)
            device.health.answered(problem, values)
