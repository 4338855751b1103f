"""What a plant gave of its data sheet's promise while the user knew it to be healthy."""

from collections.abc import Iterable

import numpy as np

from processing.totals.rollup import good_values
from station.archive import Baseline
from station.readings.frame import Array, Frame
from station.support.errors import UserError

# The share that is watched: its expected power, what it is binned by, and the bins' width.
_SOURCES = {
    "pv_shortfall_share": ("pv_expected_power", "poa_irradiance", 100.0),
    "wind_shortfall_share": ("wind_expected_power", "wind_speed_front", 1.0),
}
_BINS = 40
_LEAST_IN_A_BIN = 600.0  # seconds
_LEAST_IN_ALL = 2 * 3600.0
_PLAUSIBLE = (0.3, 2.0)


def healthy_factor(baseline: Baseline, share: str, values: dict[str, Array]) -> Array:
    """Output over expected output, as it was in this light or wind."""
    factor: Array = np.interp(values[_SOURCES[share][1]], *baseline.curves[share])
    return factor


def learn_baseline(results: Iterable[Frame], start: int, end: int) -> Baseline:
    sums = {share: np.zeros((4, _BINS)) for share in _SOURCES}
    for frame in results:
        values = good_values(frame)
        for share in _SOURCES.keys() & values.keys():
            expected, driver, width = _SOURCES[share]
            used = ~np.isnan(values[share] + values[driver])
            seconds, promised, level = frame.interval[used], values[expected][used], values[driver][used]
            bins = np.clip(level // width, 0, _BINS - 1).astype(np.int64)
            for row, amount in enumerate((np.ones(len(level)), level, promised, promised * (1 - values[share][used]))):
                sums[share][row] += np.bincount(bins, seconds * amount, _BINS)
    curves = {}
    for share, (seconds, level, promised, made) in sums.items():
        filled = seconds >= _LEAST_IN_A_BIN
        if seconds[filled].sum() >= _LEAST_IN_ALL:
            if not _PLAUSIBLE[0] < (overall := made.sum() / promised.sum()) < _PLAUSIBLE[1]:
                source = "array" if share.startswith("pv") else "turbine"
                raise UserError(f"the {source} gave {overall:.0%} of its expected energy then, which is not healthy")
            factors = np.clip(made[filled] / promised[filled], *_PLAUSIBLE)
            curves[share] = ((level[filled] / seconds[filled]).tolist(), factors.tolist())
    if not curves:
        raise UserError("that period has under two hours of usable sun or wind; choose a longer one")
    return Baseline(start, end, curves)
