"""Every quantity, declared once. Storage, panels, exports and the reference page come from here."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    name: str
    label: str
    unit: str
    meaning: str
    low: float = -math.inf
    high: float = math.inf
    # A ratio is averaged with its denominator as the weight, which makes it a ratio of sums.
    weight: str | None = None
    # A direction is averaged through its east and north components.
    components: tuple[str, str] | None = None

    @property
    def is_power(self) -> bool:
        return self.unit == "W"

    @property
    def is_fraction(self) -> bool:
        """Fractions in data are percentages on screen."""
        return self.weight is not None


def _by_name(*quantities: Quantity) -> dict[str, Quantity]:
    return {quantity.name: quantity for quantity in quantities}


Q = Quantity
# fmt: off
CHANNELS = _by_name(
    Q("wind_speed_front", "Wind in front", "m/s", "Wind speed just in front of the rotor.", -0.5, 75),
    Q("wind_speed_back", "Wind behind", "m/s", "Wind speed just behind the rotor.", -0.5, 75),
    Q("wind_gust", "Gust", "m/s", "The highest wind speed in front within a record.", -0.5, 115),
    Q("wind_speed_deviation", "Wind deviation", "m/s", "Standard deviation of that speed within a record.", 0, 30),
    Q("wind_direction", "Wind direction", "°", "Where the wind comes from, clockwise from north.", 0, 360,
      components=("wind_direction_east", "wind_direction_north")),
    Q("air_temp_front", "Air in front", "°C", "Air temperature in front of the rotor.", -70, 65),
    Q("air_temp_back", "Air behind", "°C", "Air temperature behind the rotor.", -70, 65),
    Q("humidity_front", "Humidity in front", "%", "Relative humidity in front of the rotor.", 0, 105),
    Q("humidity_back", "Humidity behind", "%", "Relative humidity behind the rotor.", 0, 105),
    Q("rotor_pressure_drop", "Pressure drop", "Pa", "Air pressure in front of the rotor less that behind.",
      -500, 1500),
    Q("generator_temp", "Generator temperature", "°C", "Temperature of the generator's housing.", -70, 220),
    Q("turbine_voltage", "Turbine voltage", "V", "Voltage at the turbine's output.", -5, 1500),
    Q("turbine_current", "Turbine current", "A", "Current from the turbine.", -50, 5000),
    Q("turbine_power", "Wind power", "W", "Electric power from the turbine: measured, or V × I."),
    Q("poa_irradiance", "Sunlight on the array", "W/m²", "Irradiance in the plane of the array.", -50, 2000),
    Q("diffuse_irradiance", "Diffuse sunlight", "W/m²", "Irradiance from the sky, without the sun's beam.",
      -50, 1200),
    Q("global_irradiance", "Global sunlight", "W/m²", "Irradiance on a level surface.", -50, 2000),
    Q("cell_temp", "Cell temperature", "°C", "Temperature of the PV cells.", -70, 120),
    Q("air_temp", "Air temperature", "°C", "Air temperature at the array.", -70, 65),
    Q("air_pressure", "Air pressure", "hPa", "Pressure at the station, not reduced to sea level.", 450, 1100),
    Q("pv_voltage", "Array voltage", "V", "Voltage at the array's output.", -5, 1600),
    Q("pv_current", "Array current", "A", "Current from the array.", -50, 5000),
    Q("pv_power", "Solar power", "W", "Electric power from the array: measured, or V × I."),
    Q("battery_voltage", "Battery voltage", "V", "Voltage at the battery's terminals.", 0, 1500),
    Q("battery_current", "Battery current", "A", "Current into the battery; negative while it discharges.",
      -5000, 5000),
    Q("battery_soc", "Battery charge", "%", "The battery's state of charge.", 0, 105),
    Q("load_power", "Load", "W", "Electric power that the loads draw."),
    Q("charge_limited", "Charge limited", "", "1 while the charge controller holds power back.", 0, 1),
    Q("battery_power", "Battery power", "W", "Into the battery: measured, or V × I; negative while it discharges."),
    Q("grid_power", "Grid power", "W", "From the grid; negative while the station exports."),
    Q("dump_power", "Dump load", "W", "Surplus that goes into a dump load."),
    Q("ac_power", "Inverter output", "W", "Power on the inverter's AC side."),
)

DERIVED = _by_name(
    Q("air_density", "Air density", "kg/m³", "Density of the moist air in front of the rotor."),
    Q("wind_direction_east", "Direction, east part", "", "Sine of the wind direction; absent in a calm."),
    Q("wind_direction_north", "Direction, north part", "", "Cosine of the wind direction; absent in a calm."),
    Q("wind_free_stream_speed", "Free wind", "m/s", "Speed of the wind before the rotor slows it."),
    Q("wind_axial_induction", "Axial induction", "", "Share of the free wind's speed lost at the rotor."),
    Q("wind_speed_ratio", "Speed ratio", "", "Wind speed behind the rotor over that in front.",
      weight="wind_speed_front"),
    Q("wind_mass_flow", "Mass flow", "kg/s", "Air that passes through the rotor."),
    Q("wind_enthalpy_change", "Air enthalpy change", "J/kg", "From front to back; mostly sensor noise."),
    Q("wind_entropy_change", "Air entropy change", "J/(kg K)", "From front to back; mostly sensor noise."),
    Q("wind_exergy_front", "Exergy in front", "W", "Work potential of the wind that meets the swept area."),
    Q("wind_exergy_bypass", "Goes round", "W", "Exergy of the air that the rotor pushes round itself."),
    Q("wind_exergy_back", "Left in the wake", "W",
      "Exergy behind the rotor; negative when the wake's suction outweighs its speed."),
    Q("wind_exergy_extracted", "Taken by the rotor", "W", "Exergy that the rotor takes from the air."),
    Q("wind_exergy_extracted_min", "Taken, at least", "W",
      "The least that the rotor can have taken: its electricity and its generator's heat."),
    Q("wind_exergy_extracted_max", "Taken, at most", "W",
      "The most that the rotor can have taken: the Betz limit, allowing for its slowing of the front sensor's wind."),
    Q("wind_outside_model_share", "Outside the rotor model", "",
      "Share of the exergy in front that came while the readings did not fit an ideal disc.",
      weight="wind_exergy_front"),
    Q("wind_heat_loss", "Generator heat flow", "W", "Heat that the generator gives to the air."),
    Q("wind_exergy_heat", "Generator heat", "W", "Work potential of the generator's waste heat."),
    Q("wind_exergy_destroyed", "Destroyed in the turbine", "W",
      "Exergy lost for good to drag, friction and resistance."),
    Q("wind_entropy_generation", "Entropy generation", "W/K", "Exergy destroyed over air temperature."),
    Q("wind_energy_efficiency", "Wind energy efficiency", "", "Electricity over the wind's power in front.",
      weight="wind_exergy_front"),
    Q("wind_exergy_efficiency", "Wind conversion exergy efficiency", "", "Electricity over what the rotor takes.",
      weight="wind_exergy_extracted"),
    Q("wind_exergy_efficiency_net", "Net wind exergy efficiency (ITU)", "",
      "Electricity plus the air's change in flow exergy, over the exergy in front, as in the ITU study.",
      weight="wind_exergy_front"),
    Q("wind_betz_power", "Betz limit", "W", "The most that any rotor could take: 16/27 of the free wind."),
    Q("wind_expected_power", "Expected wind power", "W", "What the power curve promises in this wind and air."),
    Q("wind_shortfall", "Wind shortfall", "W", "Expected wind power that is neither made nor held back."),
    Q("wind_shortfall_share", "Wind shortfall share", "", "The shortfall over the expected power.",
      weight="wind_expected_power"),
    Q("wind_destruction_share", "Destroyed share", "", "Exergy destroyed over what the rotor takes.",
      weight="wind_exergy_extracted"),
    Q("wind_curtailed", "Wind held back", "W", "Wind power not taken because the battery is full."),
    Q("wind_storm_loss", "Storm cut-out", "W", "Wind power not taken because the wind is above cut-out."),
    Q("pv_exergy_solar", "Exergy of sunlight", "W", "Work potential of the sunlight on the array."),
    Q("pv_exergy_optical", "Reflected", "W", "Exergy of the light that the modules do not absorb."),
    Q("pv_heat_loss", "Array heat flow", "W", "Absorbed sunlight that leaves as heat."),
    Q("pv_exergy_heat", "Cell heat", "W", "Work potential of the cells' waste heat."),
    Q("pv_exergy_destroyed", "Destroyed in the cells", "W", "Exergy lost for good as light turns into heat."),
    Q("pv_enthalpy_change", "Cell enthalpy change", "J/kg", "Of the silicon, above air temperature."),
    Q("pv_entropy_change", "Cell entropy change", "J/(kg K)", "Of the silicon, above air temperature."),
    Q("pv_energy_efficiency", "Cell efficiency", "", "Electricity over the sunlight on the array.",
      weight="poa_irradiance"),
    Q("pv_exergy_efficiency", "Solar exergy efficiency", "", "Electricity over the exergy of the sunlight.",
      weight="pv_exergy_solar"),
    Q("pv_exergy_efficiency_net", "Net solar exergy efficiency", "",
      "Electricity less the exergy of convected heat, over the exergy of the sunlight.",
      weight="pv_exergy_solar"),
    Q("pv_fill_factor", "Fill factor", "", "Power over open-circuit voltage × short-circuit current.",
      weight="poa_irradiance"),
    Q("pv_exergy_chemical_loss", "Chemical loss", "W", "Exergy of the gap to Voc × Isc; not in the ledger."),
    Q("pv_expected_power", "Expected solar power", "W", "What the data sheet promises in this light and heat."),
    Q("pv_temperature_loss", "Temperature loss", "W", "Power lost because the cells are warmer than 25 °C."),
    Q("pv_conversion_loss", "Conversion loss", "W", "The stated losses between the cells and the power meter."),
    Q("pv_clipping_loss", "Clipping", "W", "Solar power above the inverter's limit."),
    Q("pv_shortfall", "Solar shortfall", "W", "Expected solar power that is neither made nor held back."),
    Q("pv_shortfall_share", "Solar shortfall share", "", "The shortfall over the expected power.",
      weight="pv_expected_power"),
    Q("pv_curtailed", "Sun held back", "W", "Solar power not taken because the battery is full."),
    Q("pv_performance_ratio", "Performance ratio", "", "Electricity over the rated output for this light.",
      weight="poa_irradiance"),
    Q("hybrid_power", "Total power", "W", "Electric power from wind and sun together."),
    Q("hybrid_exergy_input", "Total exergy in", "W", "Exergy of the wind in front and of the sunlight."),
    Q("hybrid_exergy_efficiency", "Total exergy efficiency", "", "All electricity over all exergy in.",
      weight="hybrid_exergy_input"),
    Q("battery_charge_power", "Into the battery", "W", "Battery power while it charges, and else 0."),
    Q("battery_discharge_power", "From the battery", "W", "Battery power while it discharges, and else 0."),
    Q("grid_import_power", "From the grid", "W", "Grid power while the station imports, and else 0."),
    Q("grid_export_power", "To the grid", "W", "Grid power while the station exports, and else 0."),
    Q("inverter_loss", "Inverter loss", "W", "What the DC side gives and the inverter's AC side does not."),
    Q("system_loss", "System loss", "W", "Lost in controllers, cables and the inverter; the battery's own is apart."),
    Q("system_unmeasured", "Unmeasured", "W", "What is left of the balance while one of its flows has no reading."),
    Q("self_sufficiency", "Self-sufficiency", "", "Share of the load that does not come from the grid.",
      weight="load_power"),
)
# fmt: on


SYSTEM_CHANNELS = ("battery_power", "grid_power", "dump_power", "ac_power")
SIGNED_POWERS = ("battery_power", "grid_power")  # these flow both ways
BATTERY_SIGNS = ("battery_power", "battery_voltage", "battery_current", "battery_soc")
SYSTEM_RESULTS = (
    *("battery_charge_power", "battery_discharge_power", "grid_import_power", "grid_export_power"),
    *("inverter_loss", "system_loss", "system_unmeasured", "self_sufficiency"),
)
ROTOR_BOUNDS = ("wind_exergy_extracted_min", "wind_exergy_extracted_max")
OUTSIDE_MODEL = "wind_outside_model_share"
# These need the flow through the rotor, which only the model of an ideal disc gives.
ON_ROTOR_MODEL = (
    *("wind_free_stream_speed", "wind_axial_induction", "wind_mass_flow", "wind_entropy_generation"),
    *("wind_exergy_bypass", "wind_exergy_back", "wind_exergy_extracted", "wind_exergy_destroyed"),
    *("wind_destruction_share", "wind_exergy_efficiency", "wind_exergy_efficiency_net"),
)
# Release 0.1.0 left these names to users. A channel that has one of them stays, and no result takes its place.
YIELDING = frozenset((*SYSTEM_RESULTS, *ROTOR_BOUNDS, OUTSIDE_MODEL, "pv_conversion_loss", "pv_clipping_loss"))

GUST_AND_DEVIATION = ("wind_gust", "wind_speed_deviation")

POWER_PRODUCTS = {"turbine_power": ("turbine_voltage", "turbine_current"), "pv_power": ("pv_voltage", "pv_current")}
BATTERY_FACTORS = ("battery_voltage", "battery_current")
TOTALS = {
    "hybrid_power": ("turbine_power", "pv_power"),
    "hybrid_exergy_input": ("wind_exergy_front", "pv_exergy_solar"),
}

# In each ledger the first term is the sum of the others.
LEDGERS = {
    "wind": (
        "wind_exergy_front",
        "turbine_power",
        "wind_exergy_heat",
        "wind_exergy_destroyed",
        "wind_exergy_back",
        "wind_exergy_bypass",
    ),
    "pv": ("pv_exergy_solar", "pv_power", "pv_exergy_heat", "pv_exergy_destroyed", "pv_exergy_optical"),
}

EFFICIENCIES = {
    "wind": ("wind_energy_efficiency", "wind_exergy_efficiency", "wind_exergy_efficiency_net"),
    "pv": ("pv_energy_efficiency", "pv_exergy_efficiency", "pv_exergy_efficiency_net"),
}

UNCERTAIN = (
    *LEDGERS["wind"],
    *LEDGERS["pv"],
    "wind_exergy_extracted",
    *(name for name in DERIVED if "efficiency" in name),
)


def uncertainty_name(name: str) -> str:
    return f"{name}_uncertainty"


UNCERTAINTIES = _by_name(
    *(
        Q(uncertainty_name(q.name), f"{q.label}, ±", q.unit, "From the sensors' stated uncertainties.", weight=q.weight)
        for q in ((CHANNELS | DERIVED)[name] for name in UNCERTAIN)
    )
)
DERIVED |= UNCERTAINTIES
QUANTITIES = CHANNELS | DERIVED

ALWAYS_DERIVED = DERIVED.keys() - YIELDING

MAX_CHANNELS = 1024
HIGHEST_CALM_READING = 1.2  # m/s that an anemometer's offset makes of a calm
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_RESERVED = {"time", "flags", "station", "site", "session", "repeat", "settings", "coverage"}


def channel_name_fault(name: str) -> str | None:
    """Why `name` cannot name a channel. Names reach columns, fields and queries, so they are kept plain."""
    if not _NAME.fullmatch(name):
        return f"{name[:80]!r} is not a channel name: use up to 64 letters, digits and _, a letter first"
    if name.lower() in _RESERVED:
        return f"{name!r} is reserved; give the channel another name"
    return None


def lone_totals(names: Collection[str]) -> set[str]:
    """The totals that would only repeat one source's figures, with these quantities. Only a hybrid plant shows them."""
    lone = {total for total, parts in TOTALS.items() if not all(part in names for part in parts)}
    return lone and lone | {"hybrid_exergy_efficiency", uncertainty_name("hybrid_exergy_efficiency")}
