"""The charts of a performance report over time, and its months side by side."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from dashboards.catalogue import GRID, PASSED_BY, SUN, TOTAL, WAKE, WIND, colour, colours
from dashboards.reports.charts import Trace, Values, bars, chart, give_or_take, line, month_axis, scaled
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import local_time, number, percent, share
from dashboards.reports.performance.naming import KINDS, failed_model, of_source, source_name
from processing.assessment.plain import Figures
from station.readings.quantities import (
    EFFICIENCIES,
    ON_ROTOR_MODEL,
    OUTSIDE_MODEL,
    QUANTITIES,
    ROTOR_BOUNDS,
    uncertainty_name,
)
from station.readings.sources import POWERS, named
from station.settings.schema import Station

LOAD_PARTS = {
    "direct": ("From the generators", TOTAL),
    "battery": ("From the battery", WAKE),
    "grid": ("From the grid", GRID),
    "unmeasured": ("From no metered source", PASSED_BY),
}


class TimeCharts:
    """Of one named source, or of the station as a whole."""

    def __init__(self, station: Station, found: Figures, source: str = "") -> None:
        self.series, self._gaps = of_source(found, source)["over_time"], set(found["steps"]["gaps_after"])
        self._times = [local_time(station, moment) for moment in found["steps"]["time"]]
        self._axis, self.note = f"Time, {station.site.timezone}", f"By the {found['steps']['step']}."

    def _broken(self, values: Sequence[Any], filler: Sequence[Any] | None = None) -> list[Any]:
        """With one more item wherever records are missing, so that no line crosses the gap."""
        return [
            one for row, value in enumerate(values) for one in [value, *[filler and filler[row]] * (row in self._gaps)]
        ]

    def line(self, name: str, label: str, shade: str, *, factor: float = 1, dashed: bool = False) -> Trace | None:
        if name not in self.series:
            return None
        values, margins = (
            self._broken(scaled(self.series.get(key, ()), factor)) for key in (name, uncertainty_name(name))
        )
        return give_or_take(line(label, self._broken(self._times, self._times), values, shade, dashed=dashed), margins)

    def bars(self, label: str, values: Values, shade: str) -> Trace:
        return bars(label, self._times, values, shade) | {"offset": 0, "marker": {"color": shade, "line": {"width": 0}}}

    def chart(self, title: str, note: str, y: str, traces: Iterable[Trace | None], **more: Any) -> Chart:
        shown = list(filter(None, traces))
        note = f"{self.note} {note}{' Bands are ±.' * any('band' in trace for trace in shown)}"
        return chart(title, note, self._axis, y, shown, **more)

    def of_quantities(
        self, title: str, note: str, y: str, names: Sequence[str], dashed: Sequence[str] = (), **more: Any
    ) -> Chart:
        """Each under its own label and colour."""
        every = (*names, *dashed)
        traces = (
            self.line(name, known.label, shade, factor=100 if known.is_fraction else 1, dashed=name in dashed)
            for name, shade in zip(every, colours(every), strict=True)
            for known in [QUANTITIES[name]]
        )
        return self.chart(title, note, y, traces, **more)


def output(station: Station, found: Figures) -> Chart:
    charts, energy, traces = TimeCharts(station, found), found["energy_kwh"], []
    for kind, power in POWERS.items():
        # Its parts; or the total, where some of that has none, as from a shared meter or before the station grew.
        own = [source for source in station.sources(kind) if named(source, power) in energy]
        is_whole = math.isclose(sum(energy[named(source, power)] for source in own), energy.get(power, 0), rel_tol=1e-4)
        for source in own if is_whole else [""]:
            values = of_source(found, source)["over_time"].get(power, ())
            traces.append(charts.bars(source_name(named(source, kind)), values, colour(named(source, power), station)))
    return charts.chart("Output", "", "Mean power, W", traces, wide=True, barmode="stack", bargap=0)


def wind_over_time(station: Station, found: Figures, source: str = "") -> list[Card | None]:
    charts, has_failed = TimeCharts(station, found, source), bool(failed_model(found, source))
    blank = "What rests on the rotor model is left out where that does not hold." * has_failed
    exergies = ("wind_exergy_front", "wind_exergy_extracted", "wind_exergy_back")
    bounds = ROTOR_BOUNDS if has_failed or "wind_exergy_extracted" not in charts.series else ()
    return [
        charts.of_quantities("Wind exergy", blank, "Exergy flow, W", exergies, bounds),
        charts.of_quantities("Wind efficiencies", blank, "Efficiency, %", EFFICIENCIES["wind"]),
        charts.of_quantities(
            "Outside the rotor model", "", "Share of the exergy in front, %", [OUTSIDE_MODEL] * has_failed
        ),
    ]


def sun_over_time(station: Station, found: Figures, source: str = "") -> list[Card | None]:
    charts = TimeCharts(station, found, source)
    return [
        charts.of_quantities("Solar exergy", "", "Exergy flow, W", ("pv_exergy_solar", "pv_power", "pv_exergy_heat")),
        charts.of_quantities("Solar efficiencies", "", "Efficiency, %", EFFICIENCIES["pv"]),
    ]


def destruction(station: Station, found: Figures) -> Chart:
    charts = TimeCharts(station, found)
    names = {f"{kind}_exergy_destroyed": shade for kind, shade in (("wind", WIND), ("pv", SUN))}
    traces = (charts.line(name, QUANTITIES[name].label, shade) for name, shade in names.items())
    return charts.chart("Exergy destruction", "", "Exergy destroyed, W", traces)


def load_over_time(station: Station, found: Figures) -> Chart:
    charts = TimeCharts(station, found)
    traces = [
        charts.bars(label, values, shade)
        for part, (label, shade) in LOAD_PARTS.items()
        if any(values := charts.series.get(f"load_{part}", ()))
    ]
    return charts.chart("What met the load", "", "Mean power, W", traces, barmode="stack", bargap=0)


def _ratio(month: Figures, name: str) -> float | None:
    has_failed = month["rotor_model"] and month["rotor_model"]["holds"] is False
    return None if has_failed and name in ON_ROTOR_MODEL else month["means"][name]


def _month_table(title: str, note: str, months: list[Figures], columns: dict[str, list[str]]) -> Table:
    kept = {header: cells for header, cells in columns.items() if set(cells) != {number(None)}}
    rows = [[month["month"], *(cells[row] for cells in kept.values())] for row, month in enumerate(months)]
    return Table(title, note, ["Month", *kept], rows if kept else [], wide=True)


def month_cards(found: Figures) -> list[Card | None]:
    if len(months := found["months"]) < 2:
        return []
    names, shades = [month["month"] for month in months], {"wind": WIND, "pv": SUN}
    ratios = [*EFFICIENCIES["wind"], *EFFICIENCIES["pv"]]

    def by_month(title: str, note: str, y: str, traces: Iterable[Trace]) -> Chart:
        return chart(title, note, "Month", y, traces, xaxis=month_axis(names))

    def efficiencies(kind: str) -> Chart:
        traces = (
            line(QUANTITIES[name].label, names, scaled(_ratio(month, name) for month in months), shade, dots=True)
            for name, shade in zip(EFFICIENCIES[kind], colours(EFFICIENCIES[kind]), strict=True)
        )
        margins = (scaled(month["means"][uncertainty_name(name)] for month in months) for name in EFFICIENCIES[kind])
        title = f"{'Wind' if kind == 'wind' else 'Solar'} efficiencies by month"
        return by_month(title, "Ratios of energies.", "Efficiency, %", map(give_or_take, traces, margins))

    made = [bars(KINDS[k], names, (m["energy_kwh"][power] for m in months), shades[k]) for k, power in POWERS.items()]
    factors = [
        bars(KINDS[k], names, scaled(m["calendar_capacity_factor"].get(k) for m in months), shades[k]) for k in POWERS
    ]
    amounts = {
        "Days": [number(month["days"], 1).removesuffix(".0") for month in months],
        "Recorded": [share(month["recorded_share"]) for month in months],
        **{f"{KINDS[k]}, kWh": [number(month["energy_kwh"][power]) for month in months] for k, power in POWERS.items()},
        **{
            f"{KINDS[k]} capacity factor": [percent(m["calendar_capacity_factor"].get(k)) for m in months]
            for k in POWERS
        },
        "Performance ratio": [percent(month["means"]["pv_performance_ratio"]) for month in months],
        "Load, kWh": [number(month["energy_kwh"]["load_power"]) for month in months],
        "Load met": [percent(month["load_met_share"]) for month in months],
    }
    shares = {
        QUANTITIES[name].label: [percent(_ratio(m, name), 1, m["means"][uncertainty_name(name)]) for m in months]
        for name in ratios
    }
    return [
        by_month("Electricity by month", "The period can cut its first and last month.", "Energy, kWh", made),
        by_month("Capacity factor by month", "Over the calendar.", "Capacity factor, %", factors),
        *map(efficiencies, POWERS),
        _month_table("Output by month", "Capacity factors are over the calendar.", months, amounts),
        _month_table(
            "Efficiencies by month", "A month has none that rests on a rotor model that failed.", months, shares
        ),
    ]
