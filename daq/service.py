"""The daq service: poll a station's devices, and deliver what they say."""

from pathlib import Path

from daq.acquisition import Acquisition
from daq.clock import Ticker
from daq.delivery import Delivery
from station.bus.client import Broker
from station.settings import Station
from station.tasks import background


class Daq:
    def __init__(self, station: Station, data_dir: Path, broker: Broker) -> None:
        path = data_dir / "journal" / f"{station.id}.sqlite"
        # The journal's age is the last time that the clock is known to have shown.
        last_run = max((file.stat().st_mtime for file in path.parent.glob(f"{path.name}*")), default=0.0)
        self._interval, self._last_run = station.site.interval, last_run
        self._acquisition = Acquisition(station)
        self._delivery = Delivery(station, path, broker, self._acquisition.device_statuses)

    async def run(self) -> None:
        async with background(self._delivery.run()):
            await self._acquisition.run(Ticker(self._interval, self._last_run), self._delivery.add)
