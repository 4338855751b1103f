"""A station's archive as a mast's record."""

import numpy as np

from processing.derive.reader import ResultReader
from processing.derive.source_view import of_source
from processing.totals.distributions import free_wind
from processing.totals.rollup import RECORDS, WEIGHT, fine_values, joined, number, roll_up_by_start
from station.readings.flags import BAD, UNPHYSICAL
from station.readings.frame import CONTINUED, Frame, Mark
from station.readings.mast import USUAL_STEP, Mast
from station.readings.sources import named
from station.support.errors import UserError

_RECORDS_FOR_DEVIATION = 30
_STAND_INS = {"air_temp": "air_temp_front", "humidity_front": "humidity_back"}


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
