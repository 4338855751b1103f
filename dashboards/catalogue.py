"""The charts and colours that every screen shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

from station.readings.quantities import OUTSIDE_MODEL, ROTOR_BOUNDS
from station.readings.sources import POWERS, Kind, bare, named, split_name
from station.settings.schema import Equipment

WIND, SUN, TOTAL = "#2f86d6", "#e39a12", "#1f9d74"
HEAT, DESTROYED, WAKE, PASSED_BY, REFERENCE = "#e8743b", "#d1435b", "#8f75d6", "#8a99ab", "#7d8896"
GRID = "#c259a6"
# For the power of each named source in turn.
_SHADES: dict[Kind, tuple[str, ...]] = {
    "wind": ("#4f63d2", "#35b3c9", "#7fb2ea", "#1b6f8a"),
    "pv": ("#c9701a", "#d6bb2b", "#ee9a7b", "#8f7a1e"),
}

_SPARE = (WAKE, GRID, TOTAL, HEAT, "#6fae3c", "#a0745a", DESTROYED, *_SHADES["wind"], *_SHADES["pv"])

# A quantity has one colour wherever it appears, and each reads on light and on dark.
_COLOURS = {
    WIND: "turbine_power wind_speed_front wind_exergy_front wind_exergy_efficiency air_temp air_temp_front"
    " humidity_front wind_direction air_density wind_curtailed",
    SUN: "pv_power pv_exergy_solar poa_irradiance pv_exergy_efficiency pv_performance_ratio pv_curtailed",
    TOTAL: "hybrid_power hybrid_exergy_efficiency wind_exergy_extracted battery_soc wind_free_stream_speed"
    " pv_energy_efficiency wind_energy_efficiency battery_power battery_charge_power battery_discharge_power"
    " self_sufficiency",
    HEAT: "wind_exergy_heat pv_exergy_heat cell_temp pv_temperature_loss dump_power inverter_loss"
    " wind_outside_model_share",
    GRID: "grid_power grid_import_power grid_export_power pv_clipping_loss",
    DESTROYED: "wind_exergy_destroyed pv_exergy_destroyed generator_temp wind_shortfall pv_shortfall wind_betz_power"
    " system_loss wind_exergy_extracted_max",
    WAKE: "wind_exergy_back wind_speed_back air_temp_back humidity_back rotor_pressure_drop load_power battery_voltage"
    " wind_exergy_efficiency_net pv_exergy_efficiency_net",
    PASSED_BY: "wind_exergy_bypass pv_exergy_optical diffuse_irradiance system_unmeasured pv_conversion_loss"
    " wind_exergy_extracted_min",
}
_COLOUR_OF = {name: colour for colour, names in _COLOURS.items() for name in names.split()}


def colour(quantity: str, equipment: Equipment | None = None) -> str:
    source, name = split_name(quantity)
    for kind, shades in _SHADES.items():
        if equipment and source and name == POWERS[kind] and source in equipment.sources(kind):
            return shades[list(equipment.sources(kind)).index(source) % len(shades)]
    return _COLOUR_OF.get(name, REFERENCE)


def colours(quantities: Sequence[str], equipment: Equipment | None = None) -> list[str]:
    """For the series of one chart. One whose usual colour is taken gets a spare one."""
    sources = [split_name(name)[0] for name in quantities]
    if equipment and len(set(sources) - {""}) == len(sources) > 1:  # sources side by side
        quantities = [named(one, POWERS["pv" if one in equipment.arrays else "wind"]) for one in sources]
    usual = [colour(name, equipment) for name in quantities]
    spare = cycle([shade for shade in _SPARE if shade not in usual] or _SPARE)
    return [next(spare) if shade in usual[:place] else shade for place, shade in enumerate(usual)]


@dataclass(frozen=True)
class Panel:
    """A chart over time of quantities that share a unit."""

    id: str
    topic: str  # one of TOPICS, or a named source's
    title: str
    description: str
    quantities: tuple[str, ...]
    dashed: tuple[str, ...] = ()  # limits and expectations, as against what happened
    seldom: tuple[str, ...] = ()  # more quantities, which few stations have
    needs: tuple[str, ...] = ()  # those without which it is left out
    difference_unit: str = ""  # with one, it shows only its first quantity less its second


def _panel(
    id: str,
    topic: str,
    title: str,
    description: str,
    quantities: str,
    dashed: str = "",
    seldom: str = "",
    needs: str = "",
) -> Panel:
    shown = (*quantities.split(), *dashed.split())
    return Panel(
        id, topic, title, description, shown, tuple(dashed.split()), tuple(seldom.split()), tuple(needs.split())
    )


def _difference(id: str, title: str, description: str, quantities: str, unit: str) -> Panel:
    """Two lines that lie on each other would hide it."""
    return replace(_panel(id, "rotor", title, description, quantities, needs=quantities), difference_unit=unit)


HELD_BACK = ("wind_curtailed", "pv_curtailed", "wind_storm_loss")

# fmt: off
PANELS = (
    _panel("power", "overview", "Power", "Electricity from the wind and from the sun.",
           "turbine_power pv_power"),
    _panel("efficiency", "overview", "Exergy efficiency",
           "Electricity over what the rotor takes, the ITU study's net form, and electricity over sunlight's exergy.",
           "wind_exergy_efficiency wind_exergy_efficiency_net pv_exergy_efficiency"),
    _panel("wind-speed", "wind", "Wind speed", "The rotor slows the wind even before it arrives.",
           "wind_free_stream_speed wind_speed_front wind_speed_back"),
    _panel("wind-exergy", "wind", "Exergy in front and behind", "What comes, what the rotor takes, and what is left.",
           "wind_exergy_front wind_exergy_extracted wind_exergy_back"),
    _panel("wind-output", "wind", "Output against its limits", "Electricity, the power curve and the Betz limit.",
           "turbine_power", dashed="wind_expected_power wind_betz_power"),
    _panel("wind-losses", "wind", "Wind losses", "Exergy that does not become electricity.",
           "wind_exergy_back wind_exergy_bypass wind_exergy_destroyed wind_exergy_heat"),
    _panel("wind-efficiency", "wind", "Wind efficiency",
           "Electricity over what the rotor takes, and over what comes; and the ITU study's net form.",
           "wind_exergy_efficiency wind_energy_efficiency wind_exergy_efficiency_net"),
    _panel("generator", "wind", "Generator temperature", "The generator runs warmer as it works harder.",
           "generator_temp air_temp_front", needs="generator_temp"),
    _panel("rotor-bounds", "rotor", "The rotor's take and its bounds", "The bounds hold even where the model fails.",
           "wind_exergy_extracted", dashed=" ".join(ROTOR_BOUNDS), needs="wind_exergy_extracted"),
    _panel("rotor-model", "rotor", "Outside the rotor model", "Where it is high, the wake and destruction are unknown.",
           OUTSIDE_MODEL),
    _difference("speed-drop", "Speed drop", "The wind in front of the rotor, less that behind it.",
                "wind_speed_front wind_speed_back", "m/s"),
    _panel("pressure-drop", "rotor", "Pressure drop", "In front of the rotor, less behind it.", "rotor_pressure_drop"),
    _difference("temperature-rise", "Temperature rise", "Behind the rotor, less in front; mostly the sensors' offset.",
                "air_temp_back air_temp_front", "K"),
    _difference("humidity-rise", "Humidity rise", "Behind the rotor, less in front; mostly the sensors' offset.",
                "humidity_back humidity_front", "%"),
    _panel("irradiance", "pv", "Sunlight", "On the array, and the part that comes from the sky.",
           "poa_irradiance global_irradiance diffuse_irradiance"),
    _panel("pv-output", "pv", "Output against the data sheet", "A gap that lasts means dirt, shade or a fault.",
           "pv_power", dashed="pv_expected_power"),
    _panel("pv-efficiency", "pv", "Solar efficiency", "Electricity over sunlight and over its exergy; and net of heat.",
           "pv_energy_efficiency pv_exergy_efficiency pv_exergy_efficiency_net"),
    _panel("cell-temperature", "pv", "Cell temperature", "Warm cells give less.",
           "cell_temp air_temp", needs="cell_temp"),
    _panel("pv-losses", "pv", "Solar losses", "Exergy that does not become electricity.",
           "pv_exergy_destroyed pv_exergy_optical pv_exergy_heat"),
    _panel("pv-shortfall", "pv", "Losses against the rating", "What heat costs, and what is left unexplained.",
           "pv_temperature_loss pv_shortfall", seldom="pv_conversion_loss pv_clipping_loss"),
    _panel("air-temperature", "weather", "Air temperature", "In front of the rotor, and at the array.",
           "air_temp_front air_temp"),
    _panel("humidity", "weather", "Humidity", "In front of the rotor.", "humidity_front"),
    _panel("pressure", "weather", "Air pressure", "At the station.", "air_pressure"),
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
    _panel("flows", "battery", "Battery and grid", "Above 0 the battery charges, and the station imports.",
           "battery_power", seldom="grid_power dump_power"),
    _panel("system-loss", "battery", "Losses on the way", "Between the generators and the load.",
           "system_loss", seldom="inverter_loss system_unmeasured"),
)
# fmt: on

TOPICS: dict[str, str] = {
    "overview": "Overview",
    "wind": "Wind",
    "rotor": "Across the rotor",
    "pv": "Sun",
    "weather": "Weather",
    "battery": "Battery",
    "own": "Other channels",
}


def fitted(panel: Panel, columns: Mapping[str, str]) -> Panel:
    """With the column that each of its quantities has, and without those that have none."""

    def found(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(columns[name] for name in names if name in columns)

    if len(found(panel.needs)) < len(panel.needs):
        return replace(panel, quantities=())
    return replace(
        panel, quantities=found(panel.quantities + panel.seldom), dashed=found(panel.dashed), seldom=(), needs=()
    )


def source_topic(source: str) -> str:
    return f"source-{source}"


def source_panels(source: str, kind: Kind, columns: Mapping[str, str]) -> list[Panel]:
    """Those of its kind that show something of its own."""
    own = (
        fitted(replace(panel, id=f"{source}-{panel.id}", topic=source_topic(source)), columns)
        for panel in PANELS
        if panel.topic == kind or (panel.topic, kind) == ("rotor", "wind")
    )
    return [panel for panel in own if any(name != bare(name) for name in panel.quantities)]


def power_by_source(equipment: Equipment) -> Panel:
    powers = [named(source, power) for kind, power in POWERS.items() for source in equipment.sources(kind)]
    return Panel("by-source", "overview", "Power by source", "Each array and turbine.", tuple(powers))
