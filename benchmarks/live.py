"""One station with every service: the delay to a browser, and a day's backlog."""

import contextlib
import re
import sys
import time
from dataclasses import replace

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.common import cpu_seconds, report, workshop
from benchmarks.peers.release import OURS, released
from station.archive import Archive
from station.readings import times
from tests.support.recorded import WIRED_TEXT
from tests.support.rig import service_tables
from tests.support.servers import Child, Exergon, Influxd, Mosquitto, free_port, get_json, program, wait_until
from tests.support.simulated import WIRED, simulate
from tests.support.stations import add_backlog, records_of, write_station

TELLING_SIMULATOR = """
import time
from exergon.cli import main
from simulators.line_faults import LineFaults
carry = LineFaults.carry
def telling(faults, frame, send, *more, **options):
    carry(faults, frame, lambda data: (print("reply", time.time(), flush=True), send(data)), *more, **options)
LineFaults.carry = telling
main()
"""
# Notes the frame after the page has handled each event.
LISTEN = """
window.delays = [];
const listen = EventSource.prototype.addEventListener;
EventSource.prototype.addEventListener = function (kind, handle) {
  listen.call(this, kind, (event) => {
    handle(event);
    const { time, values } = JSON.parse(event.data);
    if (kind === "latest" && values.wind_exergy_front !== undefined)
      requestAnimationFrame(() => delays.push([time, Date.now()]));
  });
};
"""
TICKS = 100


def wired(folder, stack, tables):
    text = re.sub(r"(?m)^port = \d+", f"port = {free_port()}", WIRED_TEXT)
    station = write_station(folder, text + tables)
    return station, stack.enter_context(Child(folder, [sys.executable, "-c", TELLING_SIMULATOR, "simulate", station]))


def in_a_browser(version):
    """The delays' median and 99th percentile, and the milliseconds of CPU a record."""
    with workshop() as (folder, stack):
        influxd = stack.enter_context(Influxd(folder))
        station, simulator = wired(folder, stack, service_tables(None, influxd))
        hub = stack.enter_context(version.service(folder, "run", station, "--data-dir", folder, "--port", 0))
        page = (
            stack.enter_context(sync_playwright())
            .chromium.launch(executable_path=program("chromium-headless-shell", "chromium"))
            .new_page()
        )
        page.add_init_script(LISTEN)
        page.goto(hub.url)
        time.sleep(8)
        page.evaluate("delays.length = 0")
        before = cpu_seconds(hub)
        time.sleep(TICKS)
        cpu_ms, shown = 1000 * (cpu_seconds(hub) - before) / TICKS, dict(page.evaluate("delays")[::-1])
        last_reply = {int(at): at for at in map(float, re.findall(r"reply (\S+)", simulator.output))}
        delays = [at - 1000 * last_reply[times.parse_time(tick, WIRED.zone) // 1000] for tick, at in shown.items()]
        return np.array([*np.percentile(delays, [50, 99]), cpu_ms])


def with_the_page_open(release):
    middle, worst, cpu_ms = ours = in_a_browser(OURS)
    middle_share, worst_share, cpu_share = ours / in_a_browser(release)
    figure = f"median {middle:.0f} ms, 99 % {worst:.0f} ms; {middle_share:.2f} and {worst_share:.2f} × release 0.1.0's"
    report(
        f"A tick's last reply to the browser, {TICKS} ticks", figure, "100 ms, 1 ×", worst <= 100 and worst_share <= 1
    )
    report("CPU a record, with the page open", f"{cpu_ms:.1f} ms, {cpu_share:.2f} × release 0.1.0's")


def backlog(days):
    with workshop() as (folder, stack):
        broker, influxd = stack.enter_context(Mosquitto(folder)), stack.enter_context(Influxd(folder))
        station, hour = wired(folder, stack, service_tables(broker, influxd))[0], simulate(WIRED, 1, 1)[0]
        start, count = times.now() // 1000 * 1000 - days * times.DAY, days * 86_400
        for day in range(days):
            rows = np.arange(86_400)
            frame = replace(hour.take(rows % 3600), time=start + day * times.DAY + 1000 * rows)
            add_backlog(folder, records_of(frame, f"0{day:02}"))
        hub = stack.enter_context(Exergon(folder, "run", station, "--data-dir", folder, "--port", 0))
        url, began, ages = f"{hub.url}/api/stations/roof", time.monotonic(), []
        with contextlib.closing(Archive(folder)) as archive:
            while archive.progress("roof").last_arrival < count:
                time.sleep(0.5)
                if time.monotonic() - began > 3:
                    ages.append(time.time() - times.parse_time(get_json(f"{url}/latest")["time"], WIRED.zone) / 1000)
        stored = time.monotonic() - began
        query = f"SELECT count(pv_power) FROM readings WHERE time < {start + days * times.DAY}ms"
        wait_until(lambda: time.sleep(1) or [row for row in influxd.rows(query) if row["count"] >= count], 900)
        written = time.monotonic() - began
        figure = f"archive {stored:.0f} s, InfluxDB {written:.0f} s; live data at most {max(ages, default=0):.1f} s old"
        report(f"A backlog of {days} × 86,400 records", figure, "60 s a day", written <= 60 * days)


if __name__ == "__main__":
    with workshop() as (top, _):
        with_the_page_open(released(top))
    for days in (1, 10):
        backlog(days)
