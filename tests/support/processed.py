"""Running processing over an archive, without a broker."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from processing.alerts.tracker import judge_archive
from processing.service import Processing
from processing.totals import rollup_store
from station.archive import Doorbell
from station.readings import times
from tests.support.stations import station_from

STATION = station_from()


async def process(folder, station=STATION):
    await Processing([station], folder, None, Doorbell()).catch_up()


def judge(archive, station=STATION):
    """On a thread, since Playwright leaves an event loop running on this one."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, judge_archive(archive.data_dir, station)).result()


def daily_kwh(archive, name="pv_power"):
    days = rollup_store.load(archive, "roof", rollup_store.LOCAL_DAY, 0, times.END_OF_TIME)
    return dict(zip(map(times.iso, days.start.tolist()), days.energy_kwh(name).tolist(), strict=True))
