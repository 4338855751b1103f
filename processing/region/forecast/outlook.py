"""The forecast at the station: by widening rings of cells, corrected by its record, and with a range."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from processing.assessment.plain import Figures
from processing.derive.reader import ResultReader
from processing.region.agreement import agreement
from processing.region.forecast.cells import Fields, PlantInCells
from processing.region.forecast.means import Averages
from processing.region.forecast.surroundings import RINGS, Surroundings
from processing.region.own_record import SPEEDS, free_speed, means_over
from station.readings import times
from station.readings.frame import Array, Integers
from station.readings.observations import usual_step

FEWEST_TO_CORRECT = 3  # times
RANGE_HOLDS = 0.8  # of the times
NEIGHBOURS = RINGS[1]  # whose spread is the range, where no error is known
_SURFACE = ("speed", "T2", "PSFC", "Q2", "SWDOWN", "SWDDIF")
_POWERS = ("turbine_power", "pv_power")
_LOWEST, _HIGHEST = len(RINGS), len(RINGS) + 1  # the rows after the rings' means
_LONGEST_STEP = 6 * times.HOUR  # that a run may change to, without its steps being gaps
_STEPS_IN_RANGE = 5  # power does not rise with the wind all the way, so the ends of a range are not enough


class Correction(NamedTuple):
    """corrected = scale × forecast + shift"""

    scale: float
    shift: float
    rmse: float  # that is left
    margin: float  # of the range, to each side

    def applied(self, speed: Array) -> Array:
        return np.maximum(self.scale * speed + self.shift, 0)


def correction(forecast: Array, measured: Array) -> Correction | None:
    """By a shift or by a factor, whichever leaves less. Either takes the whole bias away."""
    both = ~np.isnan(forecast + measured)
    if (count := int(both.sum())) < FEWEST_TO_CORRECT:
        return None
    forecast, measured = forecast[both], measured[both]

    def judged(scale: float, shift: float) -> Correction:
        rmse = float(np.sqrt(np.mean((scale * forecast + shift - measured) ** 2)))
        margin = stdtrit(count - 1, (1 + RANGE_HOLDS) / 2) * rmse * np.sqrt((count + 1) / (count - 1))
        return Correction(scale, shift, rmse, float(margin))

    ways = [(1.0, float((measured - forecast).mean()))]
    ways += [(float(measured.sum() / forecast.sum()), 0.0)] if forecast.sum() > 0 else []
    return min((judged(*way) for way in ways), key=lambda one: round(one.rmse, 9))


def _spanned_hours(time: Integers) -> Array:
    """Of each step, or 0 for a gap: one that is much longer than the usual, and than both its neighbours."""
    steps = np.diff(time)
    beside = np.minimum(np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0]), _LONGEST_STEP) if len(steps) else steps
    return np.where(steps <= 1.5 * np.maximum(beside, usual_step(time)), steps / times.HOUR, 0)


def _energy(hours: Array, power: Array) -> float:
    """In kWh, by trapezoids."""
    return float(np.nansum((power[1:] + power[:-1]) / 2 * hours) / 1000)


def _best_ring(speeds: Array, measured: Array) -> tuple[int, list[Figures]]:
    """`speeds` is [moment, ring]. The ring widens for as long as its error against the record falls."""
    tried: list[Figures] = []
    for ring, cells in enumerate(RINGS):
        if not (errors := agreement(speeds[:, ring], measured)):
            break
        tried.append({"cells": cells} | errors)
        if ring and not tried[ring]["rmse"] < tried[ring - 1]["rmse"]:
            return ring - 1, tried
    return max(0, len(tried) - 1), tried


class Outlook:
    """The station is the first of the surroundings' places."""

    def __init__(self, plant: PlantInCells, surroundings: Surroundings) -> None:
        self._plant, self._surroundings = plant, surroundings
        self._rows: dict[str, list[list[float]]] = defaultdict(list)  # by field, as [moment, ring]

    def add(self, fields: Fields) -> None:
        for name in fields.keys() & set(_SURFACE):
            cells = self._surroundings.around(0, fields[name])
            self._rows[name].append(
                [*(cells[:count].mean() for count in RINGS), cells[:NEIGHBOURS].min(), cells[:NEIGHBOURS].max()]
            )

    def _range(self, predict: Callable[..., Fields], low: Array, high: Array) -> dict[str, Array]:
        """Of the hub's wind and of each power, as [low or high, moment]."""
        found = {"wind_speed_hub": np.array([low, high])}
        runs = [predict(speed) for speed in np.linspace(low, high, _STEPS_IN_RANGE)]
        if "turbine_power" in runs[0]:
            powers = np.array([run["turbine_power"] for run in runs])
            found["turbine_power"] = np.array([powers.min(axis=0), powers.max(axis=0)])
        if "pv_power" in runs[0]:
            light = np.array(self._rows["SWDOWN"])
            found["pv_power"] = np.array(
                [predict((low + high) / 2, SWDOWN=light[:, row])["pv_power"] for row in (_LOWEST, _HIGHEST)]
            )
        return found

    def figures(self, reader: ResultReader | None, time: Integers, error_elsewhere: float | None) -> Figures | None:
        """`error_elsewhere` is the model's RMSE at 10 m at other stations. None if the station is outside the grid."""
        rings, plant = {name: np.array(rows) for name, rows in self._rows.items()}, self._plant
        if np.isnan(speeds := plant.to_hub * rings["speed"]).all():
            return None
        half = min(usual_step(time), times.HOUR) // 2
        record = means_over(reader, time - half, time + half, SPEEDS) if reader else None
        measured = free_speed(record) if record else np.full(len(time), np.nan)
        ring, tried = _best_ring(speeds, measured)
        place = {
            name: np.full(len(time), degrees)
            for name, degrees in zip(("XLAT", "XLONG"), self._surroundings.places[0], strict=True)
        }
        surface = {name: rows[:, ring] for name, rows in rings.items()} | place | {"time": time.astype(np.float64)}

        def predict(at_hub: Array, *, uncertainty: bool = False, **other: Array) -> Fields:
            return plant.outputs(surface | {"speed": at_hub / plant.to_hub} | other, uncertainty=uncertainty)

        fix = correction(speeds[:, ring], measured)
        wind = fix.applied(speeds[:, ring]) if fix else speeds[:, ring]
        if margin := fix.margin if fix else error_elsewhere and plant.to_hub * error_elsewhere:
            ranges = self._range(predict, np.maximum(wind - margin, 0), wind + margin)
        else:
            ranges = self._range(predict, *((wind, wind) if fix else (speeds[:, _LOWEST], speeds[:, _HIGHEST])))
        modelled, corrected, averages = plant.outputs(surface), predict(wind, uncertainty=True), Averages()
        averages.add(corrected)
        ranges = {
            name: np.array([np.minimum(low, corrected[name]), np.maximum(high, corrected[name])])
            for name, (low, high) in ranges.items()
        }
        powers = [name for name in _POWERS if name in corrected and len(time) > 1]
        hours, whole = _spanned_hours(time), (time[-1] - time[0]) / times.HOUR
        return {
            "cells": RINGS[ring],
            "rings": tried,
            "check": tried[ring] if tried else None,
            "correction": fix and fix._asdict(),
            "series": {name: values for name, values in modelled.items() if name[0] != "_"},
            "corrected_series": {name: corrected[name] for name in ranges},
            "range": ranges,
            "range_from": "record" if fix else "stations" if margin else "cells",
            "measured_speed": measured,
            "energy_kwh": {name: _energy(hours, corrected[name]) for name in powers},
            "coverage": {name: hours[~np.isnan(np.diff(corrected[name]))].sum() / whole for name in powers},
            "energy_range_kwh": {name: [_energy(hours, edge) for edge in ranges[name]] for name in powers},
            "uncorrected_kwh": {name: _energy(hours, modelled[name]) for name in powers},
            "means": averages.means(),
            "quality": averages.shares(),
        }
