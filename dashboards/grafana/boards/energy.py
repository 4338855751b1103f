"""Energy by day and by month, and losses by cause."""

from dashboards.catalogue import DESTROYED, PASSED_BY, TOTAL, WAKE, colours
from dashboards.grafana import queries
from dashboards.grafana.grid import CHARTS, Line, Made, Row
from dashboards.grafana.panels import bars, tables
from dashboards.grafana.panels.charts import as_bars, daily
from dashboards.grafana.panels.figures import energy_label
from dashboards.grafana.panels.style import KWH, SHARE, transformed
from dashboards.grafana.scope import Scope, known
from processing.alerts.losses.waterfall import CAUSES, is_usual
from processing.outputs.influx.points import LOSSES
from station.readings.sources import POWERS

_USUAL = [cause for cause in CAUSES if is_usual(cause)]
_MENDABLE = [cause for cause in CAUSES if not is_usual(cause)]


def _energy_by_day(scope: Scope) -> Made:
    if not (names := scope.powers()):
        return None
    labels = list(map(energy_label, names))
    texts = queries.by_day_or_hour(dict(zip(labels, map(queries.kwh, names), strict=True)))
    shades = dict(zip(labels, colours(names, scope.equipment), strict=True))
    return as_bars(daily("Energy", "Electricity from each source.", KWH, texts, shades))


def _efficiency_by_day(scope: Scope) -> Made:
    """None that rests on the rotor model, since a day's point could not say that it does not hold."""
    if not (names := scope.only("wind_energy_efficiency", "pv_exergy_efficiency", "pv_performance_ratio")):
        return None
    labels = [known(name).label for name in names]
    texts = queries.by_day_or_hour(dict(zip(labels, map(queries.mean, names), strict=True)))
    shades = dict(zip(labels, colours(names), strict=True))
    return daily("Efficiency", "Ratios of energies.", SHARE, texts, shades).point_size(5)


def _by_month(scope: Scope) -> Made:
    if not (names := scope.only(*POWERS.values(), "load_power")):
        return None
    query = queries.by_month({energy_label(name): queries.kwh(name) for name in names})
    panel = tables.listing(
        "Energy by month", "Every local month, whatever the time range.", query, if_empty="No reading", unit=KWH
    )
    renamed = tables.by_tag("month", "Month")
    return transformed(panel.min_width(80), ("sortBy", {"sort": [{"field": "month", "desc": True}]}), renamed)


def _losses_by_day(scope: Scope) -> Made:
    if not scope.has_losses:
        return None
    groups = {
        "Usual": ([cause for cause in _USUAL if cause != "held_back"], PASSED_BY),
        "Held back": (["held_back"] * bool(scope.only("wind_curtailed", "pv_curtailed")), WAKE),
        "May be mended": (_MENDABLE, DESTROYED),
    }
    sums = {label: queries.lost(*causes) for label, (causes, _) in groups.items() if causes}
    description = "Against the data sheets. Below 0, the plant gave more than they promise."
    shades = {label: groups[label][1] for label in sums}
    return as_bars(daily("Losses", description, KWH, queries.by_day_or_hour(sums, LOSSES), shades))


def rows(scope: Scope) -> list[Row]:
    mendable = bars.losses(
        scope, "Losses that may be mended", "By their likely cause.", _MENDABLE, DESTROYED, len(CAUSES)
    )
    usual = bars.losses(scope, "Usual losses", "Those that every plant has.", _USUAL, PASSED_BY, len(CAUSES))
    hours = queries.by_day_or_hour({"Hours recorded": 'sum("seconds") / 3600'})
    description = "Hours that have readings. A short day's energy is too low."
    coverage = as_bars(daily("Hours recorded", description, "suffix:h", hours, {"Hours recorded": TOTAL}))
    return [
        Row("", [Line(CHARTS, [_energy_by_day(scope), _by_month(scope)], (2, 1))]),
        Row("Losses by cause", [Line(CHARTS, [_losses_by_day(scope), mendable, usual])]),
        Row("Efficiency and coverage", [Line(CHARTS, [_efficiency_by_day(scope), coverage])]),
    ]
