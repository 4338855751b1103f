"""The reference station's backlog through slow links, while its live records go on. Name links to run only those."""

import contextlib
import re
import sys
import time
from typing import NamedTuple

from benchmarks.common import report, workshop
from station.archive import Archive
from station.mqtt.payloads import encode_reading
from station.readings import times
from tests.support.chaos.cable import Cable
from tests.support.recorded import WIRED_TEXT
from tests.support.rig import service_tables
from tests.support.servers import Exergon, Mosquitto, free_port
from tests.support.simulated import WIRED, simulate
from tests.support.stations import add_backlog, records_of, write_station

GIVE_UP_AFTER = 600


class Link(NamedTuple):
    title: str
    records: int
    bits_a_second: float | None = None
    times_live: float | None = None  # in place of a rate
    round_trip: float = 0.0
    is_before_hub: bool = False
    fast_for: int = 0  # records that go before it slows
    target: float | None = None


LINKS = {
    "96k": Link("96 kbit/s", 1200, 96_000, target=100),
    "far": Link("96 kbit/s with 1.5 s of round trip", 1200, 96_000, round_trip=1.5),
    "hub": Link("96 kbit/s between broker and hub", 1200, 96_000, is_before_hub=True),
    "slowing": Link("a fast link that slows to 96 kbit/s", 1200, 96_000, fast_for=4000),
    "slowing-hub": Link("the same between broker and hub", 1200, 96_000, fast_for=4000, is_before_hub=True),
    "tight": Link("1.25 times the live records' rate", 20, times_live=1.25),
}


def drain(link):
    count = link.records + link.fast_for
    frame = simulate(WIRED, 1, count / 3600 + 0.01, start=times.now() // 1000 * 1000 - times.DAY)[0]
    # An old stream, with a name as long as a real one.
    records = records_of(frame, "0" * 20)[:count]
    bits = 8 * sum(len(encode_reading(record)) for record in records) / count
    rate = link.bits_a_second or link.times_live * bits
    with workshop() as (folder, stack):
        broker = stack.enter_context(Mosquitto(folder))
        cable = stack.enter_context(Cable(broker.port, round_trip=link.round_trip))
        text = re.sub(r"(?m)^port = \d+", f"port = {free_port()}", WIRED_TEXT)
        near, far = (broker, cable) if link.is_before_hub else (cable, broker)
        edge = write_station(folder, text + service_tables(near), "edge.toml")
        add_backlog(folder / "edge", records)
        stack.enter_context(Exergon(folder, "simulate", edge, "--data-dir", folder)).wait_for("rotor_pressure")
        hub = write_station(folder, text + service_tables(far))
        stack.enter_context(Exergon(folder, "record", hub, "--data-dir", folder))
        broker.wait_for_recorder()
        archive = stack.enter_context(contextlib.closing(Archive(folder)))

        def arrived():
            return len(archive.read("roof", 0, records[-1].time + 1))

        cable.bits_a_second = None if link.fast_for else rate
        stack.enter_context(Exergon(folder, "daq", edge, "--data-dir", folder / "edge")).wait_for("Running")
        if link.fast_for:
            # The rest could pass between two looks at the archive, so the cable's own count is watched.
            direction = cable.down if link.is_before_hub else cable.up
            while direction.bytes < link.fast_for * bits / 8:
                time.sleep(0.001)
            cable.bits_a_second = rate
        began, started, ages = time.monotonic(), times.now(), []
        while arrived() < count and time.monotonic() - began < GIVE_UP_AFTER:
            time.sleep(0.2)
            ages.append((times.now() - max(started, archive.progress("roof").latest_time or 0)) / times.SECOND)
        seconds, left = time.monotonic() - began, count - arrived()
    bare = link.records * bits / rate
    figure = (
        f"{left} still wait after {seconds:.0f} s"
        if left
        else f"{seconds:.0f} s, {seconds / bare:.2f} times the link's bare {bare:.0f} s"
    )
    report(
        f"{link.records} waiting records of {bits / 8:.0f} bytes through {link.title}",
        f"{figure}; the newest record at most {max(ages):.1f} s old",
        f"{link.target} s" if link.target else "",
        link.target and not left and seconds < link.target,
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or LINKS:
        drain(LINKS[name])
