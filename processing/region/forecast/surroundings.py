"""The cells of a weather model around some places."""

import numpy as np

from processing.region.geography import distances
from station.readings.frame import Array, Integers

RINGS = (4, 16, 36, 64, 100)  # cells


class Surroundings:
    """A nest can move, so the cells are found again whenever the grid has changed."""

    def __init__(self, places: Array) -> None:
        self.places, self._grid = places, np.empty(0)
        self.nearest: list[Integers | None] = []  # for each place, nearest first; None while it is outside the grid

    def follow(self, fields: dict[str, Array]) -> None:
        if not np.array_equal(grid := np.stack([fields["XLAT"], fields["XLONG"]], axis=1), self._grid):
            self._grid, self.nearest = grid, [_nearest(place, grid) for place in self.places]

    def around(self, place: int, values: Array) -> Array:
        """Of the widest ring, nearest first."""
        cells = self.nearest[place]
        return np.full(1, np.nan) if cells is None else values[cells]


def _nearest(place: Array, grid: Array) -> Integers | None:
    away = distances(place[None], grid)[0]
    order = np.argpartition(away, min(RINGS[-1], len(away) - 1))[: RINGS[-1]]
    order = order[np.lexsort((order, away[order]))]
    spacing = np.sort(distances(grid[order[:1]], grid[order[1:]])[0])[2]
    return order if away[order[0]] <= 0.75 * spacing else None
