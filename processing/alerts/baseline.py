"""What a plant gave of its data sheet's promise while the user knew it to be healthy."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from processing.derive.source_view import of_source
from processing.totals.rollup import good_values
from station.archive import Baseline
from station.readings.frame import Array, Frame
from station.readings.sources import named, sources_with, split_name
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


def _binned(results: Frame, share: str) -> Array:
    """Seconds; and over them the light or wind, the expected power and the output."""
    values, (expected, driver, width) = good_values(results), _SOURCES[share]
    used = ~np.isnan(values[share] + values[driver])
    seconds, promised, level = results.interval[used], values[expected][used], values[driver][used]
    bins = np.clip(level // width, 0, _BINS - 1).astype(np.int64)
    amounts = (np.ones(len(level)), level, promised, promised * (1 - values[share][used]))
    return np.array([np.bincount(bins, seconds * amount, _BINS) for amount in amounts])


def learn_baseline(results: Iterable[Frame], start: int, end: int) -> Baseline:
    sums: dict[str, Array] = defaultdict(lambda: np.zeros((4, _BINS)))
    for frame in results:
        for share in _SOURCES.keys() & frame.values.keys():
            for source in ("", *sources_with(share, frame.values)):
                sums[named(source, share)] += _binned(of_source(frame, source), share)
    curves = {}
    for share, (seconds, level, promised, made) in sorted(sums.items()):
        filled = seconds >= _LEAST_IN_A_BIN
        if seconds[filled].sum() >= _LEAST_IN_ALL:
            if not _PLAUSIBLE[0] < (overall := made.sum() / promised.sum()) < _PLAUSIBLE[1]:
                name, quantity = split_name(share)
                source = f"{'array' if quantity.startswith('pv') else 'turbine'} {name}".strip()
                raise UserError(f"the {source} gave {overall:.0%} of its expected energy then, which is not healthy")
            factors = np.clip(made[filled] / promised[filled], *_PLAUSIBLE)
            curves[share] = ((level[filled] / seconds[filled]).tolist(), factors.tolist())
    if not curves:
        raise UserError("that period has under two hours of usable sun or wind; choose a longer one")
    return Baseline(start, end, curves)
