"""Bringing rollups, alerts and InfluxDB up to date with the archive, with a progress bar."""

import asyncio
import contextlib
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from processing.alerts.tracker import awaits_rejudging
from processing.following.health import share_done
from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.writer import InfluxWriter
from processing.service import process_archive
from station.archive import PROCESSING, Archive, Doorbell
from station.settings.schema import Station
from station.support.folders import AlreadyRunning, sole_user
from station.support.tasks import background


class Unfinished(Exception):
    """InfluxDB is not up to date, and will be when it can be reached."""


async def _do_it_here(station: Station, data_dir: Path, writer: InfluxWriter | None) -> None:
    await process_archive(data_dir, station)
    if writer:
        try:
            await writer.catch_up()
        except InfluxError as error:
            raise Unfinished(error) from None


async def _watch_the_service(archive: Archive, station: Station, followers: list[str]) -> None:
    while any(share_done(archive, station.id, name) < 1 for name in followers) or awaits_rejudging(archive, station.id):
        if station.influxdb and (error := archive.state.influxdb.get(station.id).error):
            raise Unfinished(error)
        await asyncio.sleep(0.2)


async def bring_up_to_date(station: Station, data_dir: Path) -> None:
    async with contextlib.AsyncExitStack() as stack:
        archive = stack.enter_context(contextlib.closing(Archive(data_dir)))
        writer = InfluxWriter([station], data_dir, station.influxdb, Doorbell()) if station.influxdb else None
        followers = {"Rollups": PROCESSING} | ({"InfluxDB": writer.name} if writer else {})
        if writer:
            stack.push_async_callback(writer.close)
        work: Coroutine[Any, Any, None]
        try:
            stack.enter_context(sole_user(data_dir, "process", station.id))
            work = _do_it_here(station, data_dir, writer)
        except AlreadyRunning:
            work = _watch_the_service(archive, station, list(followers.values()))
        with Progress(console=Console(stderr=True)) as progress:
            bars = {name: progress.add_task(label, total=1) for label, name in followers.items()}
            async with background(work) as task:
                while not task.done():
                    await asyncio.wait([task], timeout=0.2)
                    for name, bar in bars.items():
                        progress.update(bar, completed=share_done(archive, station.id, name))
