"""From raw records to every derived quantity that their channels allow.

Live data, files, replays and exports all come this way: the timeline, conditioning, the physics, then uncertainties.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from processing.derive.conditioning import Trails, condition
from processing.derive.hybrid import derive_hybrid, without_lone_totals
from processing.derive.propagation import uncertainties
from processing.derive.pv_ledger import derive_pv
from processing.derive.sheet import Sheet
from processing.derive.wind_ledger import derive_wind
from processing.physics import air
from station.archive import SettingsHistory, slow_channels
from station.readings.flags import BAD, OUT_OF_RANGE
from station.readings.frame import Frame, concatenate, empty_frame
from station.readings.quantities import POWER_PRODUCTS, UNCERTAIN, in_declared_order, uncertainty_name
from station.readings.spans import periods_of, still_needed
from station.readings.stored import NO_RECORDS, StoredRecords, in_sequence
from station.readings.timeline import Timeline, timeline_of
from station.readings.times import END_OF_TIME
from station.settings.schema import Plant

CALM = 0.5  # m/s; below it a vane's direction means nothing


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
            results = _with_uncertainties(conditioned, results, plant)
        parts.append(results if held else as_measured(results, rows.frame, plant))
    return concatenate(parts), trails


def _with_uncertainties(conditioned: Frame, results: Frame, plant: Plant) -> Frame:
    with np.errstate(all="ignore"):
        found = uncertainties(conditioned, results, plant, lambda *given: _worksheet(*given).unflagged_values())
    broken = {
        uncertainty_name(name): results.flags[name] & np.uint16(BAD) for name in UNCERTAIN if name in results.flags
    }
    flags = {name: bits for name, bits in broken.items() if name in found and bits.any()}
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
    return _worksheet(conditioned, plant).result()


def _worksheet(conditioned: Frame, plant: Plant) -> Sheet:
    sheet = Sheet(conditioned)
    with np.errstate(all="ignore"):
        _electric_power(sheet, plant)
        _air(sheet, plant)
        _direction(sheet)
        if plant.turbine:
            derive_wind(sheet, plant.turbine)
        if plant.pv:
            derive_pv(sheet, plant.pv)
        derive_hybrid(sheet, plant)
    return sheet


def as_measured(results: Frame, raw: Frame, plant: Plant) -> Frame:
    """For exports: a reading stands only in its own row, and a calibrated channel has `NAME_raw` beside it."""
    values = results.values | {
        f"{name}_raw": raw.values[name] for name in plant.calibrations.keys() & raw.values.keys()
    }
    for (kind, name), is_held in results.marks.items():
        # A slow device's power stays, as one from its volts and amperes would.
        shown = [f"{name}_raw"] if name in POWER_PRODUCTS and name in plant.slow_channels else [name, f"{name}_raw"]
        for column in values.keys() & shown if kind == "held" else ():
            values[column] = np.where(is_held, np.nan, values[column])
    results = replace(results, values=values)
    return results.without_continued()


def result_names(channels: Sequence[str], plants: Sequence[Plant], *, with_raw: bool = False) -> list[str]:
    """Every quantity that these channels give."""
    names = {name for plant in plants for name in derive(empty_frame(channels), plant).values}
    calibrated = {f"{name}_raw" for plant in plants for name in plant.calibrations if with_raw and name in channels}
    return in_declared_order(names | calibrated)


def _electric_power(sheet: Sheet, plant: Plant) -> None:
    for source, (name, factors) in zip((plant.turbine, plant.pv), POWER_PRODUCTS.items(), strict=True):
        product = f"_{name}"
        if sheet.has(*factors):
            # Measured power is a raw reading, so V × I only fills its gaps.
            gaps = np.isnan(sheet[name]) if sheet.has(name) else None
            sheet.put(product, sheet[factors[0]] * sheet[factors[1]], *factors, where=gaps)
        # V × I is as good as measured, so it carries no flag for standing in.
        if sheet.first_of(name, name, product, stand_in=0) and source and (rated := source.rated_power):
            sheet.flag(OUT_OF_RANGE, (sheet[name] < -0.5 * rated) | (sheet[name] > 4 * rated), name)


def _air(sheet: Sheet, plant: Plant) -> None:
    sheet.first_of("_array_air_temp", "air_temp", "air_temp_front")
    if not sheet.first_of("_front_temp", "air_temp_front", "air_temp"):
        return
    sheet.first_of("_pressure", "air_pressure", default=air.standard_pressure(plant.elevation) / 100)
    sheet.first_of("_humidity", "humidity_front", "humidity_back", default=0)
    kelvin = sheet["_front_temp"] + air.ZERO_CELSIUS
    density = air.density_cipm2007(kelvin, 100 * sheet["_pressure"], sheet["_humidity"] / 100)
    sheet.put("air_density", density, "_front_temp", "_pressure", "_humidity")


def _direction(sheet: Sheet) -> None:
    if not sheet.has("wind_direction"):
        return
    radians = np.radians(sheet["wind_direction"])
    blowing = ~(sheet["wind_speed_front"] < CALM) if sheet.has("wind_speed_front") else None

    sheet.put("wind_direction_east", np.sin(radians), "wind_direction", where=blowing)
    sheet.put("wind_direction_north", np.cos(radians), "wind_direction", where=blowing)
