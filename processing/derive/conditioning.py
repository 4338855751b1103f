"""Making raw readings fit for the physics: calibrated, flagged, and with slow channels held between their readings.

All that this needs of earlier records is carried in a small `Past`. So a record gets the same values and flags live,
in a replay and in a file, however the records are cut into pieces.
"""

from collections.abc import Mapping

import numpy as np

from processing.derive.quality import CHECKS_LOOK_BACK, Trail, flag_channel
from station.readings.flags import STALE
from station.readings.frame import Array, FlagBits, Frame, Integers
from station.readings.quantities import CHANNELS, DERIVED
from station.readings.times import SECOND
from station.settings.schema import HELD_INTERVALS, Plant

Past = Mapping[str, Trail]  # by channel

_NO_TRAIL = Trail(np.empty(0, np.int64), np.empty(0))
_STALE_AFTER_INTERVALS = 1.5


def look_back(plant: Plant) -> int:
    """How far back, in milliseconds, a record's results can depend on earlier records."""
    return max(CHECKS_LOOK_BACK, round(SECOND * HELD_INTERVALS * max(plant.slow_channels.values(), default=0)))


def condition(raw: Frame, plant: Plant, past: Past) -> tuple[Frame, Past]:
    """`raw` is in time order, and follows the records that left `past`."""
    values = _calibrated(raw, plant)
    # A slow channel is held even into a piece that has no reading of it.
    values |= {name: np.full(len(raw), np.nan) for name in past.keys() & plant.slow_channels.keys() - values.keys()}
    flags = {name: bits for name, bits in raw.flags.items() if name not in DERIVED}
    held, trails = {}, dict(past)
    # Sorted, since an export lists flags in this order, and a set's changes from run to run.
    for name in sorted(values.keys() & (CHANNELS.keys() | plant.slow_channels.keys())):
        trail = past.get(name, _NO_TRAIL)
        bits, trails[name] = flag_channel(name, raw, values[name], plant, trail)
        if name in plant.slow_channels and len(raw):
            held[name], bits = _hold(raw.time, values[name], bits, trail, plant.slow_channels[name])
        if bits.any():
            flags[name] = bits
    return Frame(raw.time, raw.interval, raw.arrival, values | held, flags), trails


def _calibrated(raw: Frame, plant: Plant) -> dict[str, Array]:
    # A publisher's own idea of a derived quantity stays in the archive, but is never shown as ours.
    values = {name: column for name, column in raw.values.items() if name not in DERIVED}
    return values | {
        name: gain * values[name] + offset for name, (gain, offset) in plant.calibrations.items() if name in values
    }


def _hold(time: Integers, column: Array, bits: FlagBits, trail: Trail, interval: float) -> tuple[Array, FlagBits]:
    """Each row gets the channel's last reading, with its flags, for as long as that is recent enough."""
    last_time, last_value = (trail.time[-1], trail.value[-1]) if len(trail.time) else (0, np.nan)
    # Where each row's reading comes from: 0 is the trail, and 1 the first row.
    source = np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(1, len(column) + 1)))
    age = (time - np.concatenate([[last_time], time])[source]) / SECOND
    value = np.where(age <= HELD_INTERVALS * interval, np.concatenate([[last_value], column])[source], np.nan)
    flags = np.concatenate([[trail.flags], bits]).astype(np.uint16)[source]
    flags[age > _STALE_AFTER_INTERVALS * interval] |= STALE
    flags[np.isnan(value)] = 0
    return value, flags
