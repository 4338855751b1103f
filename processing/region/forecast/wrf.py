"""The fields of WRF's output, one moment at a time: at the surface, and at one height above it."""

import contextlib
from collections.abc import Iterator, Sequence
from datetime import UTC
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from processing.region.forecast import levels
from station.readings import times
from station.readings.frame import Array
from station.support.errors import UserError, reason

_NEEDED = ("Times", "XLAT", "XLONG", "U10", "V10")
# What a field can be. Anything else is a fill value, or the zeros of a run that broke off.
_RANGES = {"U10": (-150, 150), "V10": (-150, 150), "T2": (150, 350), "PSFC": (2e4, 1.2e5), "Q2": (-0.01, 0.1)}
_RANGES |= {"SWDOWN": (-1, 2000), "XLAT": (-90, 90), "XLONG": (-360, 360)}
_RANGES |= {"SWDDIF": (-1, 2000), "LANDMASK": (0, 1), "XLAND": (1, 2)}
USUAL_HEIGHT = 100.0  # m
_FILL_VALUES = 1e9  # and beyond
MOST_CELLS, MOST_MOMENTS = 1_000_000, 10_000


class Moment(NamedTuple):
    time: int
    path: Path
    row: int


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_times=False, cache=False) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        cause = reason(error) if isinstance(error, OSError) else error
        raise UserError(f"cannot read {path} as WRF's netCDF output: {cause}") from None


def _check_length(path: Path, dataset: Any) -> None:
    """netCDF's classic format gives zeros for what lies past the end of a file."""
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    stated = sum(one.size * one.encoding.get("dtype", one.dtype).itemsize for one in dataset.variables.values())
    if is_classic and path.stat().st_size < stated:
        raise UserError(f"{path} was cut short; is WRF still writing it?")


class WrfOutput:
    """One or more files of one domain. Where two have a moment, the later named counts."""

    def __init__(self, paths: Sequence[Path], height: float | None = None) -> None:
        moments: dict[int, Moment] = {}
        shapes, self.names, self._upper = set(), set(_RANGES), {*levels.NEEDED, *levels.FOR_DENSITY, "QVAPOR"}
        for path in paths:
            with _opened(path) as dataset:
                if lacking := [name for name in _NEEDED if name not in dataset.variables]:
                    raise UserError(f"{path} is not WRF output: it has no {', '.join(lacking)}")
                _check_length(path, dataset)
                shapes.add(dataset["U10"].shape[-2:])
                self.names &= set(dataset.variables)
                self._upper &= {name for name, variable in dataset.variables.items() if variable.ndim == 4}
                for row, stamp in enumerate(np.atleast_1d(dataset["Times"].values)):
                    text = stamp.decode("latin-1") if isinstance(stamp, bytes) else str(stamp)
                    time = times.parse_time(text.replace("_", "T"), UTC)
                    moments[time] = Moment(time, path, row)
        if len(shapes) != 1 or not moments:
            raise UserError("give files of one domain, with at least one forecast time")
        self.shape: tuple[int, int] = shapes.pop()
        if (
            len(self.shape) != 2
            or min(self.shape) < 2
            or np.prod(self.shape) > MOST_CELLS
            or len(moments) > MOST_MOMENTS
        ):
            raise UserError(f"a forecast can have from 2 × 2 to {MOST_CELLS:,} cells, and {MOST_MOMENTS:,} times")
        self._moments = sorted(moments.values())
        self.times = np.array([moment.time for moment in self._moments])
        if (lacking := [name for name in levels.NEEDED if name not in self._upper]) and height:
            raise UserError(f"--height needs WRF's upper levels, and these files lack {', '.join(lacking)}")
        self.height = None if lacking else height or USUAL_HEIGHT

    def __iter__(self) -> Iterator[dict[str, Array]]:
        for path, moments in groupby(self._moments, lambda moment: moment.path):
            with _opened(path) as dataset:
                for moment in moments:
                    yield self._fields(dataset, moment)

    def _fields(self, dataset: Any, moment: Moment) -> dict[str, Array]:
        """WRF's own; and `time`, `speed` at 10 m, `land`, and those of `levels.at_height`."""
        fields = {name: self._field(dataset, name, moment) for name in self.names}
        fields |= {"time": np.array([moment.time], np.float64), "speed": np.hypot(fields["U10"], fields["V10"])}
        if self.names & {"LANDMASK", "XLAND"}:
            fields["land"] = fields["LANDMASK"] if "LANDMASK" in fields else 2 - fields["XLAND"]
        if not self.height:
            return fields
        (rows, columns), count = self.shape, dataset["U"].shape[1]
        shapes = {"U": (count, rows, columns + 1), "V": (count, rows + 1, columns), "PH": (count + 1, rows, columns)}
        if any(dataset[name].shape[1:] != shape for name, shape in shapes.items()):
            raise UserError(f"{moment.path} has upper levels that are not on WRF's staggered grid")

        def level(name: str, number: int) -> Array:
            values = np.asarray(dataset.variables[name][moment.row, number].values, np.float64)
            return np.where(np.abs(values) < _FILL_VALUES, values, np.nan)

        return fields | levels.at_height(level, self._upper, count, self.height, fields["speed"])

    def _field(self, dataset: Any, name: str, moment: Moment) -> Array:
        variable, (low, high) = dataset.variables[name], _RANGES[name]
        values = np.asarray((variable[moment.row] if variable.ndim == 3 else variable).values, np.float64)
        sound = (values >= low) & (values <= high)

        if values.shape != self.shape or (
            name in ("XLAT", "XLONG", "T2", "PSFC") and not (sound & (values != 0)).any()
        ):
            raise UserError(f"{moment.path} has no sound {name} at {times.iso(moment.time)}; was it cut short?")
        return np.where(sound, values, np.nan).ravel()
