"""The bytes that one station at 1 Hz writes in a day, beside release 0.1.0.

The kernel books to a process what it makes dirty, which leaves out a file system's journal. So as root, more stations
run on disk images of their own, whose devices count every byte.
"""

import asyncio
import contextlib
import os
import struct
import subprocess
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import report, workshop, written_bytes
from benchmarks.peers.release import OURS, released
from benchmarks.station import running
from processing.service import process_archive
from station.archive import Archive, close_day
from station.archive.tail.access import FOLD_AFTER
from station.readings import times
from tests.support.servers import get_json
from tests.support.simulated import WIRED, simulate
from tests.support.stations import store

DAY, WARMING_UP = 86_400, 60
SPARING = "[storage]\nsync_interval = 30\n"
PAGE, LOG_HEADER, FRAME_BYTES = 4096, 32, 4120  # SQLite's


def frames_in(log):
    """The page and checksum of each in SQLite's log. Those of an earlier lap have another salt."""
    data = log.read_bytes() if log else b""
    headers = (struct.unpack_from(">I4x8s8s", data, at) for at in range(LOG_HEADER, len(data) - PAGE, FRAME_BYTES))
    return {(page, checksum) for page, salt, checksum in headers if salt == data[16:24]}


class Meter(NamedTuple):
    written: Callable[[], int]
    log: Path | None  # the release copies its own into the database all the time
    url: str

    def read(self):
        return self.written(), frames_in(self.log), get_json(f"{self.url}/api/stations/roof/health")["records"]

    def since(self, start):
        """With each page that the log has gained, which is yet to be copied into the database."""
        written, frames, records = (now - before for now, before in zip(self.read(), start, strict=True))
        assert records >= 0.98 * FOLD_AFTER, f"a station that makes only {records} records writes less"
        return written + PAGE * len({page for page, _ in frames})


def write_past(path):
    """Nine days, so that the sources have learned, and old minutes are being deleted."""
    past = simulate(WIRED, 1, 9 * 24, step=60, start=times.round_down(times.now(), times.HOUR) - 9 * times.DAY)[0]
    rows = zip(map(times.iso, past.time.tolist()), *(column.tolist() for column in past.values.values()), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [("time", *past.values), *rows]))
    return path


def bytes_of_closing(folder):
    """Of a day that was recorded and summed hour by hour, and is followed by the two hours after which it closes."""
    hour, start = simulate(WIRED, 1, 1, breezy=True)[0], times.round_down(times.now(), times.DAY) - 2 * times.DAY
    for number in range(26):
        with contextlib.closing(Archive(folder)) as archive:
            store(archive, replace(hour, time=hour.time - hour.time[0] + start + number * times.HOUR), f"{number:020}")
        asyncio.run(process_archive(folder, WIRED))
    before = written_bytes("self")
    with contextlib.closing(Archive(folder, durable=True)) as archive:
        close_day(archive, "roof", start)
    return written_bytes("self") - before


def mount_ext4(folder, options, stack):
    """Gives the counter of the bytes written to its device, or None where nothing can be mounted."""
    folder.mkdir()
    image, eager = folder.with_suffix(".img"), "lazy_itable_init=0,lazy_journal_init=0"
    try:
        subprocess.run(["mkfs.ext4", "-qb", "4096", "-E", eager, image, "2G"], check=True, capture_output=True)
        subprocess.run(["mount", "-o", f"loop,{options}", image, folder], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    stack.callback(subprocess.run, ["umount", folder], check=True)
    device = folder.stat().st_dev
    counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    return lambda: 512 * int(counters.read_text().split()[6])


def main(top, stack):
    release, past, closing = released(top), write_past(top / "past.csv"), bytes_of_closing(top / "day")
    cases = {
        "release": (release, "", None),
        "usual": (OURS, "", None),
        "sparing": (OURS, SPARING, None),
        "release on ext4": (release, "", "noatime"),
        "usual on ext4": (OURS, "", "noatime"),
        "sparing on ext4": (OURS, SPARING, "noatime"),
        "sparing with rare commits": (OURS, SPARING, "noatime,commit=60"),
    }
    meters = {}
    for number, (name, (version, more, options)) in enumerate(cases.items()):
        data = top / f"data-{number}"
        on_device = options and mount_ext4(data, options, stack)
        if on_device or not options:
            hub = running(version, top / str(number), stack, has_servers=True, more=more, past=past, data=data)
            log = data / "archive.sqlite-wal" if version is OURS else None
            meters[name] = Meter(on_device or (lambda pid=hub.process.pid: written_bytes(pid)), log, hub.url)
    time.sleep(WARMING_UP)
    starts = {name: meter.read() for name, meter in meters.items()}
    time.sleep(FOLD_AFTER)  # the longest cycle, but for an hourly checkpoint of the rules, of a few pages
    daily = {
        name: (meter.since(starts[name]) * DAY / FOLD_AFTER + (closing if meter.log else 0)) / 1e6
        for name, meter in meters.items()
    }

    def beside_the_release(ours, theirs):
        return f"{daily[ours]:,.0f} MB a day, {daily[ours] / daily[theirs]:.2f} × release 0.1.0's {daily[theirs]:,.0f}"

    is_met = daily["usual"] <= daily["release"] / 4
    report("Bytes written by `exergon run`", beside_the_release("usual", "release"), "0.25 ×", is_met)
    report("With `sync_interval = 30`", f"{daily['sparing']:.0f} MB a day", "100 MB", daily["sparing"] <= 100)
    report("Of each, for closing the day", f"{closing / 1e6:.1f} MB")
    if len(meters) < len(cases):
        report("At the device, under ext4's journal", "not run: only root can mount a disk image")
        return
    report("At the device, under ext4's journal", beside_the_release("usual on ext4", "release on ext4"))
    report("The same, with `sync_interval = 30`", f"{daily['sparing on ext4']:.0f} MB a day")
    report("The same, mounted with `commit=60`", f"{daily['sparing with rare commits']:.0f} MB a day")


if __name__ == "__main__":
    with workshop() as (folder, children):
        main(folder, children)
