"""Physics in bulk, a closed day's size, a year's chart, and the command's start."""

import contextlib
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import measure, measure_exergon, report, workshop
from processing.alerts.engine import Engine
from processing.derive import derive
from processing.derive.pipeline import Deriver, physics
from processing.totals import rollup_store
from processing.totals.rollup import roll_up
from station.archive import Archive, close_day
from station.readings import times
from station.settings.rules import compile_rules
from tests.support.recorded import WIRED_TEXT
from tests.support.servers import Exergon, fetch
from tests.support.simulated import WIRED, simulate
from tests.support.stations import store, write_station

PIECE = 21_600  # records, as the archive is read


def seconds(work, repeats=3):
    taken = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        taken.append(time.perf_counter() - started)
    return min(taken)


def in_bulk(day):
    def pieces(days):
        for n in range(days):
            for first in range(0, len(day), PIECE):
                piece = day.take(slice(first, first + PIECE))
                yield replace(piece, time=piece.time + n * times.DAY)

    def everything(days):
        deriver, engine = Deriver(WIRED.plant), Engine(WIRED, compile_rules(WIRED, {}))
        for piece in pieces(days):
            engine.feed(deriver(piece))

    def ledgers(days):
        for piece in pieces(days):
            physics(piece, WIRED.plant)

    assert WIRED.plant.uncertainties
    for days in (1, 10):
        for name, work, target in (
            ("Both ledgers", ledgers, 1e6),
            ("With flags, uncertainty and alerts", everything, 2e5),
        ):
            rate = days * len(day) / seconds(partial(work, days))
            report(f"{name}, {days * len(day):,} records", f"{rate:,.0f} records/s", f"{target:,.0f}", rate >= target)


def closed_day(day):
    with workshop() as (folder, _), contextlib.closing(Archive(folder)) as archive:
        store(archive, day)
        close_day(archive, "roof", int(day.time[0]))
        read = archive.read("roof", 0, times.END_OF_TIME).values
        is_lossless = all((read[name] == column).all() for name, column in day.values.items())
        size = next(folder.glob("archive/roof/*.parquet")).stat().st_size / len(day) / len(day.values)
        report("A closed day", f"{size:.2f} bytes a value", "2, lossless", size <= 2 and is_lossless)


def long_charts(day):
    with workshop() as (folder, stack), contextlib.closing(Archive(folder)) as archive:
        store(archive, day.take(slice(10)))
        rollup_store.adopt_time_zone(archive, WIRED)
        whole = roll_up(derive(day, WIRED.plant), times.DAY, with_bins=True)
        for n in range(3650):
            start = times.local_day(times.now() - n * times.DAY, WIRED.zone)[0]
            rollup_store.save(archive, "roof", rollup_store.LOCAL_DAY, replace(whole, start=np.array([start])))
        web = stack.enter_context(
            Exergon(folder, "web", write_station(folder, WIRED_TEXT), "--data-dir", folder, "--port", 0)
        )
        for years in (1, 10):
            taken = seconds(partial(fetch, f"{web.url}/api/stations/roof/history?seconds={years * 365 * 86400}"))
            report(
                f"The data for a chart of {years} × 365 days",
                f"{1000 * taken:.0f} ms",
                "300 ms a year",
                taken <= 0.3 * years,
            )


def start_up():
    ours, bare = (
        min(run().seconds for _ in range(5))
        for run in (partial(measure_exergon, "--help"), partial(measure, sys.executable, "-c", ""))
    )
    report("`exergon --help`", f"{1000 * ours:.0f} ms, {ours / bare:.1f} × bare Python", "300 ms", ours <= 0.3)


if __name__ == "__main__":
    simulated = simulate(WIRED, 1, 24, start=1_780_272_000_000, breezy=True)[0]
    in_bulk(simulated)
    closed_day(simulated)
    long_charts(simulated)
    start_up()
