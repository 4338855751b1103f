"""A period of the archive as a table, record by record or in steps."""

import math
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from processing.derive.reader import ResultReader
from processing.derive.table_columns import with_flags_of
from processing.outputs.table_output import check_size, open_table
from processing.totals.rollup import FLAGS, RECORDS, TOTAL, Rollups, joined, roll_up
from station.readings import times
from station.readings.frame import Frame, Integers
from station.readings.quantities import Quantity
from station.readings.times import QUARTER_HOUR
from station.settings.rules import seconds
from station.support.errors import UserError, suggest

_COVERAGE = Quantity("coverage", "Coverage", "fraction", "The share of the step that has records.")


class Selection(NamedTuple):
    start: int = 0
    end: int = times.END_OF_TIME
    quantities: Sequence[str] = ()
    step: int | None = None


def parse_step(text: str | None) -> int | None:
    if not text:
        return None
    step = round(times.SECOND * seconds(text, "the step"))
    if step < times.SECOND or times.DAY % step:
        raise UserError("the step must be a second or more, and go evenly into a day, as 10m, 1h and 1d do")
    return step


def chosen_names(known: list[str], asked: Sequence[str]) -> list[str]:
    if unknown := next((name[:80] for name in asked if name not in known), None):
        raise UserError(f"this station has no quantity {unknown!r}. {suggest(unknown, known)}")
    return list(dict.fromkeys(asked)) or known


def chosen_columns(reader: ResultReader, selection: Selection) -> list[str]:
    names = chosen_names(reader.names(with_raw=not selection.step), selection.quantities)
    return names if selection.quantities else reader.table_columns(names)


def _in_steps(reader: ResultReader, start: int, end: int, step: int) -> Iterator[Rollups]:
    """Steps longer than a quarter hour count from the station's midnight."""
    zone = reader.station.zone

    def step_starts(moments: Integers) -> Integers:
        if QUARTER_HOUR % step == 0:
            return moments
        midnights = np.array([times.local_day(moment, zone)[0] for moment in moments.tolist()])
        return midnights if step == times.DAY else moments - (moments - midnights) % step

    unfinished: list[Rollups] = []
    for frame in reader.covering_in_pieces(start, end):
        fine = roll_up(frame, math.gcd(step, QUARTER_HOUR))
        both = joined([*unfinished, fine.merged(step_starts(fine.start))])
        steps = both.merged(both.start)
        yield steps.take(slice(-1))
        unfinished = [steps.take(slice(-1, None))]
    yield from unfinished


def selected_frames(reader: ResultReader, selection: Selection, names: list[str]) -> Iterator[Frame]:
    start, end, _, step = selection
    if step is None:
        for frame in reader.in_pieces(start, end):
            yield with_flags_of(frame, names)
        return
    for steps in filter(len, _in_steps(reader, start, end, step)):
        recorded = steps.layer(RECORDS, TOTAL)
        lengths: Integers = np.full(len(steps), step)
        if step == times.DAY:
            lengths = np.diff([times.local_day(moment, reader.station.zone) for moment in steps.start.tolist()])[:, 0]
        means = {name: steps.mean(name) for name in names} | {
            "coverage": np.minimum(1, times.SECOND * recorded / lengths)
        }
        flags = {name: steps.layer(name, FLAGS).astype(np.uint16) for name in names}
        yield Frame(steps.start, recorded, steps.start, means, flags)


def export(reader: ResultReader, selection: Selection, format: str, file: BinaryIO, *, units: bool = False) -> int:
    """Returns the number of rows."""
    archive, station = reader.archive, reader.station
    names = chosen_columns(reader, selection)
    if format == "xlsx":
        total = 0
        for first, last in archive.days(station.id, selection.start, selection.end):
            moments = archive.read(station.id, first, last).time
            check_size(format, total := total + len(np.unique(moments // (selection.step or 1))))
    quantities = [*map(station.quantity, names), *([_COVERAGE] if selection.step else [])]
    rows = 0
    with open_table(format, file, quantities, ("settings", "flags"), units=units) as write:
        for frame in selected_frames(reader, selection, names):
            write(frame, {"settings": reader.settings_ids(frame.time), "flags": frame.flag_texts()})
            rows += len(frame)
    return rows
