"""Whether polling keeps its pace while an emptied InfluxDB is filled again with a day of 1 Hz records."""

import asyncio
import time

import numpy as np

from benchmarks.common import report, workshop
from processing.service import process_archive
from station.archive import Archive, import_frames
from station.readings import times
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import Exergon, Influxd, wait_until
from tests.support.stations import JUNE, frame_of, station_from, write_station

RECORDS, INTERVAL = 86_400, 0.1


def longest_pause(device, is_over):
    """Between two polls, as the device sees them; and the seconds that it was watched."""
    started = last = time.monotonic()
    polls, longest = device.polls, 0
    while not is_over(last - started):
        while device.polls == polls:
            time.sleep(0.002)
        polls, longest, last = device.polls, max(longest, time.monotonic() - last), time.monotonic()
    return longest, last - started


def main():
    with workshop() as (folder, stack):
        influxd, device = stack.enter_context(Influxd(folder)), stack.enter_context(CountingDevice())
        text, archive = device.station(INTERVAL) + service_tables(influxd=influxd), Archive(folder)
        wander = np.random.default_rng(1).normal(0, 5, RECORDS)
        import_frames(archive, "roof", [frame_of({"pv_power": 9000 + wander, "poa_irradiance": 800 + wander}, 1)])
        asyncio.run(process_archive(folder, station_from(text)))
        stack.enter_context(Exergon(folder, "run", write_station(folder, text), "--data-dir", folder, "--port", 0))

        def written():
            return archive.positions.get("roof", archive.state.influxdb.get("roof").follower).arrival

        wait_until(lambda: written() > RECORDS)
        idle, _ = longest_pause(device, lambda seconds: seconds > 20)
        influxd.rows("DROP DATABASE exergon")
        influxd.rows("CREATE DATABASE exergon")
        wait_until(lambda: written() < RECORDS)
        busy, seconds = longest_pause(device, lambda _: written() > RECORDS)
        (row,) = influxd.rows(f"SELECT count(pv_power) FROM readings WHERE time < {JUNE + times.DAY}ms")
        figure = f"{1000 * busy:.0f} ms, {busy / idle:.2f} × that with no refill; {row['count']:,} records in {seconds:.0f} s"
        is_met = busy < 2 * INTERVAL and row["count"] == RECORDS
        report("Longest pause between polls at 10 Hz during a refill", figure, "no poll missed", is_met)


if __name__ == "__main__":
    main()
