"""What the station's plant would do in each cell of a weather model."""

import numpy as np

from processing.derive.pipeline import physics
from processing.physics import air, wind
from processing.region import transfer
from processing.region.transfer import Fits
from station.readings.frame import Array, Frame
from station.settings.schema import Station

_FROM_PHYSICS = {
    "turbine_power": "turbine_power",
    "wind_exergy_extracted": "wind_exergy_extracted",
    "wind_exergy_efficiency": "wind_exergy_efficiency",
    "pv_exergy_solar": "pv_exergy_solar",
    "pv_expected_power": "pv_power",
}


def outputs(station: Station, fits: Fits | None, fields: dict[str, Array], to_hub: float) -> dict[str, Array]:
    """What the plant would do in each cell, by the physics of the live data."""
    turbine, size, speed = station.turbine, len(fields["speed"]), fields["speed"] * to_hub
    elevation = station.site.elevation
    kelvin = fields.get("T2", np.full(size, air.standard_celsius(elevation) + air.ZERO_CELSIUS))
    pascal, mixing = fields.get("PSFC", np.full(size, air.standard_pressure(elevation))), fields.get("Q2", 0)
    density, celsius = air.dry_density(kelvin, pascal) * (1 + mixing) / (1 + mixing / 0.622), kelvin - air.ZERO_CELSIUS
    found = {"wind_speed_10m": fields["speed"], "wind_speed_hub": speed, "air_density": density}
    read = {"air_temp_front": celsius, "air_temp": celsius, "air_pressure": pascal / 100, "wind_speed_front": speed}
    read["humidity_front"] = 100 * pascal * mixing / (0.622 + mixing) / air.saturation_pressure(kelvin)
    if turbine:
        found["wind_power"] = wind.wind_power(density, turbine.swept_area, speed)
        found["wind_betz_power"] = wind.BETZ_LIMIT * found["wind_power"]
        read |= transfer.readings(turbine, fits, speed, density, celsius)
    if "SWDOWN" in fields:
        found["irradiance"] = read["poa_irradiance"] = np.maximum(fields["SWDOWN"], 0)
    none = np.zeros(size, np.int64)
    derived = physics(Frame(none, np.ones(size), none, read), station.plant).values
    found |= {ours: derived[name] for name, ours in _FROM_PHYSICS.items() if name in derived}
    if turbine and "turbine_power" in found:
        running = speed > max(turbine.cut_in, 0.1)
        found["wind_energy_efficiency"] = found["turbine_power"] / np.where(running, found["wind_power"], np.nan)
    if fits:
        found["outside_fitted_range"] = np.where(fits.covers(speed), 0.0, 1.0)
    return found


def sum_and_weight(name: str, values: Array, found: dict[str, Array]) -> Array:
    """An efficiency's mean is a ratio of energies."""
    if "efficiency" not in name:
        known = np.isfinite(values)
        return np.array([values.sum(where=known), known.sum()])
    supply = found["wind_power" if "energy" in name else "wind_exergy_extracted"]
    known = np.isfinite(values) & np.isfinite(supply)
    return np.array([found["turbine_power"].sum(where=known), supply.sum(where=known)])
