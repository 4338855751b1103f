"""The months of a performance report, side by side."""

from collections.abc import Callable, Iterable

import pandas as pd

from dashboards.catalogue import colours
from dashboards.reports.charts import Trace, bars, chart, give_or_take, line, month_axis, scaled
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import DASH, SPACE, number, percent, share
from dashboards.reports.performance.naming import KINDS, SHADES
from processing.assessment.climate import MONTHS
from processing.assessment.plain import Figures
from station.readings.quantities import EFFICIENCIES, ON_ROTOR_MODEL, QUANTITIES, uncertainty_name
from station.readings.sources import POWERS


def _has_failed(month: Figures) -> bool:
    return bool(month["rotor_model"]) and month["rotor_model"]["holds"] is False


def _efficiency(month: Figures, name: str) -> tuple[float | None, float | None]:
    """With its ±. There is none that rests on a rotor model which failed in that month."""
    if _has_failed(month) and name in ON_ROTOR_MODEL:
        return None, None
    return month["means"][name], month["means"][uncertainty_name(name)]


def _charts(months: list[Figures]) -> list[Chart]:
    recorded = {month["month"]: month for month in months}
    names = list(pd.period_range(months[0]["month"], months[-1]["month"], freq="M").strftime("%Y-%m"))

    def series(figure: Callable[[Figures], float | None]) -> list[float | None]:
        return [figure(recorded[name]) if name in recorded else None for name in names]

    def by_month(title: str, note: str, y: str, traces: Iterable[Trace]) -> Chart:
        return chart(title, note, "Month", y, traces, xaxis=month_axis(names))

    def energy(kind: str, power: str) -> Trace:
        return bars(KINDS[kind], names, series(lambda month: month["energy_kwh"][power]), SHADES[kind])

    def capacity_factor(kind: str) -> Trace:
        factors = series(lambda month: month["calendar_capacity_factor"].get(kind))
        return bars(KINDS[kind], names, scaled(factors), SHADES[kind])

    def efficiency(name: str, shade: str) -> Trace:
        values = series(lambda month: _efficiency(month, name)[0])
        margins = series(lambda month: _efficiency(month, name)[1])
        return give_or_take(line(QUANTITIES[name].label, names, scaled(values), shade, dots=True), scaled(margins))

    return [
        by_month(
            "Electricity by month",
            "The period can cut its first and last month.",
            "Energy, kWh",
            map(energy, POWERS, POWERS.values()),
        ),
        by_month("Capacity factor by month", "Over the calendar.", "Capacity factor, %", map(capacity_factor, POWERS)),
        *(
            by_month(
                f"{label} efficiencies by month",
                "Ratios of energies.",
                "Efficiency, %",
                map(efficiency, own, colours(own)),
            )
            for label, own in (("Wind", EFFICIENCIES["wind"]), ("Solar", EFFICIENCIES["pv"]))
        ),
    ]


def _table(title: str, note: str, months: list[Figures], cells_of: Callable[[Figures], dict[str, str]]) -> Table:
    """Without the columns that are empty."""
    cells = list(map(cells_of, months))
    headers = [header for header in cells[0] if any(row[header] != DASH for row in cells)]
    names = (f"{MONTHS[int(month['month'][5:]) - 1]}{SPACE}{month['month'][:4]}" for month in months)
    rows = [[name, *(row[header] for header in headers)] for name, row in zip(names, cells, strict=True)]
    return Table(title, note, ["Month", *headers], rows if headers else [], wide=True)


def _output(month: Figures) -> dict[str, str]:
    return {
        "Days": number(month["days"], 1).removesuffix(".0"),
        "Recorded": share(month["recorded_share"]),
        **{f"{KINDS[kind]}, kWh": number(month["energy_kwh"][power]) for kind, power in POWERS.items()},
        **{f"{KINDS[kind]} capacity factor": percent(month["calendar_capacity_factor"].get(kind)) for kind in POWERS},
        "Performance ratio": percent(month["means"]["pv_performance_ratio"]),
        "Load, kWh": number(month["energy_kwh"]["load_power"]),
        "Load met": percent(month["load_met_share"]),
    }


def _efficiencies(month: Figures) -> dict[str, str]:
    found = {name: _efficiency(month, name) for names in EFFICIENCIES.values() for name in names}
    return {QUANTITIES[name].label: percent(value, 1, margin) for name, (value, margin) in found.items()}


def month_cards(months: list[Figures]) -> list[Card]:
    if len(months) < 2:
        return []
    blanks = "A month in which the rotor model does not hold has none that rests on it." * any(map(_has_failed, months))
    return [
        *_charts(months),
        _table("Output by month", "Capacity factors are over the calendar.", months, _output),
        _table("Efficiencies by month", blanks, months, _efficiencies),
    ]
