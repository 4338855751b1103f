"""The figures of a forecast: the station's own outlook, and maps of what its plant would do elsewhere."""

import base64
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict

import numpy as np
from msgspec.structs import replace

from processing.assessment.plain import Figures, plain
from processing.derive.reader import ResultReader
from processing.region import transfer
from processing.region.cells import outputs, sum_and_weight
from processing.region.geography import near
from processing.region.outlook import SURFACE, Surroundings, best_outlook
from processing.region.own_record import at_turbine
from processing.region.transfer import Fits
from processing.region.wrf import WrfOutput
from processing.totals.exact_rollups import exact_quarters
from station.readings import times
from station.readings.frame import Array
from station.settings.schema import Station

_MAP_BYTES = 800_000  # for each quantity, over all times
_MAP_SIDE = 120
_LEVELS = 254
Progress = Callable[[Iterable[dict[str, Array]], int], Iterable[dict[str, Array]]]


def _packed(values: Array) -> Figures:
    """A byte for each cell, between `low` and `high`; 255 is no value."""
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    levels = np.where(known, np.round((values - low) / ((high - low) or 1) * _LEVELS), _LEVELS + 1)
    return {"low": low, "high": high, "cells": base64.b64encode(levels.astype(np.uint8).tobytes()).decode()}


def _notes(
    station: Station, names: set[str], fits: Fits | None, inside: bool, checked: bool, exponent: float
) -> list[str]:
    turbine, placed = station.turbine, None not in (station.site.latitude, station.site.longitude)
    lacking = ", ".join(sorted({"T2", "PSFC", "Q2"} - names))
    conditions = {
        "The station lies outside the forecast's grid, so there are maps but no forecast for it.": placed
        and not inside,
        "The station file has no latitude and longitude, so there are maps but no forecast for it.": not placed,
        "The station has no record at these times, so its forecast is unchecked, and uses the nearest 4 cells.": inside
        and not checked,
        "The ring was chosen on the times that it is judged on, which flatters it a little.": checked,
        f"The wind is carried from 10 m to the hub by a power law with the exponent {exponent:.3g}.": turbine
        and turbine.hub_height,
        "The station file has no hub_height, so the wind is that at 10 m.": not (turbine and turbine.hub_height),
        "There is no archive with enough running time to fit, so the turbine follows its power curve and the ideal disc"
        f" model. Its exergy efficiency is then just the {transfer.DRIVETRAIN:.0%} assumed for the drivetrain.": turbine
        and turbine.power_curve
        and not fits,
        "With neither a power curve nor an archive to fit, there is no wind electricity.": not fits
        and not (turbine and turbine.power_curve),
        "Grey cells are outside the fitted range of wind; there the power curve and the disc model stand in.": fits,
        "The file has no SWDOWN, so there are no solar maps.": "SWDOWN" not in names,
        "The array is taken to lie flat, and to follow its data sheet.": "SWDOWN" in names and station.all_arrays,
        f"The file has no {lacking}, for which the standard atmosphere stands in.": lacking,
    }
    return [note for note, holds in conditions.items() if holds]


def assess_forecast(
    output: WrfOutput, station: Station, reader: ResultReader | None, exponent: float, progress: Progress
) -> Figures:
    source, turbine = station.first_turbine
    has_several, station = len(station.turbines) > 1, replace(station, turbine=turbine, turbines={})
    time, fits = np.array([moment.time for moment in output.moments]), None
    if reader and turbine and len(latest := reader.latest().time):
        quarters = exact_quarters(reader, max(0, int(latest[0]) - 366 * times.DAY), int(latest[0]) + 1)
        fits = transfer.fit_relations(at_turbine(quarters, source), turbine)
    to_hub = (((turbine and turbine.hub_height) or 10) / 10) ** exponent
    stride = math.ceil(max(output.shape) / min(_MAP_SIDE, math.sqrt(_MAP_BYTES / len(time))))
    shown = np.arange(math.prod(output.shape)).reshape(output.shape)[::stride, ::stride]
    surroundings, rings = Surroundings(station, output.shape), []
    axes: list[Figures] = []
    maps: dict[str, list[Figures]] = defaultdict(list)
    sums: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    for fields in progress(output, len(time)):
        fields["speed"] = np.hypot(fields["U10"], fields["V10"])
        rings.append(surroundings.ring_means(fields))
        found = outputs(station, fits, fields, to_hub)
        for name, values in found.items():
            sums[name] += sum_and_weight(name, values, found)
            maps[name].append(_packed(values[shown]))
        latitude, longitude = fields["XLAT"][shown[:, shown.shape[1] // 2]], fields["XLONG"][shown[len(shown) // 2]]
        axes.append({"latitude": latitude.round(4), "longitude": near(longitude, longitude[0]).round(4)})
        if surroundings.nearest is not None:
            axes[-1]["station"] = _on_the_map(station, fields, output.shape, int(surroundings.nearest[0]), longitude[0])

    def predict(means: Array) -> dict[str, Array]:
        fields = {
            name: values for name, values in zip(SURFACE, means.T, strict=True) if name in {*output.names, "speed"}
        }
        return outputs(station, fits, fields, to_hub)

    inside = not np.isnan(np.array(rings)[:, 0, 0]).all()
    outlook = best_outlook(reader, time, np.array(rings), predict) if inside else None
    notes = _notes(station, output.names, fits, inside, bool(outlook and outlook["check"]), exponent)
    if has_several:
        notes.append(f"The wind's maps and forecast are for the first turbine, {source}.")
    if stride > 1:
        notes.append(f"The maps show one cell in {stride} each way; the means are of every cell.")
    figures = {
        "name": station.name,
        "times": list(map(times.iso, time.tolist())),
        "shape": output.shape,
        "means": {name: total / weight if weight else None for name, (total, weight) in sums.items()},
        "station": outlook,
        "fits": fits and asdict(fits),
        "axes": axes,
        "maps": maps,
        "notes": notes,
    }
    return dict(plain(figures))


def _on_the_map(
    station: Station, fields: dict[str, Array], shape: tuple[int, int], cell: int, west: float
) -> list[float]:
    """The map's axes are true only through the grid's middle, so the station is placed from its nearest cell."""
    latitude, longitude = (fields[name].reshape(shape) for name in ("XLAT", "XLONG"))
    row, column = divmod(cell, shape[1])
    across = longitude[shape[0] // 2, column] + (station.site.longitude or 0) - longitude[row, column]
    return [
        float(near(across, west)),
        latitude[row, shape[1] // 2] + (station.site.latitude or 0) - latitude[row, column],
    ]
