"""How one quantity follows another, from one-minute means in bins."""

from typing import NamedTuple

import numpy as np

from processing.assessment.bins import Bins, at_standard_density
from processing.assessment.plain import Figures
from processing.totals.distributions import CURVE_STEP, free_wind
from processing.totals.rollup import roll_up_by_start
from station.readings import times
from station.readings.flags import REVERSED, UNPHYSICAL
from station.readings.frame import Array, Frame
from station.readings.sources import weight_of
from station.settings.schema import Turbine

BRIGHT = 200  # W/m²
# Each is its first reading less its second.
DIFFERENCES = {
    "speed_drop": ("wind_speed_front", "wind_speed_back"),
    "temperature_rise": ("air_temp_back", "air_temp_front"),
    "humidity_rise": ("humidity_back", "humidity_front"),
}
ACROSS_THE_ROTOR = (
    *("temperature_rise", "humidity_rise", "rotor_pressure_drop"),
    *("wind_enthalpy_change", "wind_entropy_change", "wind_heat_loss"),
)


class Relation(NamedTuple):
    x: str
    y: str
    step: float  # of x
    is_by_light: bool = False  # weighed by it, and only where it is bright


RELATIONS = {
    "power_curve": Relation("standard_wind", "standard_power", CURVE_STEP),
    "back_speed": Relation("wind_speed_front", "wind_speed_back", 0.5),
    **{name: Relation("free_wind", name, 0.5) for name in ("generator_temp", "turbine_current", "turbine_voltage")},
    "generator_temp_by_air": Relation("air", "generator_temp", 1),
    **{f"{name}_by_wind": Relation("free_wind", name, 0.5) for name in ACROSS_THE_ROTOR},
    **{f"{name}_by_speed_drop": Relation("speed_drop", name, 0.1) for name in ACROSS_THE_ROTOR},
    **{
        name: Relation("cell_temp", name, 2, is_by_light=True)
        for name in ("pv_energy_efficiency", "pv_exergy_efficiency", "pv_exergy_efficiency_net", "pv_fill_factor")
    },
    **{name: Relation("poa_irradiance", name, 50) for name in ("pv_enthalpy_change", "pv_heat_loss")},
}
_READ = {"air_density", "facing_power", *(name for one in RELATIONS.values() for name in one[:2])}


def _by_minute(results: Frame, fine: dict[str, Array]) -> dict[str, Array]:
    none = np.full(len(results), np.nan)
    wind = np.where(results.is_flagged("wind_exergy_front", REVERSED), np.nan, free_wind(fine, results))
    values = fine | {name: fine.get(one, none) - fine.get(other, none) for name, (one, other) in DIFFERENCES.items()}
    values |= {
        "free_wind": wind,
        "facing_power": fine.get("turbine_power", none) + 0 * wind,
        "air": fine.get("air_temp_front", fine.get("air_temp", none)),
    }
    is_unphysical = results.is_flagged("wind_entropy_change", UNPHYSICAL)
    values["wind_entropy_change"] = np.where(is_unphysical, np.nan, fine.get("wind_entropy_change", none))
    wanted = {*_READ, *map(weight_of, _READ)}
    few = Frame(results.time, results.interval, results.arrival, {n: v for n, v in values.items() if n in wanted})
    minutes = roll_up_by_start(few, times.MINUTE)
    return {name: minutes.mean(name) for name in _READ}


class Relations:
    def __init__(self, turbine: Turbine | None) -> None:
        self._control = turbine.control if turbine else "stall"
        self._bins = {name: Bins(relation.step) for name, relation in RELATIONS.items()}

    def add(self, results: Frame, fine: dict[str, Array]) -> None:
        means = _by_minute(results, fine)
        means["standard_wind"], means["standard_power"] = at_standard_density(
            means["free_wind"], means["facing_power"], means["air_density"], self._control
        )
        light = np.where(means["poa_irradiance"] >= BRIGHT, means["poa_irradiance"], 0)
        for name, relation in RELATIONS.items():
            self._bins[name].add(means[relation.x], means[relation.y], light if relation.is_by_light else None)

    def figures(self) -> Figures:
        return {name: bins.means() for name, bins in self._bins.items()}
