"""Running processing over an archive, without a broker."""

from processing.service import Processing
from processing.totals import rollup_store
from station.archive.doorbell import Doorbell
from station.readings import times
from tests.support.stations import station_from

STATION = station_from()


async def process(folder, station=STATION):
    service = Processing([station], folder, None, Doorbell())
    await service.follower.catch_up(service)
    service.follower.close()


def daily_kwh(archive, name="pv_power"):
    days = rollup_store.load(archive, "roof", rollup_store.LOCAL_DAY, 0, times.END_OF_TIME)
    return dict(zip(map(times.iso, days.start.tolist()), days.energy_kwh(name).tolist(), strict=True))
