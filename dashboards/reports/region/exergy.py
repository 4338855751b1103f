"""The cards on the exergy at each station."""

from dataclasses import replace

from dashboards.catalogue import REFERENCE, SUN, WIND
from dashboards.reports.charts import Trace, bars, ranking, text
from dashboards.reports.document import Chart
from dashboards.reports.numbers import number
from processing.assessment.plain import Figures

EXERGIES = {"wind": ("Wind exergy", WIND), "solar": ("Solar exergy", SUN)}
_NOTES = {
    "wind": "The mean of ½ ρ v³, at the anemometer's height.",
    "solar": "The mean of G (1 − T₀/Tsun), on the level.",
}
_LONGEST_NAME, _NAME_START = 21, 11  # letters; long names often differ only at their ends
_MOST_BARS = 40  # on one chart, which then fits a sheet of A4


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_NAME_START]}…{name[_NAME_START + 1 - _LONGEST_NAME :]}"


def _chart(kind: str, sites: list[Figures], highest: float) -> Chart:
    label, shade = EXERGIES[kind]

    def group(name: str, colour: str, is_from_sunshine: bool) -> Trace:
        rows = [row for row, site in enumerate(sites) if site[kind]["is_from_sunshine"] == is_from_sunshine]
        return bars(name, (sites[row][kind]["mean"] for row in rows), rows, colour)

    rows = [(text(_short(site["name"])), number(site[kind]["mean"])) for site in sites]
    traces, x = [group("Measured", shade, False), group("From sunshine", REFERENCE, True)], f"{label}, W/m²"
    table = [["Station", x], *([site["name"], site[kind]["mean"]] for site in sites)]
    found = ranking(f"{label} at each station", _NOTES[kind], x, "Station", rows, traces, table, 19)
    return replace(found, layout=found.layout | {"xaxis": found.layout["xaxis"] | {"range": [0, 1.05 * highest or 1]}})


def exergy_charts(stations: list[Figures], kind: str) -> list[Chart]:
    sites = sorted((site for site in stations if site[kind]), key=lambda site: -site[kind]["mean"])
    parts = [sites[first : first + _MOST_BARS] for first in range(0, len(sites), _MOST_BARS)]
    charts = [_chart(kind, part, sites[0][kind]["mean"]) for part in parts]
    if len(charts) == 1:
        return charts
    return [replace(one, title=f"{one.title}, {place} of {len(charts)}") for place, one in enumerate(charts, 1)]
