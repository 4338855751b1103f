"""The cards on a rotor: its curves, and what changes across it."""

from dashboards.catalogue import DESTROYED, HEAT, REFERENCE, TOTAL, WAKE, WIND
from dashboards.reports.charts import chart, choice, line
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import percent
from dashboards.reports.performance.naming import of_source
from dashboards.reports.performance.over_time import TimeCharts
from dashboards.reports.performance.relations import BINNED, binned_line, relation_chart
from processing.assessment.plain import Figures
from processing.derive.source_view import columns_of
from station.settings.schema import Turbine

_WIND, _SPEED_DROP = "Wind speed, m/s", "Fall in speed, m/s"
_NOISE = "Behind the rotor, less in front; much of it is the sensors' offset."
# Its label, unit, note and colour, and whether it opens against the fall in speed.
_ACROSS = {
    "temperature_rise": ("Temperature difference", "K", f"The “wind chill”. {_NOISE}", HEAT, False),
    "humidity_rise": ("Humidity difference", "%", _NOISE, WIND, False),
    "rotor_pressure_drop": ("Pressure drop", "Pa", "In front of the rotor, less behind it.", WAKE, True),
    "wind_enthalpy_change": ("Air enthalpy change", "J/kg", "An error of 0.1 K is 100 J/kg.", TOTAL, True),
    "wind_entropy_change": ("Air entropy change", "J/(kg K)", "An error of 0.1 K is 0.35 J/(kg K).", TOTAL, True),
    "wind_heat_loss": ("Generator heat flow", "W", "From the generator to the air.", DESTROYED, False),
}
# With none of these, it is only what stands in for them.
_SENSORS = {"wind_enthalpy_change": {"air_temp_back"}, "wind_entropy_change": {"air_temp_back", "rotor_pressure_drop"}}
_JUDGED = {
    "front_less_back": "Wind power in front less that behind, as read",
    "front_sensor": "Electricity, against the front sensor's wind",
    "extracted_free_stream": "What the rotor takes, against the free wind",
    "free_stream": "Electricity, against the free wind",
}


def _power_curve(turbine: Turbine | None, measured: Figures) -> Chart:
    reach = max(measured["x"], default=0)
    rated = [point for point in (turbine.power_curve if turbine and reach else ()) if point[0] <= reach + 3]
    curves = [
        binned_line("Measured", measured, WIND),
        line("Rated", (speed for speed, _ in rated), (power for _, power in rated), REFERENCE, dashed=True),
    ]
    return chart("Power curve", f"At 1.225 kg/m³. {BINNED}", _WIND, "Electric power, W", curves)


def curve_cards(turbine: Turbine | None, own: Figures) -> list[Card | None]:
    relations = own["relations"]
    speeds = relations["back_speed"]["x"]
    behind = [
        binned_line("Behind", relations["back_speed"], WAKE),
        line("As in front", speeds, speeds, REFERENCE, dashed=True) | {"meta": "decoration"},
    ]
    shares = [
        [label, percent(part)] for key, label in _JUDGED.items() if (part := own["over_betz_share"][key]) is not None
    ]

    def against(name: str, title: str, x: str, label: str, unit: str, shade: str) -> Chart:
        return relation_chart(title, x, label, unit, relations[name], shade, from_zero=unit == "A")

    return [
        _power_curve(turbine, relations["power_curve"]),
        chart("Front against back", BINNED, "Wind in front, m/s", "Wind behind, m/s", behind),
        against("turbine_current", "Current against the wind", _WIND, "Turbine current", "A", WIND),
        against("turbine_voltage", "Voltage against the wind", _WIND, "Turbine voltage", "V", WAKE),
        against("generator_temp", "Generator temperature against the wind", _WIND, "Generator temperature", "°C", HEAT),
        against(
            "generator_temp_by_air",
            "Generator temperature against the air",
            "Air temperature, °C",
            "Generator temperature",
            "°C",
            HEAT,
        ),
        Table(
            "Apparently over the Betz limit",
            "The rotor slows the wind before the front sensor reads it, and so can seem to take more than it can.",
            ["Judged by", "Share of running time"],
            shares,
        ),
    ]


def across_cards(charts: TimeCharts, found: Figures, source: str) -> list[Card | None]:
    charts, relations = charts.of(source), of_source(found, source)["relations"]
    drop = [charts.line("speed_drop", "Fall in speed", WIND)]
    cards: list[Card | None] = [charts.chart("Fall in speed", "In front, less behind.", _SPEED_DROP, drop, wide=True)]
    for name, (label, unit, note, shade, is_by_drop) in _ACROSS.items():
        if name in _SENSORS and not columns_of(source, found["means"]).keys() & _SENSORS[name]:
            continue
        views = {
            view: relation_chart(f"{label} and the wind", x, label, unit, relations[f"{name}_by_{key}"], shade)
            for view, x, key in (("the wind", _WIND, "wind"), ("the fall in speed", _SPEED_DROP, "speed_drop"))
        }
        cards.append(charts.chart(label, note, f"{label}, {unit}", [charts.line(name, label, shade)]))
        cards.append(choice("Against", views, "the fall in speed" if is_by_drop else None))
    return cards
