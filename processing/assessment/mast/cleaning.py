"""Leaving out of a mast's record what no working sensor would give."""

from dataclasses import replace

import numpy as np

from station.readings import times
from station.readings.frame import Array, Mask
from station.readings.mast import Mast
from station.readings.quantities import QUANTITIES
from station.support.errors import UserError

_FASTEST, _STORM = 75.0, 30.0  # m/s
_CALM_READING = 1.0  # a still cup reads its offset, which is no fault
_CLEAR_WIND = 3.0  # at another height, which no calm explains
_STUCK_RECORDS, _STUCK_TIME, _LONG_CALM = 12, 2 * times.HOUR, 4 * times.HOUR


def _over_runs(values: Array, amounts: Array) -> Array:
    """For each record, the sum of `amounts` over its run of equal values."""
    run = np.cumsum(np.diff(values, prepend=np.nan) != 0)
    return np.asarray(np.bincount(run, amounts)[run])


def cleaned(mast: Mast, *, reject_days: bool = False) -> Mast:
    dropped, notes = list(mast.dropped), list(mast.notes)

    def without(values: Array, where: Mask, what: str, reason: str) -> Array:
        if count := int((where & ~np.isnan(values)).sum()):
            dropped.append({"what": what, "reason": reason, "count": count})
        return np.where(where, np.nan, values)

    speeds = {}
    for height, speed in sorted(mast.speeds.items()):
        what = f"speed at {height:g} m"
        if empty := int(np.isnan(speed).sum()):
            dropped.append({"what": what, "reason": "no value", "count": empty})
        is_wrong = (speed < QUANTITIES["wind_speed_front"].low) | (speed > _FASTEST)
        speed = np.maximum(without(speed, is_wrong, what, f"below 0 or above {_FASTEST:g} m/s"), 0)
        run = _over_runs(speed, np.ones(len(speed)))
        elsewhere = np.fmax.reduce([np.zeros(len(speed)), *(v for h, v in mast.speeds.items() if h != height)])
        should_move = (speed > _CALM_READING) | (_over_runs(speed, elsewhere) / run > _CLEAR_WIND)
        stuck = (run >= _STUCK_RECORDS) & (run * mast.step >= _STUCK_TIME) & should_move
        speed = without(speed, stuck, what, "stuck at one value")
        if reject_days:
            suspect = (speed > _STORM) | ((speed == 0) & (run * mast.step >= _LONG_CALM))
            reason = f"a day with over {_STORM:g} m/s, or four hours of zeros"
            speed = without(speed, np.isin(mast.day, mast.day[suspect]), what, reason)
        if np.isnan(speed).all():
            notes.append(f"No speed at {height:g} m is usable, so that height is left out.")
        else:
            speeds[height] = speed
    if not speeds:
        causes = "; ".join(f"{one['what']}: {one['reason']}" for one in dropped)
        raise UserError(f"{mast.name} has no usable wind speed ({causes})")
    others = {}
    for name, values in mast.others.items():
        quantity = QUANTITIES[name]
        outside = ((values < quantity.low) | (values > quantity.high)) & (name != "turbine_power")
        if 2 * outside.sum() > np.count_nonzero(~np.isnan(values)):
            raise UserError(
                f"{mast.name}: {quantity.label.lower()} is mostly not within {quantity.low:g} to {quantity.high:g}"
                f" {quantity.unit}; if it has another unit, put that in its column's name, as in T [K] or P [kPa]"
            )
        values = without(values, outside, quantity.label.lower(), "outside its plausible range; check its unit")
        if not np.isnan(values).all():
            others[name] = values
    deviations = {height: np.where(values >= 0, values, np.nan) for height, values in mast.deviations.items()}
    deviations = {height: values for height, values in deviations.items() if not np.isnan(values).all()}
    return replace(mast, speeds=speeds, deviations=deviations, others=others, dropped=dropped, notes=notes)
