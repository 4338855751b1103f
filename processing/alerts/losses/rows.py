"""What a source's watch needs of its results, and of its settings."""

import zlib
from typing import NamedTuple

import msgspec
import numpy as np

from processing.learning import account
from processing.learning.slices import Readings, rows_of
from processing.totals.distributions import free_wind
from processing.totals.rollup import denominator
from station.readings.flags import ESTIMATED
from station.readings.frame import Array, Frame, Mask
from station.readings.quantities import POWER_PRODUCTS
from station.readings.sources import DRIVERS, POWERS, Kind, named
from station.settings.schema import Plant, PvArray, Station

_BOOKED = {
    account.HEAT: "temperature_loss",
    account.CONVERSION: "conversion_loss",
    account.LIMIT: "clipping_loss",
    account.HELD_BACK: "curtailed",
    account.STORM: "storm_loss",
}
# The settings on which a source's promise depends.
_PROMISE_KEYS = {
    "pv": ("rated_power", "losses"),
    "wind": ("power_curve", "control", "front_sensor_distance", "back_sensor_distance"),
}


class Rows(NamedTuple):
    """All of a source's rows, usable or not."""

    readings: Readings
    usable: Mask
    is_light_estimated: Mask
    powers: dict[int, Array]  # by the account's terms; 0 where there is nothing to compare

    def take(self, part: slice) -> "Rows":
        powers = {term: one[part] for term, one in self.powers.items()}
        return Rows(self.readings.take(part), self.usable[part], self.is_light_estimated[part], powers)


class Promise(NamedTuple):
    """Checksums of the settings that put what a source has learned out of scale when they change."""

    scale: int
    orientation: int  # which matters only where its light is estimated


def source_rows(station: Station, kind: Kind, own: Frame, whole: Frame, usable: Mask, is_compared: Mask) -> Rows:
    """`own` has the source's good values under their bare names, and `whole` the station's."""
    missing, values = np.full(len(own), np.nan), own.values

    def first_of(*names: str) -> Array:
        found = missing
        for column in (frame.values[name] for name in names for frame in (own, whole) if name in frame.values):
            found = column if found is missing else np.where(np.isnan(found), column, found)
        return found

    booked = {term: f"{kind}_{name}" for term, name in _BOOKED.items()}
    booked |= {account.OUTPUT: POWERS[kind], account.SHORTFALL: f"{kind}_shortfall"}
    powers = {
        term: np.where(is_compared & ~np.isnan(values[name]), values[name], 0)
        for term, name in booked.items()
        if name in values and not station.is_own(name)
    }
    share = f"{kind}_shortfall_share"
    promised = denominator(share, values, own) * np.ones(len(own))
    if kind == "pv":
        air, warmth = first_of("air_temp", "air_temp_front"), values.get("cell_temp", missing)
        coldest, driver, bearing = np.fmin(air, warmth), values[DRIVERS[kind]], (missing, missing)
    else:
        coldest = air = first_of("air_temp_front", "air_temp")
        warmth, driver = values.get("wind_heat_loss", missing), free_wind(values, own)
        bearing = first_of("wind_direction_east"), first_of("wind_direction_north")
    made, unclipped = promised * (1 - values[share]), promised + powers.get(account.LIMIT, 0)
    readings = rows_of(own.time, own.interval, coldest, made, promised, unclipped, driver, *bearing, air, warmth)
    is_light_estimated = own.flags.get("poa_irradiance", np.zeros(len(own), np.uint16)) & ESTIMATED > 0
    return Rows(readings, usable & is_compared & (promised > 0) & (driver > 0), is_light_estimated, powers)


def promise_of(plant: Plant, kind: Kind, subject: str) -> Promise:
    sources = [source for name, source in plant.sources(kind).items() if subject in ("", name)]
    channels = (DRIVERS[kind], POWERS[kind], *POWER_PRODUCTS[POWERS[kind]])
    fixes = [plant.calibrations.get(name) for channel in channels for name in (channel, named(subject, channel))]
    settings = [[getattr(source, key) for key in _PROMISE_KEYS[kind]] for source in sources]
    orientations = [source.orientation for source in sources if isinstance(source, PvArray)]
    return Promise(*(zlib.crc32(msgspec.msgpack.encode(part)) for part in ([settings, fixes], orientations)))
