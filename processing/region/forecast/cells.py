"""What the station's plant would do in each cell of a weather model."""

from dataclasses import dataclass

import numpy as np

from processing.derive.ledgers.ambient import SUN_COLUMNS
from processing.derive.pipeline import physics, with_uncertainties
from processing.physics import air, wind
from processing.physics.sun import sun_position
from processing.region.forecast import levels, transfer
from processing.region.forecast.transfer import Fits
from station.readings.flags import UNPHYSICAL
from station.readings.frame import Array, Frame
from station.readings.quantities import uncertainty_name
from station.readings.sources import named
from station.settings.schema import Station

Fields = dict[str, Array]

# The forecast's `wind_energy_efficiency` is over the free wind's power. The one that every screen shows is this.
ENERGY_EFFICIENCY = "wind_energy_efficiency_front"
_FROM_PHYSICS = {
    **{name: name for name in ("turbine_power", "wind_exergy_front", "wind_exergy_extracted", "pv_exergy_solar")},
    **{name: name for name in ("wind_exergy_efficiency", "wind_exergy_efficiency_net")},
    "wind_energy_efficiency": ENERGY_EFFICIENCY,
    "pv_expected_power": "pv_power",
}
DENOMINATORS = {
    "wind_energy_efficiency": "wind_power",
    ENERGY_EFFICIENCY: "wind_exergy_front",
    "wind_exergy_efficiency": "wind_exergy_extracted",
    "wind_exergy_efficiency_net": "wind_exergy_front",
}


def unphysical_name(name: str) -> str:
    """Of the working field that holds an efficiency's denominator wherever the efficiency is unphysical."""
    return f"_unphysical_{name}"


@dataclass(frozen=True)
class PlantInCells:
    station: Station  # with its first turbine as its only one
    fits: Fits | None
    to_hub: float  # from the wind at 10 m
    height: float | None  # of the fields aloft

    def _weather(self, fields: Fields) -> tuple[Fields, Fields]:
        """What is mapped of it, and what sensors would read of it."""
        size, elevation = len(fields["speed"]), self.station.site.elevation
        kelvin = fields.get("T2", np.full(size, air.standard_celsius(elevation) + air.ZERO_CELSIUS))
        pascal, mixing = fields.get("PSFC", np.full(size, air.standard_pressure(elevation))), fields.get("Q2", 0)
        density, celsius = air.moist_density(kelvin, pascal, mixing), kelvin - air.ZERO_CELSIUS
        found = {
            "wind_speed_10m": fields["speed"],
            "wind_speed_hub": fields["speed"] * self.to_hub,
            "air_density": density,
        }
        read = {"air_temp_front": celsius, "air_temp": celsius, "air_pressure": pascal / 100}
        found |= {
            ours: read[ours] for ours, theirs in (("air_temp", "T2"), ("air_pressure", "PSFC")) if theirs in fields
        }
        read["humidity_front"] = (
            100 * pascal * mixing / (air.VAPOUR_OVER_AIR + mixing) / air.saturation_pressure(kelvin)
        )
        read["wind_speed_front"] = found["wind_speed_hub"]
        if self.height and "speed_aloft" in fields:
            aloft = np.where(
                np.isnan(fields["density_aloft"]), levels.thinned(density, self.height), fields["density_aloft"]
            )
            found["wind_speed_aloft"] = fields["speed_aloft"]
            found["wind_exergy_aloft"] = wind.wind_power(aloft, 1, fields["speed_aloft"])
        if "SWDOWN" in fields:
            found["irradiance"] = read["global_irradiance"] = np.maximum(fields["SWDOWN"], 0)
            level = (name for name, array in self.station.all_arrays.items() if not array.faces_the_sun)
            read |= {named(name, "poa_irradiance"): found["irradiance"] for name in level}
            if "SWDDIF" in fields:
                read["diffuse_irradiance"] = np.maximum(fields["SWDDIF"], 0)
            if any(array.faces_the_sun for array in self.station.all_arrays.values()):
                sun = sun_position(fields["time"].astype(np.int64), fields["XLAT"], fields["XLONG"])
                read |= {name: np.broadcast_to(one, size) for name, one in zip(SUN_COLUMNS, sun, strict=True)}
        return found, read

    def outputs(self, fields: Fields, *, uncertainty: bool = False) -> Fields:
        """By the physics of the live data. An efficiency that is unphysical has no value."""
        (found, read), turbine = self._weather(fields), self.station.turbine
        speed, none = found["wind_speed_hub"], np.zeros(len(fields["speed"]), np.int64)
        if turbine:
            found["wind_power"] = wind.wind_power(found["air_density"], turbine.swept_area, speed)
            found["wind_betz_power"] = wind.BETZ_LIMIT * found["wind_power"]
            read |= transfer.readings(turbine, self.fits, speed, found["air_density"], read["air_temp"])
        readings, plant = Frame(none, np.ones(len(none)), none, read), self.station.plant
        derived = physics(readings, plant)
        if uncertainty and plant.uncertainties:
            derived = with_uncertainties(readings, derived, plant)
        found |= {ours: derived.values[name] for name, ours in _FROM_PHYSICS.items() if name in derived.values}
        efficiencies = {name: ours for name, ours in _FROM_PHYSICS.items() if ours in DENOMINATORS and ours in found}
        for name, ours in efficiencies.items():
            is_unphysical = derived.is_flagged(name, UNPHYSICAL)
            found[unphysical_name(ours)] = np.where(is_unphysical, np.abs(found[DENOMINATORS[ours]]), 0)
            found[ours] = np.where(is_unphysical, np.nan, found[ours])
            if uncertainty_name(name) in derived.values:
                found[uncertainty_name(ours)] = derived.values[uncertainty_name(name)] + 0 * found[ours]
        if turbine and "turbine_power" in found:
            running = speed > max(turbine.cut_in, 0.1)
            found["wind_energy_efficiency"] = found["turbine_power"] / np.where(running, found["wind_power"], np.nan)
        if self.fits:
            found["outside_fitted_range"] = np.where(self.fits.covers(speed), 0.0, 1.0)
        return found
