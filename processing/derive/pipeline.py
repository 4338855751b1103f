"""From raw records to every derived quantity that their channels allow.

Live data, files, replays and exports all come this way: the timeline, conditioning, the physics, then uncertainties.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from processing.derive.coarse import with_coarse_apart, with_coarse_marked
from processing.derive.conditioning import Trails, condition
from processing.derive.ledgers.ambient import derive_air, derive_direction
from processing.derive.ledgers.hybrid import derive_hybrid, without_lone_totals
from processing.derive.ledgers.sources import derive_power, derive_sources
from processing.derive.ledgers.system import derive_system
from processing.derive.propagation import uncertainties
from processing.derive.sheet import Sheet
from station.archive import SettingsHistory, slow_channels
from station.readings.flags import BAD
from station.readings.frame import Frame, concatenate, empty_frame
from station.readings.quantities import POWER_PRODUCTS
from station.readings.sources import POWERS, bare, in_declared_order
from station.readings.spans import periods_of, still_needed
from station.readings.stored import NO_RECORDS, StoredRecords, in_sequence
from station.readings.timeline import Timeline, timeline_of
from station.readings.times import END_OF_TIME
from station.settings.schema import Plant


def _by_plant(timeline: Timeline, history: SettingsHistory) -> Iterator[tuple[Timeline, Plant]]:
    """A row has the settings of its newest value."""
    periods = periods_of(history, timeline.read_at)
    if not len(changes := np.flatnonzero(np.diff(periods)) + 1):
        yield timeline, history[periods[0] if len(periods) else -1][1]
        return
    for first, last in pairwise([0, *changes.tolist(), len(periods)]):
        yield timeline.take(slice(first, last)), history[periods[first]][1]


def trails_after(timeline: Timeline, history: SettingsHistory, trails: Trails) -> Trails:
    for rows, plant in _by_plant(timeline, history) if len(timeline.frame) else ():
        trails = condition(rows, history, plant, trails)[1]
    return trails


def derive_rows(
    timeline: Timeline, history: SettingsHistory, trails: Trails, held: bool, uncertainty: bool
) -> tuple[Frame, Trails]:
    """The results of rows that follow those which left `trails`. Without `held`, they are `as_measured`."""
    parts = []
    for rows, plant in _by_plant(timeline, history):
        conditioned, trails = condition(rows, history, plant, trails)
        results = physics(conditioned, plant)
        if uncertainty and plant.uncertainties:
            results = with_uncertainties(conditioned, results, plant)
        parts.append(results if held else as_measured(results, rows.frame, plant))
    return concatenate(parts), trails


def with_uncertainties(conditioned: Frame, results: Frame, plant: Plant) -> Frame:
    with np.errstate(all="ignore"):
        found = uncertainties(conditioned, results, plant, lambda *given: _worksheet(*given).unflagged_values())
    flagged = {name: results.flags.get(name.removesuffix("_uncertainty")) for name in found}
    flags = {name: bits & np.uint16(BAD) for name, bits in flagged.items() if bits is not None and (bits & BAD).any()}
    return replace(results, values=results.values | found, flags=results.flags | flags)


class Deriver:
    """Derives successive frames of one origin, each in time order, as if they were one."""

    def __init__(self, plant: Plant, *, uncertainty: bool = True) -> None:
        self._history, self._uncertainty = [(0, plant)], uncertainty
        self._earlier, self._until = NO_RECORDS, -END_OF_TIME
        self._trails: Trails = {}
        self.raw = empty_frame()  # the rows of the last call, as they were measured

    def __call__(self, raw: Frame, until: int | None = None) -> Frame:
        """The rows up to the last record's; or up to `until`, which is the time of the record that comes next."""
        records, slow = in_sequence([self._earlier, StoredRecords.of_one_stream(raw)]), slow_channels(self._history)
        if not len(raw):
            records = StoredRecords.of_one_stream(raw)
        timeline = timeline_of(records, slow, [] if until is None else [until])
        if len(raw):
            until = int(raw.time[-1]) + 1 if until is None else until
            timeline = timeline.between(self._until, until)
            self._earlier, self._until = still_needed(records, slow, until), until
        results, self._trails = derive_rows(timeline, self._history, self._trails, True, self._uncertainty)
        self.raw = timeline.frame
        return without_lone_totals(results, self._history[0][1])

    def whole(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Every row of the frames, to the end of the last span."""
        for raw, following in pairwise(chain(frames, [None])):
            assert raw is not None
            yield self(raw, 2 * END_OF_TIME if following is None else int(following.time[0]))


def derive(raw: Frame, plant: Plant) -> Frame:
    """`raw` with its derived quantities, their uncertainties, and flags."""
    results = Deriver(plant)(raw)
    return results.without_continued()


def physics(conditioned: Frame, plant: Plant) -> Frame:
    """The results of conditioned readings, each row on its own."""
    return with_coarse_marked(_worksheet(conditioned, plant).result())


def _worksheet(conditioned: Frame, plant: Plant) -> Sheet:
    return with_coarse_apart(conditioned, lambda readings: _ledgers(readings, plant))


def _ledgers(conditioned: Frame, plant: Plant) -> Sheet:
    sheet = Sheet(conditioned)
    with np.errstate(all="ignore"):
        for kind in POWERS:
            derive_power(sheet, plant, kind)
        derive_air(sheet, plant.elevation, has_rotor=bool(plant.all_turbines))
        derive_direction(sheet)
        for kind in POWERS:
            derive_sources(sheet, plant, kind)
        derive_hybrid(sheet, plant)
        derive_system(sheet, plant)
    return sheet


def as_measured(results: Frame, raw: Frame, plant: Plant) -> Frame:
    """For exports: a reading stands only in its own row, and a calibrated channel has `NAME_raw` beside it."""
    values = results.values | {
        f"{name}_raw": raw.values[name] for name in plant.calibrations.keys() & raw.values.keys()
    }
    for (kind, name), is_held in results.marks.items():
        # A slow device's power stays, as one from its volts and amperes would.
        shown = (
            [f"{name}_raw"] if bare(name) in POWER_PRODUCTS and name in plant.slow_channels else [name, f"{name}_raw"]
        )
        for column in values.keys() & shown if kind == "held" else ():
            values[column] = np.where(is_held, np.nan, values[column])
    results = replace(results, values=values)
    return results.without_continued()


def result_names(channels: Sequence[str], plants: Sequence[Plant], *, with_raw: bool = False) -> list[str]:
    """Every quantity that these channels give."""
    names = {name for plant in plants for name in derive(empty_frame(channels), plant).values}
    calibrated = {f"{name}_raw" for plant in plants for name in plant.calibrations if with_raw and name in channels}
    return in_declared_order(names | calibrated)
