"""The cards on the wind by direction, month and hour, and on its turbulence."""

from collections.abc import Iterable
from itertools import cycle, pairwise
from typing import Any

from dashboards.catalogue import REFERENCE, WIND
from dashboards.reports.charts import PALETTE, Trace, chart, line, polar, scaled
from dashboards.reports.document import Card, Chart
from dashboards.reports.numbers import percent
from processing.assessment.climate import MONTHS, TURBULENCE_FROM
from processing.assessment.plain import Figures

BLUES = ("#c6def5", "#8fbfec", "#4f9be0", "#2470b8", "#124577")
SPEED = "Wind speed, m/s"
MONTH_AXIS = {"range": [-0.5, 11.5], "tickvals": MONTHS, "ticktext": [name[0] for name in MONTHS], "type": "category"}
MONTH_AXIS |= {"categoryorder": "array", "categoryarray": MONTHS}
HOUR_AXIS = {"range": [-0.5, 23.5], "dtick": 3}


def by_month(title: str, note: str, y: str, traces: Iterable[Trace], **more: Any) -> Chart:
    return chart(title, note, "Month", y, traces, xaxis=MONTH_AXIS, **more)


def _rose(rose: Figures, calm: float) -> Chart:
    edges = [max(edge, calm) for edge in rose["speed_classes"]]
    names = [f"{low:g}–{high:g} m/s" for low, high in pairwise(edges)] + [f"over {edges[-1]:g} m/s"]
    traces = [
        {"type": "barpolar", "name": name, "theta": rose["directions"], "r": scaled(shares), "marker": {"color": shade}}
        for name, shares, shade in zip(names, rose["shares"], BLUES, strict=True)
        if any(shares)
    ]
    note = f"Where the wind comes from. Calms, up to {edges[0]:g} m/s: {percent(rose['calm_share'])}."
    return polar("Wind rose", note, "share of the time, %", traces, " %")


def _turbulence(rough: Figures) -> Chart:
    traces = [
        line("Mean", rough["speed"], scaled(rough["intensity"]), WIND, dots=True),
        line("Mean + 1.28 σ", rough["speed"], scaled(rough["representative"]), REFERENCE, dashed=True),
    ]
    note = f"At {rough['height']:g} m; {percent(rough['mean'])} on average from {TURBULENCE_FROM:g} m/s."
    return chart("Turbulence intensity", note, SPEED, "Turbulence intensity, %", traces)


def climate_cards(found: Figures) -> list[Card | None]:
    levels = list(zip(found["heights"][::-1], cycle(PALETTE)))
    months, hours = (
        [line(f"{level['height']:g} m", x, level[key], shade, dots=True) for level, shade in levels]
        for key, x in (("by_month", MONTHS), ("by_hour", range(24)))
    )
    return [
        by_month("Through the year", "Mean speed in each month.", SPEED, months),
        chart(
            "Through the day", "Mean speed in each hour.", f"Hour, {found['timezone']}", SPEED, hours, xaxis=HOUR_AXIS
        ),
        found["rose_without_calms"] and _rose(found["rose_without_calms"], found["calm"]["threshold"]),
        found["turbulence"] and _turbulence(found["turbulence"]),
    ]
