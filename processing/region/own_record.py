"""The station's own means, at the moments of someone else's series."""

from typing import NamedTuple

import numpy as np

from processing.derive.reader import ResultReader
from processing.derive.source_view import columns_of, is_only_turbine
from processing.totals.exact_rollups import exact_quarters
from processing.totals.rollup import LAYERS, WEIGHT, Rollups, joined, roll_up
from processing.totals.rotor_model import MOST_OUTSIDE
from station.readings import times
from station.readings.frame import Array, Integers
from station.readings.observations import Observations
from station.readings.quantities import OUTSIDE_MODEL, Quantity
from station.readings.times import QUARTER_HOUR

SPEEDS = ["wind_free_stream_speed", "wind_speed_front", OUTSIDE_MODEL]  # what `free_speed` needs


class OwnRecord(NamedTuple):
    quantity: Quantity
    values: Array  # in our unit, at a network's times


def at_turbine(sums: Rollups, source: str) -> Rollups:
    """A named turbine's sums under the bare names. Where it is the only one, the totals fill its gaps."""
    if not (own := columns_of(source, sums.names) if source else None):
        return sums
    is_alone = is_only_turbine(source, sums.names)
    names = list({*own, *(sums.names if is_alone else ())})
    cells = np.empty((len(sums), len(names), len(LAYERS)))
    for place, name in enumerate(names):
        mine = own.get(name, name)
        has_own = (sums.layer(mine, WEIGHT) > 0) | (not is_alone)
        for layer in LAYERS:
            cells[:, place, layer] = np.where(has_own, sums.layer(mine, layer), sums.layer(name, layer))
    return Rollups(sums.start, names, cells)


def means_over(reader: ResultReader, starts: Integers, ends: Integers, names: list[str]) -> dict[str, Array]:
    """Of each span, or NaN. The wind is that at the first turbine."""
    start, end = max(0, int(starts[0])), int(ends[-1])
    if not (np.r_[starts, ends] % QUARTER_HOUR).any() or np.median(ends - starts) >= times.DAY / 2:
        parts = exact_quarters(reader, start, end)
    else:
        parts = joined(
            [roll_up(frame, times.MINUTE) for frame in reader.covering_in_pieces(start, end, uncertainty=False)]
        )
    place = np.searchsorted(starts, parts.start, "right") - 1
    inside = (place >= 0) & (parts.start < ends[place])
    merged, found = parts.take(inside).merged(place[inside]), {name: np.full(len(starts), np.nan) for name in names}
    merged = at_turbine(merged, reader.station.first_turbine[0])
    for name in names:
        found[name][merged.start] = merged.mean(name)
    return found


def free_speed(means: dict[str, Array] | Rollups) -> Array:
    """The front sensor's stands in where the rotor model gives none, or does not hold."""
    free, front, outside = (means.mean(name) if isinstance(means, Rollups) else means[name] for name in SPEEDS)
    return np.where(np.isnan(free) | (outside >= MOST_OUTSIDE), front, free)


def own_record(reader: ResultReader, network: Observations) -> OwnRecord:
    """Of what the network measures."""
    is_light = network.kind == "light"
    quantity = reader.station.quantity("global_irradiance" if is_light else SPEEDS[0])
    means = means_over(reader, *network.spans, [quantity.name, *SPEEDS])
    return OwnRecord(quantity, means[quantity.name] if is_light else free_speed(means))
