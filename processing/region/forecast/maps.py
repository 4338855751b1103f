"""A forecast's fields, thinned and packed for the maps: at each time, and as the period's mean."""

import base64
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from processing.assessment.plain import Figures
from processing.region.forecast.cells import Fields
from processing.region.forecast.means import mean_of, sum_and_weight
from processing.region.forecast.surroundings import Surroundings
from processing.region.geography import KM_A_DEGREE, near
from station.readings.frame import Array, Integers

_MAP_BYTES = 800_000  # for each quantity, over all times
_MAP_SIDE, _ARROWS_A_SIDE = 120, 11
_LEVELS = 254


def packed(values: Array) -> Figures:
    """A byte for each cell, between `low` and `high`; 255 is no value."""
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    levels = np.where(known, np.round((values - low) / ((high - low) or 1) * _LEVELS), _LEVELS + 1)
    return {"low": low, "high": high, "cells": base64.b64encode(levels.astype(np.uint8).tobytes()).decode()}


def known_values(field: Figures) -> Array:
    """Of a packed field."""
    levels = np.frombuffer(base64.b64decode(field["cells"]), np.uint8)
    return np.asarray(field["low"] + levels[levels <= _LEVELS] / _LEVELS * (field["high"] - field["low"]))


class Maps:
    """They show the model's own grid, so their axes are true only through its middle."""

    def __init__(
        self, shape: tuple[int, int], moments: int, surroundings: Surroundings, names: Sequence[str | None]
    ) -> None:
        """`names` are those of the surroundings' places, with None for the station's own."""
        self._cells, self._surroundings, self._names = np.arange(math.prod(shape)).reshape(shape), surroundings, names
        self.stride = math.ceil(max(shape) / min(_MAP_SIDE, math.sqrt(_MAP_BYTES / moments)))
        self._shown, self._shown_in_mean = self._thinned(self.stride), self._thinned(math.ceil(max(shape) / _MAP_SIDE))
        self._with_arrows = self._thinned(math.ceil(max(shape) / _ARROWS_A_SIDE), is_centred=True)
        self.frames: dict[str, list[Figures]] = defaultdict(list)
        self.axes: list[Figures] = []
        self._sums: dict[str, Array] = {}
        self._wind, self._land = np.zeros((2, *self._with_arrows.shape)), np.empty(0)
        self._first: Figures = {}
        self._grid, self.skew_km = np.empty(0), 0.0

    def _thinned(self, stride: int, *, is_centred: bool = False) -> Integers:
        """With two cells each way at least."""
        rows, columns = (min(stride, size - 1) for size in self._cells.shape)
        first_row, first_column = (
            ((size - 1) % step) // 2 * is_centred for size, step in zip(self._cells.shape, (rows, columns), strict=True)
        )
        return self._cells[first_row::rows, first_column::columns]

    def _axes(self, fields: Fields, cells: Integers) -> Figures:
        height, width = self._cells.shape
        latitude, longitude = fields["XLAT"][width // 2 :: width], fields["XLONG"][self._cells[height // 2]]
        longitude = near(longitude, longitude[0])
        return {"latitude": latitude[cells[:, 0] // width].round(4), "longitude": longitude[cells[0] % width].round(4)}

    def _skew(self, fields: Fields, cells: Integers) -> Figures:
        """How far each cell lies from where the axes put it, in degrees."""
        axes = self._axes(fields, cells)
        north = fields["XLAT"][cells] - axes["latitude"][:, None]
        east = near(fields["XLONG"][cells] - axes["longitude"], 0)
        away = KM_A_DEGREE * np.hypot(north, east * np.cos(np.radians(fields["XLAT"][cells])))
        self.skew_km = max(self.skew_km, np.nan_to_num(away).max())
        return {"east": packed(east), "north": packed(north)}

    def _places(self, fields: Fields) -> Figures:
        """Each is put on the map from its nearest cell."""
        axes, width = self._axes(fields, self._cells), self._cells.shape[1]
        found: Figures = {"checked": []}
        for name, (latitude, longitude), cells in zip(
            self._names, self._surroundings.places, self._surroundings.nearest, strict=True
        ):
            if cells is not None:
                row, column = divmod(cell := int(cells[0]), width)
                x = axes["longitude"][column] + near(longitude - fields["XLONG"][cell], 0)
                place = [float(x), axes["latitude"][row] + latitude - fields["XLAT"][cell]]
                found |= {"station": place} if name is None else {"checked": [*found["checked"], [*place, name]]}
        return found

    def _arrows(self, axes: Figures, wind: Array) -> Figures:
        fastest = np.nan_to_num(np.hypot(*wind)).max()
        return axes | {"east": packed(wind[0]), "north": packed(wind[1]), "fastest": fastest}

    def add(self, fields: Fields, found: Fields) -> None:
        few = {name: values[self._shown_in_mean] for name, values in found.items()}
        for name in (name for name in found if name[0] != "_"):
            self.frames[name].append(packed(found[name][self._shown]))
            self._sums[name] = self._sums.get(name, 0) + sum_and_weight(name, few)
        wind = np.array([fields[name][self._with_arrows] for name in ("U10", "V10")])
        arrow_axes = self._axes(fields, self._with_arrows)
        self._wind += np.nan_to_num(wind)
        places = self._places(fields)
        self.axes.append(self._axes(fields, self._shown) | places | {"wind": self._arrows(arrow_axes, wind)})
        grid = fields["XLONG"][self._shown] + fields["XLAT"][self._shown]
        if not np.array_equal(grid, self._grid, equal_nan=True):
            self._grid, self.axes[-1]["skew"] = grid, self._skew(fields, self._shown)
        if "land" in fields and not np.array_equal(fields["land"], self._land, equal_nan=True):
            # The first serves the mean too. A nest that moves has many, which are as coarse as its maps.
            cells, self._land = self._shown if len(self._land) else self._shown_in_mean, fields["land"]
            self.axes[-1]["land"] = self._axes(fields, cells) | {"mask": packed(self._land[cells])}
        if not self._first:
            cells = self._shown_in_mean
            self._first = self._axes(fields, cells) | places | {"wind": arrow_axes, "skew": self._skew(fields, cells)}

    def mean(self) -> Figures:
        """On the first time's axes."""
        axes = self._first | {"wind": self._arrows(self._first["wind"], self._wind / len(self.axes))}
        return {"axes": axes, "maps": {name: packed(mean_of(sums)) for name, sums in self._sums.items()}}
