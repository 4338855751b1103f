"""Cleaning a mast's record, and making one from a station's archive."""

from dataclasses import replace

import numpy as np

from processing.derive.reader import ResultReader
from processing.derive.source_view import of_source
from processing.totals.distributions import free_wind
from processing.totals.rollup import RECORDS, WEIGHT, fine_values, joined, number, roll_up_by_start
from station.readings import times
from station.readings.flags import BAD, UNPHYSICAL
from station.readings.frame import CONTINUED, Array, Frame, Mark, Mask
from station.readings.mast import USUAL_STEP, Mast
from station.readings.quantities import QUANTITIES
from station.readings.sources import named
from station.support.errors import UserError

_FASTEST, _STORM = 75.0, 30.0  # m/s
_CALM_READING = 1.0  # a still cup reads its offset, which is no fault
_CLEAR_WIND = 3.0  # at another height, which no calm explains
_STUCK_RECORDS, _STUCK_TIME, _LONG_CALM = 12, 2 * times.HOUR, 4 * times.HOUR
_RECORDS_FOR_DEVIATION = 30
_STAND_INS = {"air_temp": "air_temp_front", "humidity_front": "humidity_back"}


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


def from_archive(reader: ResultReader, start: int, end: int) -> Mast:
    """Ten-minute means, without the samples of broken sensors."""
    station, parts = reader.station, []
    source, turbine = station.first_turbine
    own_sensor = named(source, "wind_speed_front")
    kept = ("wind_direction_east", "wind_direction_north", "air_pressure", *_STAND_INS, *_STAND_INS.values())
    for frame in reader.in_pieces(start, end, held=True, uncertainty=False):
        own = of_source(frame, source)
        good = fine_values(own)
        speed = free_wind(good, own)
        if source:  # the station's vane and air serve where the turbine has none
            good = fine_values(frame) | good
        values = {name: good[name] for name in kept if name in good} | {"speed": speed, "square": speed**2}
        if "wind_free_stream_speed" in good:
            is_modelled = ~own.lacks("wind_free_stream_speed") & ~own.is_flagged(
                "wind_free_stream_speed", UNPHYSICAL | BAD
            )
            values["stand_in"] = ~is_modelled + 0 * speed
        # Only the anemometer's own readings count as records, or a held speed would pass for a steady wind.
        is_held = frame.is_marked(Mark("held", "wind_speed_front")) | frame.is_marked(Mark("held", own_sensor))
        marks = {CONTINUED: is_held | np.isnan(speed)}
        parts.append(roll_up_by_start(Frame(frame.time, frame.interval, frame.arrival, values, {}, marks), USUAL_STEP))
    means = joined(parts).every(USUAL_STEP)
    speed = means.mean("speed")
    if np.isnan(speed).all():
        raise UserError(f"the archive of {station.id} has no wind_speed_front in that period")
    spread = np.sqrt(np.maximum(means.mean("square") - speed**2, 0))
    spread[means.layer(RECORDS, WEIGHT) < _RECORDS_FOR_DEVIATION] = np.nan
    others = {name: means.mean(name) for name in ("wind_direction", "air_pressure")}
    others |= {name: means.mean(name if name in means.names else other) for name, other in _STAND_INS.items()}
    height = turbine and turbine.hub_height
    notes = [
        "Speeds are ten-minute means of the free wind where the two anemometers give it, and else of the front one."
    ]
    notes += [f"They are those at the first turbine, {source}."] if len(station.turbines) > 1 else []
    notes += [] if height else ["The station file has no hub_height, so the anemometer is taken to be at 10 m."]
    speeds, deviations = {height or 10: speed}, {height or 10: spread}
    estimated = number(means.whole().mean("stand_in")) or 0
    return Mast(station.name, means.start, station.zone, speeds, deviations, others, [], notes, estimated)
