"""The wiring of the services, alone or all in one process. Each is imported only if it runs."""

import socket
from collections.abc import Collection, Sequence
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from msgspec.structs import replace

from exergon.runtime.lifecycle import announce
from station.mqtt.client import Broker
from station.mqtt.local_streams import LocalStreams
from station.settings.schema import Station, Web
from station.settings.toml_tables import with_environment
from station.support.errors import UserError
from station.support.folders import sole_user
from station.support.tasks import Starter, background, on_own_thread, wait_for_event

if TYPE_CHECKING:
    from dashboards.web.faults import Switches
    from station.archive import Doorbell

Service = Literal["daq", "record", "process", "web"]
ALL: tuple[Service, ...] = ("daq", "record", "process", "web")


class Hub:
    def __init__(
        self,
        stack: AsyncExitStack,
        stations: Sequence[Station],
        data_dir: Path,
        services: Collection[Service],
    ) -> None:
        self._stack, self._stations, self._data_dir, self._services = stack, stations, data_dir, services
        self._listener: socket.socket | None = None
        self._web = Web()
        self._local_streams = LocalStreams()
        self.page_address = ""

    def claim(self, port: int | None = None) -> None:
        """Take the locks and the page's port, so that a clash stops the command before it has done anything."""
        for service in self._services:
            for station in self._stations if service != "web" else ():
                self._stack.enter_context(sole_user(self._data_dir, service, station.id))
        if "web" in self._services:
            from dashboards.web.guard import check_exposure
            from dashboards.web.server import listen

            web = with_environment(self._stations[0].web, "web")
            self._web = web if port is None else replace(web, port=port)
            check_exposure(self._web)
            self._listener = self._stack.enter_context(listen(self._web))
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.host, web.host)
            self.page_address = f"http://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}/"

    async def start(self, switches: "Switches | None" = None, instruments: Starter | None = None) -> None:
        """They stop in the opposite order, so each has its follower still running as it ends.

        Simulated `instruments` run beside the polling, so that a busy hub does not make them answer late.
        """
        broker = await self._broker() if set(self._services) != {"web"} else None
        if set(self._services) != {"daq"}:
            await self._start_archive_services(broker, switches)
        if broker and "daq" in self._services:
            await self._start_daq(broker, instruments)

    async def _broker(self) -> Broker:
        if settings := self._stations[0].mqtt:
            return Broker(settings)
        if len(self._services) == 1:
            raise UserError(
                'a service that runs alone needs a broker: add [mqtt] with url = "mqtt://HOST:1883" to the station'
                " file, or use `exergon run`, which has its own"
            )
        from station.mqtt.embedded import embedded_broker

        broker = Broker(await self._stack.enter_async_context(embedded_broker()))
        announce(f"Embedded MQTT broker: {broker.address}")
        return broker

    async def _start_archive_services(self, broker: Broker | None, switches: "Switches | None") -> None:
        from exergon.runtime.memory import release_freed_memory
        from station.archive import Doorbell
        from station.archive.recorder import Recorder

        doorbell, start = Doorbell(), self._stack.enter_async_context
        await start(background(release_freed_memory()))
        recorder = None
        if broker and "record" in self._services:
            recorder = Recorder(self._stations, self._data_dir, broker, doorbell, self._local_streams)
        else:
            await start(background(doorbell.watch(self._data_dir)))
        if broker and "process" in self._services:
            await self._start_processing(broker, doorbell)
        if recorder:
            await start(background(recorder.run()))
            await wait_for_event(recorder.connection.connected, 1)
        if self._listener:
            from dashboards.web.server import WebService
            from exergon.replay.page_replays import PageReplays
            from exergon.runtime.page_imports import PageImports

            player = PageReplays(self._data_dir, doorbell, broker)
            self._stack.push_async_callback(player.aclose)
            web = WebService(
                self._stations, self._data_dir, self._web, doorbell, switches, player, PageImports(self._data_dir)
            )
            await start(web.serve(self._listener))

    async def _start_processing(self, broker: Broker, doorbell: "Doorbell") -> None:
        from processing.following.steps import SharedSteps
        from processing.service import Processing

        start, stations, data_dir = self._stack.enter_async_context, self._stations, self._data_dir
        influxdb = stations[0].influxdb
        shared = self._stack.enter_context(closing(SharedSteps(stations, data_dir))) if influxdb else None
        await start(background(Processing(stations, data_dir, broker, doorbell, shared=shared).run()))
        if influxdb:
            from processing.outputs.influx.writer import InfluxWriter

            await start(background(InfluxWriter(stations, data_dir, influxdb, doorbell, shared).run()))

    async def _start_daq(self, broker: Broker, instruments: Starter | None) -> None:
        """On a thread of its own: a flood of messages or requests must not cost a poll."""
        from daq.service import Daq

        polled = [station for station in self._stations if station.devices or station.files.follow]
        if not polled and len(self._services) == 1:
            raise UserError("there is nothing to poll: the station file has no [devices], and no files.follow")

        async def start(stack: AsyncExitStack) -> None:
            if instruments:
                await instruments(stack)
            for station in polled:
                daq = Daq(station, self._data_dir, broker, self._local_streams)
                await stack.enter_async_context(background(daq.run()))

        await self._stack.enter_async_context(on_own_thread("daq", start))
