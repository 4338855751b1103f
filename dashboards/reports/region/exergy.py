"""The cards on the exergy at each station."""

from dashboards.catalogue import REFERENCE, SUN, WIND
from dashboards.reports.charts import (
    bars,
    ranking,
    text,
)
from dashboards.reports.document import Chart
from dashboards.reports.numbers import number
from processing.assessment.plain import Figures

EXERGIES = {"wind": ("Wind exergy", WIND), "solar": ("Solar exergy", SUN)}
_LONGEST_NAME = 22


def exergy_chart(found: Figures, kind: str) -> Chart:
    label, shade = EXERGIES[kind]
    sites = sorted(((one["name"], one[kind]) for one in found["exergy"] if one[kind]), key=lambda one: -one[1]["mean"])

    def group(name: str, colour: str, is_from_sunshine: bool) -> Figures:
        own = {row: one["mean"] for row, (_, one) in enumerate(sites) if one["is_from_sunshine"] == is_from_sunshine}
        return bars(name, own.values(), own, colour)

    rows = [
        (text(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"), number(one["mean"]))
        for name, one in sites
    ]
    traces, x = [group("Measured", shade, False), group("From sunshine", REFERENCE, True)], f"{label}, W/m²"
    note = (
        "The mean of ½ ρ v³, at the anemometer's height."
        if kind == "wind"
        else "The mean of G (1 − T₀/Tsun), on the level."
    )
    table = [["Station", x], *([name, one["mean"]] for name, one in sites)]
    return ranking(f"{label} at each station", note, x, "Station", rows, traces, table, 19)
