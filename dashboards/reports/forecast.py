"""The page of a forecast."""

from dashboards.catalogue import REFERENCE, SUN, WIND
from dashboards.reports.charts import SCALES, chart, line, map_layout, markers
from dashboards.reports.document import Card, Chart, Document, Table, local_time, number
from processing.assessment.plain import Figures
from station.readings.quantities import QUANTITIES
from station.settings.schema import Station

_MAPS = {
    "wind_speed_hub": ("Wind speed at the hub", "m/s", "wind"),
    "wind_power": ("Wind power through the rotor's area", "W", "wind"),
    "wind_betz_power": ("Betz power", "W", "wind"),
    "turbine_power": ("Electricity from the turbine", "W", "output"),
    "wind_energy_efficiency": ("Energy efficiency", "%", "output"),
    "wind_exergy_efficiency": ("Exergy efficiency", "%", "output"),
    "pv_exergy_solar": ("Solar exergy on the array", "W", "sun"),
    "pv_power": ("PV output", "W", "sun"),
}


def _map(found: Figures, name: str) -> Chart:
    """report.js unpacks each moment's cells."""
    (title, unit, scale), frames = _MAPS[name], found["maps"][name]
    factor, mean = 100 if unit == "%" else 1, found["means"][name]
    field = {"type": "heatmap", "moments": frames, "factor": factor, "colorscale": SCALES[scale], "hoverongaps": False}
    field |= {
        "zmin": 0,
        "zmax": factor * max(frame["high"] for frame in frames) or 1,
        "hovertemplate": f"%{{z:.3~r}} {unit}<extra></extra>",
    }
    traces = [field | {"colorbar": {"thickness": 10, "outlinewidth": 0}}]
    if scale == "output" and (outside := found["maps"].get("outside_fitted_range")):
        veil = {"colorscale": [[0, "rgba(0,0,0,0)"], [1, "rgba(110,110,110,0.55)"]], "zmin": 0, "zmax": 1}
        traces.append(
            {"type": "heatmap", "moments": outside, "factor": 1, "showscale": False, "hoverinfo": "skip"} | veil
        )
    traces.append(markers([], [], [found["name"]], "star") | {"meta": "station"})
    note = f"Over all cells and times: {number(mean and mean * factor)} {unit}."
    note += " It has none while it stands still." * (unit == "%")
    return Chart(f"{title}, {unit}", note, traces, map_layout(found["axes"][0]["latitude"]))


def _outlook(outlook: Figures | None, moments: list[str]) -> list[Card | None]:
    if not outlook:
        return []
    series, dots = outlook["series"], len(moments) < 50
    speeds = [
        line("Forecast", moments, series["wind_speed_hub"], WIND, dots=dots),
        line("Measured", moments, outlook["measured_speed"], REFERENCE, dots=True),
    ]
    sources = (("Turbine", "turbine_power", WIND), ("Array", "pv_power", SUN))
    powers = [
        line(label, moments, series[name], colour, dots=dots) for label, name, colour in sources if name in series
    ]
    rings = [
        [
            f"{ring['cells']}{', chosen' * (ring == outlook['check'])}",
            *(number(ring[key], 2) for key in ("bias", "rmse", "correlation")),
        ]
        for ring in outlook["rings"]
    ]
    return [
        chart("Wind at the hub", f"The mean of the nearest {outlook['cells']} cells.", "", "m/s", speeds),
        chart("Expected power", "", "", "W", powers, showlegend=True),
        Table("Against the station's record", "In m/s.", ["Cells", "Bias", "RMSE", "Correlation"], rings),
    ]


def _fits(fits: Figures | None) -> Table | None:
    if not fits:
        return None
    rows = [
        [
            QUANTITIES[name].label,
            f"{one['count']:,}",
            number(one["r2"], 3),
            f"{number(one['rmse'])} {QUANTITIES[name].unit}",
        ]
        for name, one in fits["relations"].items()
    ]
    note = f"Polynomials in the free wind, from {fits['lowest']:.1f} to {fits['highest']:.1f} m/s."
    return Table("Fitted from the archive", note, ["Reading", "Quarter hours", "R²", "RMSE"], rows)


def forecast_document(station: Station, found: Figures) -> Document:
    moments, outlook = [local_time(station, moment) for moment in found["times"]], found["station"]
    energy, speed = outlook["energy_kwh"] if outlook else {}, found["means"]["wind_speed_10m"]
    sources = {"turbine_power": "the turbine", "pv_power": "the array"}
    summary = [f"Over the whole grid, the wind at 10 m averages {number(speed, 2)} m/s."]
    if energy:
        parts = " and ".join(f"{number(kwh)} kWh from {sources[name]}" for name, kwh in energy.items())
        summary.append(f"Between the first and the last time, the station can expect {parts}.")
    summary += found["notes"][:1] * (not outlook)
    document = Document(
        f"Forecast for {found['name']}",
        f"{moments[0]} to {moments[-1]}, {station.site.timezone}",
        summary,
        [
            ("Wind at 10 m", number(speed, 2), "m/s"),
            *((f"From {sources[name]}", number(kwh), "kWh") for name, kwh in energy.items()),
        ],
        [f"{len(moments):,} times on a grid of {found['shape'][1]} × {found['shape'][0]} cells.", *found["notes"]],
        slider=[axes | {"label": moment} for moment, axes in zip(moments, found["axes"], strict=True)],
    )
    document.add("At the station", *_outlook(outlook, moments), _fits(found["fits"]))
    document.add("Maps", *(_map(found, name) for name in _MAPS if name in found["maps"]))
    return document
