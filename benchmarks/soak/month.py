"""A month of records through a running hub, to see that its memory and open files stay flat."""

import contextlib
import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import report, resident_mib, workshop
from station.archive import Archive
from station.mqtt.payloads import encode_backlog, encode_reading, topic
from station.readings import times
from tests.support.rig import service_tables
from tests.support.servers import Exergon, Influxd, Mosquitto, get_json, wait_until
from tests.support.simulated import WIRED, simulate
from tests.support.stations import REFERENCE, records_of, write_station

STEP, BATCH = 10, 240
# A day passes in seconds here, so finished days are looked for that much sooner.
HASTY_HUB = "import station.archive.recorder.service as s, exergon.cli; s._CLOSE_DAYS_EVERY = 1.5; exergon.cli.main()"

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    logging.getLogger("paho.mqtt.client").disabled = True  # `publish.single` logs an error after each clean disconnect
    with workshop() as (folder, stack):
        broker, influxd = stack.enter_context(Mosquitto(folder)), stack.enter_context(Influxd(folder))
        station = write_station(folder, REFERENCE + service_tables(broker, influxd))
        hub = Exergon(folder, "run", station, "--data-dir", folder, "--port", 0)
        hub.command[1:3] = ["-c", HASTY_HUB]
        stack.enter_context(hub)
        url, day, usage = hub.url, simulate(WIRED, 1, 24, step=STEP)[0], []
        archive, start = stack.enter_context(contextlib.closing(Archive(folder))), times.now() - 30 * times.DAY
        for number in range(30):
            moved = replace(day, time=day.time - day.time[0] + start + number * times.DAY)
            payloads = list(map(encode_reading, records_of(moved, f"day{number}")))
            for first in range(0, len(payloads), BATCH):
                broker.publish(topic("roof", "backlog"), encode_backlog(payloads[first : first + BATCH]))
                sent = number * len(day) + first + BATCH
                wait_until(lambda sent=sent: archive.progress("roof").last_arrival >= sent - 10 * BATCH)
            get_json(f"{url}/api/stations/roof/history", seconds=3 * 86400, end=times.iso(int(moved.time[-1])))
            time.sleep(1)
            usage.append((resident_mib(hub.process.pid), len(list(Path(f"/proc/{hub.process.pid}/fd").iterdir()))))
        assert len(list(folder.glob("archive/roof/*.parquet"))) > 25
    # The first third warms up: it loads the code that closes days.
    (mib, files), (later_mib, later_files) = np.median(usage[10:20], axis=0), np.median(usage[20:], axis=0)
    is_flat = later_mib <= 1.1 * mib and later_files <= files + 2
    figure = f"{mib:.0f} then {later_mib:.0f} MiB; {files:.0f} then {later_files:.0f} open files"
    report("Days 11 to 20, and 21 to 30", figure, "flat", is_flat)
    sys.exit(not is_flat)
