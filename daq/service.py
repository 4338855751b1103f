"""The daq service: poll a station's devices, and deliver what they say."""

import contextlib
from functools import partial
from importlib import import_module
from pathlib import Path

from daq.acquisition import Acquisition
from daq.clock import Ticker
from daq.delivery import Delivery
from station.mqtt.client import Broker
from station.mqtt.local_streams import LocalStreams
from station.mqtt.payloads import DeviceStatus
from station.settings.schema import Station
from station.support.tasks import background, keep_running


class Daq:
    def __init__(
        self, station: Station, data_dir: Path, broker: Broker, local_streams: LocalStreams | None = None
    ) -> None:
        path = data_dir / "journal" / f"{station.id}.sqlite"
        # The journal's age is the last time that the clock is known to have shown.
        last_run = max((file.stat().st_mtime for file in path.parent.glob(f"{path.name}*")), default=0.0)
        self._interval, self._last_run = station.site.interval, last_run
        self._acquisition = Acquisition(station, broker)
        self._delivery = Delivery(station, path, broker, self._statuses, local_streams)
        self._follower = None
        if station.files.follow:
            # By name, since reading files needs NumPy, which a station that follows none must not pay for.
            following = import_module("daq.files.following")
            self._follower = following.FileFollower(station, path.with_suffix(".followed"))

    def _statuses(self) -> dict[str, DeviceStatus]:
        return self._acquisition.device_statuses() | ({"file": self._follower.health.status} if self._follower else {})

    async def run(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(background(self._delivery.run()))
            if self._follower:
                follow = partial(self._follower.run, self._delivery.add_all)
                await stack.enter_async_context(background(keep_running("following a file", follow)))
            await self._acquisition.run(Ticker(self._interval, self._last_run), self._delivery.add)
