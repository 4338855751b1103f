"""The forecast at the station, by widening rings of cells."""

from collections.abc import Callable

import numpy as np

from processing.assessment.plain import Figures
from processing.derive.reader import ResultReader
from processing.region.geography import distances
from processing.region.own_record import SPEEDS, agreement, free_speed, means_around, usual_step
from station.readings import times
from station.readings.frame import Array, Integers
from station.settings.schema import Station

_RINGS = (4, 16, 36, 64, 100)  # cells
SURFACE = ("speed", "T2", "PSFC", "Q2", "SWDOWN")


class Surroundings:
    """The cells around the station. A nest can move, so they are found again whenever the grid has changed."""

    def __init__(self, station: Station, shape: tuple[int, int]) -> None:
        self._site, self._shape, self._grid = station.site, shape, np.empty(0)
        self.nearest: Integers | None = None

    def ring_means(self, fields: dict[str, Array]) -> Array:
        """As [ring, field]; NaN while the station is outside."""
        grid = np.stack([fields["XLAT"], fields["XLONG"]], axis=1)
        if (
            self._site.latitude is not None
            and self._site.longitude is not None
            and not np.array_equal(grid, self._grid)
        ):
            away = distances(np.array([[self._site.latitude, self._site.longitude]]), grid)[0]
            self._grid, order = grid, np.argsort(away)[: _RINGS[-1]]
            spacing = np.sort(distances(grid[order[:1]], grid[order[1:]])[0])[2]
            self.nearest = order if away[order[0]] <= 0.75 * spacing else None
        if self.nearest is None:
            return np.full((len(_RINGS), len(SURFACE)), np.nan)
        around = [fields[name][self.nearest] if name in fields else np.zeros(1) for name in SURFACE]
        return np.array([[values[:cells].mean() for values in around] for cells in _RINGS])


def best_outlook(
    reader: ResultReader | None, time: Integers, rings: Array, predict: Callable[[Array], dict[str, Array]]
) -> Figures:
    """`rings` is [moment, ring, field]. The ring widens for as long as its error against the record falls."""
    step, tried, chosen = usual_step(time), [], 0
    record = means_around(reader, time, min(step, times.HOUR), SPEEDS) if reader else None
    measured = free_speed(record) if record else np.full(len(time), np.nan)
    for ring, cells in enumerate(_RINGS):
        if not (errors := agreement(predict(rings[:, ring])["wind_speed_hub"], measured)):
            break
        tried.append({"cells": cells} | errors)
        if ring and not errors["rmse"] < tried[chosen]["rmse"]:  # type: ignore[operator]
            break
        chosen = ring
    series = predict(rings[:, chosen])
    hours = np.diff(time) / times.HOUR
    spanned = hours <= 1.5 * step / times.HOUR
    energy = {
        name: np.nansum(((power[1:] + power[:-1]) / 2 * hours)[spanned]) / 1000
        for name in ("turbine_power", "pv_power")
        if (power := series.get(name)) is not None and len(time) > 1
    }
    check = tried[chosen] if tried else None
    return {
        "cells": _RINGS[chosen],
        "rings": tried,
        "check": check,
        "series": series,
        "measured_speed": measured,
        "energy_kwh": energy,
    }
