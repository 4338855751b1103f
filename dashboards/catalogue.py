"""The charts and colours that every screen shares."""

from dataclasses import dataclass
from typing import Literal

Topic = Literal["overview", "wind", "pv", "weather", "battery", "own"]

WIND, SUN, TOTAL = "#2f86d6", "#e39a12", "#1f9d74"
HEAT, DESTROYED, WAKE, PASSED_BY, REFERENCE = "#e8743b", "#d1435b", "#8f75d6", "#8a99ab", "#7d8896"

# A quantity has one colour wherever it appears, and each reads on light and on dark.
_COLOURS = {
    WIND: "turbine_power wind_speed_front wind_exergy_front wind_exergy_efficiency air_temp air_temp_front"
    " humidity_front wind_direction air_density wind_curtailed",
    SUN: "pv_power pv_exergy_solar poa_irradiance pv_exergy_efficiency pv_performance_ratio pv_curtailed",
    TOTAL: "hybrid_power hybrid_exergy_efficiency wind_exergy_extracted battery_soc wind_free_stream_speed"
    " pv_energy_efficiency wind_energy_efficiency",
    HEAT: "wind_exergy_heat pv_exergy_heat cell_temp pv_temperature_loss",
    DESTROYED: "wind_exergy_destroyed pv_exergy_destroyed generator_temp wind_shortfall pv_shortfall wind_betz_power",
    WAKE: "wind_exergy_back wind_speed_back air_temp_back humidity_back rotor_pressure_drop load_power battery_voltage",
    PASSED_BY: "wind_exergy_bypass pv_exergy_optical diffuse_irradiance",
}
_COLOUR_OF = {name: colour for colour, names in _COLOURS.items() for name in names.split()}


def colour(quantity: str) -> str:
    return _COLOUR_OF.get(quantity, REFERENCE)


@dataclass(frozen=True)
class Panel:
    """A chart over time of quantities that share a unit."""

    id: str
    topic: Topic
    title: str
    description: str
    quantities: tuple[str, ...]
    dashed: tuple[str, ...] = ()  # limits and expectations, as against what happened


def _panel(id: str, topic: Topic, title: str, description: str, quantities: str, dashed: str = "") -> Panel:
    return Panel(id, topic, title, description, (*quantities.split(), *dashed.split()), tuple(dashed.split()))


HELD_BACK = ("wind_curtailed", "pv_curtailed", "wind_storm_loss")

# fmt: off
PANELS = (
    _panel("power", "overview", "Power", "Electricity from the wind and from the sun.",
           "turbine_power pv_power"),
    _panel("efficiency", "overview", "Exergy efficiency",
           "Electricity over what the rotor takes, and over the exergy of the sunlight.",
           "wind_exergy_efficiency pv_exergy_efficiency"),
    _panel("wind-speed", "wind", "Wind speed", "The rotor slows the wind even before it arrives.",
           "wind_free_stream_speed wind_speed_front wind_speed_back"),
    _panel("wind-exergy", "wind", "Exergy in front and behind", "What comes, what the rotor takes, and what is left.",
           "wind_exergy_front wind_exergy_extracted wind_exergy_back"),
    _panel("wind-output", "wind", "Output against its limits", "Electricity, the power curve and the Betz limit.",
           "turbine_power", dashed="wind_expected_power wind_betz_power"),
    _panel("wind-losses", "wind", "Wind losses", "Exergy that does not become electricity.",
           "wind_exergy_back wind_exergy_bypass wind_exergy_destroyed wind_exergy_heat"),
    _panel("wind-efficiency", "wind", "Wind efficiency", "Electricity over what the rotor takes, and over what comes.",
           "wind_exergy_efficiency wind_energy_efficiency"),
    _panel("generator", "wind", "Generator temperature", "The generator runs warmer as it works harder.",
           "generator_temp air_temp_front"),
    _panel("irradiance", "pv", "Sunlight", "On the array, and the part that comes from the sky.",
           "poa_irradiance global_irradiance diffuse_irradiance"),
    _panel("pv-output", "pv", "Output against the data sheet", "A gap that lasts means dirt, shade or a fault.",
           "pv_power", dashed="pv_expected_power"),
    _panel("pv-efficiency", "pv", "Cell efficiency", "Electricity over sunlight, and over its exergy.",
           "pv_energy_efficiency pv_exergy_efficiency"),
    _panel("cell-temperature", "pv", "Cell temperature", "Warm cells give less.",
           "cell_temp air_temp"),
    _panel("pv-losses", "pv", "Solar losses", "Exergy that does not become electricity.",
           "pv_exergy_destroyed pv_exergy_optical pv_exergy_heat"),
    _panel("pv-shortfall", "pv", "Losses against the rating", "What heat costs, and what is left unexplained.",
           "pv_temperature_loss pv_shortfall"),
    _panel("air-temperature", "weather", "Air temperature", "In front of the rotor and behind it.",
           "air_temp_front air_temp_back"),
    _panel("humidity", "weather", "Humidity", "In front of the rotor and behind it.",
           "humidity_front humidity_back"),
    _panel("pressure", "weather", "Air pressure", "At the station.", "air_pressure"),
    _panel("pressure-drop", "weather", "Pressure drop", "Across the rotor.", "rotor_pressure_drop"),
    _panel("density", "weather", "Air density", "Dense air carries more power.", "air_density"),
    _panel("gusts", "weather", "Gusts", "From an anemometer that is faster than the records.",
           "wind_gust wind_speed_deviation"),
    _panel("direction", "weather", "Wind direction", "Averaged as a vector; none in a calm.", "wind_direction"),
    _panel("charge", "battery", "Battery charge", "State of charge.", "battery_soc"),
    _panel("battery-voltage", "battery", "Battery voltage", "At its terminals.", "battery_voltage"),
    _panel("held-back", "battery", "Power held back", "By a full battery or a storm. This is no fault.",
           " ".join(HELD_BACK)),
    _panel("load", "battery", "Supply and load", "The difference charges or drains the battery.",
           "hybrid_power load_power"),
)
# fmt: on

TOPICS: dict[Topic, str] = {
    "overview": "Overview",
    "wind": "Wind",
    "pv": "Sun",
    "weather": "Weather",
    "battery": "Battery",
    "own": "Other channels",
}
