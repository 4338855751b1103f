"""The charts of a performance report over time."""

import copy
import math
from calendar import monthrange
from collections.abc import Iterable, Sequence
from typing import Any, Self

from dashboards.catalogue import GRID, PASSED_BY, TOTAL, WAKE, colour, colours
from dashboards.reports.charts import TIME_AXIS, Trace, Values, bars, chart, give_or_take, line, scaled
from dashboards.reports.document import Card, Chart
from dashboards.reports.numbers import local_time
from dashboards.reports.performance.naming import SHADES, failed_model, of_source, source_name
from processing.assessment.performance.over_time import STEP_LENGTHS
from processing.assessment.plain import Figures
from station.readings.quantities import (
    EFFICIENCIES,
    OUTSIDE_MODEL,
    QUANTITIES,
    ROTOR_BOUNDS,
    uncertainty_name,
)
from station.readings.sources import POWERS, named
from station.readings.times import DAY
from station.settings.schema import Station

_MEANS = {"minute": "One-minute", "quarter hour": "Quarter-hour", "hour": "Hourly", "day": "Daily", "month": "Monthly"}
_WIDTHS = STEP_LENGTHS | {"day": DAY}  # on the clock's axis, where every day is as long
_NEGLIGIBLE = 0.0005  # of the load
_LOAD_PARTS = {
    "direct": ("From the generators", TOTAL),
    "battery": ("From the battery", WAKE),
    "grid": ("From the grid", GRID),
    "unmeasured": ("From no metered source", PASSED_BY),
}


class TimeCharts:
    """Of the station as a whole."""

    def __init__(self, station: Station, found: Figures) -> None:
        self._found, self.series = found, found["over_time"]
        self._times = [local_time(station, moment) for moment in found["steps"]["time"]]
        breaks = [(row, True) for row in found["steps"]["gaps_after"]]
        self._points = sorted([(row, False) for row in range(len(self._times))] + breaks)
        while_recorded = ", of the time with readings" * (found["recorded_share"] < 0.99)
        self._axis = f"Time, {station.site.timezone}"
        self._step = found["steps"]["step"]
        self._note = f"{_MEANS[self._step]} means{while_recorded}."

    def of(self, source: str) -> Self:
        """Those of a named source, on the same times."""
        own = copy.copy(self)
        own.series = of_source(self._found, source)["over_time"]
        return own

    def _with_breaks(self, name: str, factor: float) -> list[float | None]:
        """With an empty point before each gap in the records, so that no line crosses it."""
        values = scaled(self.series.get(name, ()), factor)
        return [None if is_break else values[row] for row, is_break in self._points] if values else []

    def line(self, name: str, label: str, shade: str, *, factor: float = 1, dashed: bool = False) -> Trace | None:
        if name not in self.series:
            return None
        moments = (self._times[row] for row, _ in self._points)
        trace = line(label, moments, self._with_breaks(name, factor), shade, dashed=dashed)
        return give_or_take(trace, self._with_breaks(uncertainty_name(name), factor))

    def bars(self, label: str, values: Values, shade: str) -> Trace:
        """Each as wide as its step. Plotly would stretch them over the gaps between steps that stand alone."""
        width = _WIDTHS.get(self._step) or [monthrange(int(at[:4]), int(at[5:7]))[1] * DAY for at in self._times]
        style = {"offset": 0, "width": width, "marker": {"color": shade, "line": {"width": 0}}}
        return bars(label, self._times, values, shade) | style

    def chart(self, title: str, note: str, y: str, traces: Iterable[Trace | None], **more: Any) -> Chart:
        shown = list(filter(None, traces))
        note = f"{self._note} {note}{' Bands are ±.' * any('band' in trace for trace in shown)}"
        return chart(title, note, self._axis, y, shown, xaxis=TIME_AXIS, **more)

    def of_quantities(self, title: str, note: str, y: str, names: Sequence[str], dashed: Sequence[str] = ()) -> Chart:
        """Each under its own label and colour."""
        every = (*names, *dashed)
        traces = (
            self.line(name, known.label, shade, factor=100 if known.is_fraction else 1, dashed=name in dashed)
            for name, shade in zip(every, colours(every), strict=True)
            for known in [QUANTITIES[name]]
        )
        return self.chart(title, note, y, traces)


def output(charts: TimeCharts, station: Station, found: Figures) -> Chart:
    energy, traces = found["energy_kwh"], []
    for kind, power in POWERS.items():
        # Its parts; or the total, where some of that has none, as from a shared meter or before the station grew.
        own = [source for source in station.sources(kind) if named(source, power) in energy]
        is_whole = math.isclose(sum(energy[named(source, power)] for source in own), energy.get(power, 0), rel_tol=1e-4)
        for source in own if is_whole else [""]:
            values = charts.of(source).series.get(power, ())
            traces.append(charts.bars(source_name(named(source, kind)), values, colour(named(source, power), station)))
    return charts.chart("Output", "", "Mean power, W", traces, wide=True, barmode="stack", bargap=0)


def wind_over_time(charts: TimeCharts, found: Figures, source: str = "") -> list[Card | None]:
    charts, has_failed = charts.of(source), bool(failed_model(found, source))
    blank = "What rests on the rotor model is left out where that does not hold." * has_failed
    exergies = ("wind_exergy_front", "wind_exergy_extracted", "wind_exergy_back")
    bounds = ROTOR_BOUNDS if has_failed else ()
    return [
        charts.of_quantities("Wind exergy", blank, "Exergy flow, W", exergies, bounds),
        charts.of_quantities("Wind efficiencies", blank, "Efficiency, %", EFFICIENCIES["wind"]),
        charts.of_quantities(
            "Outside the rotor model", "", "Share of the exergy in front, %", [OUTSIDE_MODEL] * has_failed
        ),
    ]


def sun_over_time(charts: TimeCharts, source: str = "") -> list[Card | None]:
    charts = charts.of(source)
    return [
        charts.of_quantities(
            "Solar exergy", "", "Exergy flow, W", ("pv_exergy_solar", "pv_exergy_optical", "pv_exergy_heat")
        ),
        charts.of_quantities("Solar efficiencies", "", "Efficiency, %", EFFICIENCIES["pv"]),
    ]


def destruction(charts: TimeCharts) -> Chart:
    names = {f"{kind}_exergy_destroyed": shade for kind, shade in SHADES.items()}
    traces = (charts.line(name, QUANTITIES[name].label, shade) for name, shade in names.items())
    return charts.chart("Exergy destruction", "", "Exergy destroyed, W", traces)


def load_parts(load: Figures | None) -> dict[str, tuple[str, str]]:
    """The label and the colour of each that met some of it."""
    return {
        part: style
        for part, style in _LOAD_PARTS.items()
        if load and load["met_kwh"][part] > _NEGLIGIBLE * load["load_kwh"]
    }


def load_over_time(charts: TimeCharts, found: Figures) -> Chart:
    parts = load_parts(found["load"])
    traces = [
        charts.bars(label, charts.series.get(f"load_{part}", ()), shade) for part, (label, shade) in parts.items()
    ]
    return charts.chart("What met the load", "", "Mean power, W", traces, barmode="stack", bargap=0)
