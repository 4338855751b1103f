"""The maps of a forecast. maps.js fills each with the moment that the reader has chosen."""

import numpy as np

from dashboards.reports.charts import INK, Trace
from dashboards.reports.document import Card, Chart
from dashboards.reports.maps import field, map_layout, places
from dashboards.reports.numbers import amount, hundredfold
from processing.assessment.plain import Figures
from processing.region.forecast.cells import ENERGY_EFFICIENCY
from processing.region.forecast.maps import known_values
from station.readings.quantities import QUANTITIES

EFFICIENCIES = {
    "wind_exergy_efficiency_net": QUANTITIES["wind_exergy_efficiency_net"].label,
    ENERGY_EFFICIENCY: QUANTITIES["wind_energy_efficiency"].label,
    "wind_exergy_efficiency": QUANTITIES["wind_exergy_efficiency"].label,
}
# Each one's title, unit and colours.
MAPS = {
    "wind_speed_hub": ("Wind speed at the hub", "m/s", "wind"),
    "turbine_power": ("Electricity from the turbine", "W", "output"),
    **{name: (label, "%", "output") for name, label in EFFICIENCIES.items()},
    "wind_power": ("Wind power on the rotor", "W", "wind"),
    "wind_betz_power": (QUANTITIES["wind_betz_power"].label, "W", "wind"),
    "wind_exergy_aloft": ("Wind exergy at {height:g} m", "W/m²", "wind"),
    "air_temp": ("Air temperature at 2 m", "°C", "warmth"),
    "air_pressure": ("Air pressure at the ground", "hPa", "pressure"),
    "pv_exergy_solar": (QUANTITIES["pv_exergy_solar"].label, "W", "sun"),
    "pv_power": ("Electricity from the array", "W", "sun"),
}
_WITH_ARROWS = ("wind_speed_hub", "wind_exergy_efficiency_net", "air_temp", "air_pressure")
_OUTLIERS = 2  # % of an efficiency's cells at each end, which would otherwise take most of its colours
_DECORATION = {"meta": "decoration", "hoverinfo": "skip"}


def shown_mean(name: str, means: Figures) -> str:
    unit, margin = MAPS[name][1], means.get(f"{name}_uncertainty")
    return amount(hundredfold(means[name]), unit, hundredfold(margin)) if unit == "%" else amount(means[name], unit)


def _scale(frames: list[Figures], factor: float, is_ratio: bool) -> list[float]:
    """From the lowest to the highest value, so that it shows how they vary."""
    if is_ratio:
        values = np.concatenate([known_values(frame)[:: 1 + len(frames) // 20] for frame in frames])
        low, high = np.percentile(values, [_OUTLIERS, 100 - _OUTLIERS]) if len(values) else (0, 0)
    else:
        low, high = min(frame["low"] for frame in frames), max(frame["high"] for frame in frames)
    least = 0.002 * abs(high) or 1 / factor  # of its width, or rounding would pass for a pattern
    return [factor * low, factor * max(high, low + least)]


def _layers(found: Figures, name: str) -> list[Trace]:
    layers: list[Trace] = []
    if MAPS[name][2] == "output" and (outside := found["maps"].get("outside_fitted_range")):
        veil = {"type": "heatmap", "colorscale": [[0, "rgba(110,110,110,0)"], [1, "rgba(110,110,110,0.55)"]]}
        frames = [found["mean"]["maps"]["outside_fitted_range"], *outside]
        layers.append(veil | {"frames": frames, "scales": [[0, 1]] * 2, "showscale": False} | _DECORATION)
    if any((land := axes.get("land")) and land["mask"]["low"] < land["mask"]["high"] for axes in found["axes"]):
        outline = {"contours": {"coloring": "none", "start": 0.5, "end": 0.5, "size": 1}, "autocontour": False}
        style = {"line": {"color": INK, "width": 1.6}, "showscale": False, "showlegend": True}
        layers.append({"type": "contour", "name": "Coast", "layer": "coast", **outline, **style, **_DECORATION})
    if name in _WITH_ARROWS:
        layers.append(
            {"layer": "wind", "mode": "lines+markers", "line": {"color": "#33404f", "width": 1}, **_DECORATION}
        )
    if name == "wind_speed_hub" and any(axes["checked"] for axes in found["axes"]):
        layers.append(places("Checked station", "circle") | {"layer": "checked", "meta": "decoration"})
    if any("station" in axes for axes in found["axes"]):
        layers.append(places("Your station", "star") | {"layer": "station", "meta": "decoration"})
    return layers


def title_of(name: str, found: Figures) -> str:
    return MAPS[name][0].format(height=found["height"] or 0)


def _map(found: Figures, name: str) -> Chart:
    (_, unit, colours), title, axes = MAPS[name], title_of(name, found), found["mean"]["axes"]
    mean, frames, factor = found["mean"]["maps"][name], found["maps"][name], 100 if unit == "%" else 1
    scales = [_scale(one, factor, unit == "%") for one in ([mean], frames)]
    cells = field(f"{title}, {unit}", colours) | {"frames": [mean, *frames], "factor": factor, "scales": scales}
    note = f"Over all cells and times: {shown_mean(name, found['means'])}."
    note += " It has none while the turbine stands still." * (unit == "%")
    layout = map_layout(axes["longitude"], axes["latitude"])
    return Chart(title, note, [cells, *_layers(found, name)], layout, height=620, is_map=True)


def mapped_names(found: Figures) -> list[str]:
    """With no wake fitted, the conversion's efficiency is only the drivetrain's assumed one."""
    has_wake = found["fits"] and "wind_speed_back" in found["fits"]["relations"]
    return [
        name for name in MAPS if found["means"].get(name) is not None and (has_wake or name != "wind_exergy_efficiency")
    ]


def map_cards(found: Figures) -> list[Card | None]:
    return [_map(found, name) for name in mapped_names(found)]


def map_moments(found: Figures, labels: list[str]) -> list[Figures]:
    def moment(label: str, axes: Figures) -> Figures:
        own = [[*axes["station"], found["name"]]] if "station" in axes else []
        layers = {
            layer: dict(zip(("x", "y", "labels"), map(list, zip(*spots, strict=True)), strict=True))
            for layer, spots in (("station", own), ("checked", axes["checked"]))
            if spots
        }
        return {
            "label": label,
            "places": layers,
            **{key: axes.get(key) for key in ("longitude", "latitude", "wind", "land", "skew")},
        }

    mean = found["mean"]["axes"] | {"land": found["axes"][0].get("land")}
    return [moment("The period's mean", mean), *map(moment, labels, found["axes"])]
