"""The cards on the distribution of speeds. Every fit on them is without the calms."""

from dataclasses import replace
from typing import Any

import numpy as np

from dashboards.catalogue import PASSED_BY
from dashboards.reports.charts import PALETTE, bars, chart, line, scaled
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import DASH, number, percent
from dashboards.reports.wind.climate import BLUES, SPEED
from processing.assessment.plain import Figures
from processing.assessment.weibull import Weibull

FITS = "weibull_without_calms"
_NAMES = {"mle": "Maximum likelihood", "moments": "Moments", "graphical": "Graphical"}
_MONTH_HEIGHT = 270


def calm_text(found: Figures) -> str:
    calm, part = found["calm"], percent(found["histogram_without_calms"]["calm_share"])
    what = f"Speeds up to {calm['threshold']:g} m/s" if calm["threshold"] else "Zeros"
    why = f" The anemometer reads {floor:g} m/s at rest." if (floor := calm["anemometer_floor"]) else ""
    return f"{what}, {part} of the record, are calms, and are left out of the fits.{why}"


def _ranked(fits: Figures) -> list[tuple[str, Figures]]:
    return sorted(((name, fit) for name, fit in fits.items() if fit["k"]), key=lambda one: one[1]["rank"])


def _histogram(title: str, note: str, group: Figures, fitted: list[str], **layout: Any) -> Chart:
    calms, shares = group["histogram_without_calms"]["calm_share"], group["histogram_without_calms"]["shares"]
    traces = [bars("Measured", np.arange(len(shares)) + 0.5, scaled(shares), BLUES[0]) | {"width": 0.92}]
    traces += [bars("Calm", [0.5], [100 * calms], f"{PASSED_BY}88") | {"width": 0.92}] * bool(calms)
    speeds = np.linspace(0, len(shares), 121)
    for name, shade in zip(_NAMES, PALETTE, strict=False):
        if name in fitted and (fit := group[FITS][name])["k"]:
            per_unit = np.diff(Weibull(fit["k"], fit["c"]).share_below(speeds)) / speeds[1] * (1 - calms)
            label = _NAMES[name] if len(fitted) > 1 else "Weibull"
            traces.append(line(label, (speeds[1:] - speeds[1] / 2).round(3), (100 * per_unit).round(4), shade))
    return chart(title, note, SPEED, "Records, % per m/s", traces, barmode="stack", **layout)


def _group_table(title: str, groups: list[Figures]) -> Table:
    def row(group: Figures) -> list[str]:
        cells = [group["name"], f"{group['records']:,}", number(group["mean_speed"], 2), number(group["power_density"])]
        if not (fits := _ranked(group[FITS])):
            return [*cells, "too few different speeds for a fit"]
        shapes = [f"{fit['k']:.2f}, {fit['c']:.2f}" if fit["k"] else DASH for fit in group[FITS].values()]
        return [*cells, *shapes, _NAMES[fits[0][0]].split()[-1].lower(), number(fits[0][1]["r2"], 3)]

    shapes = ["Likelihood k, c", "Moments k, c", "Graphical k, c"]
    return Table(
        title, "", ["", "Records", "Mean, m/s", "W/m²", *shapes, "Best", "Its R²"], list(map(row, groups)), wide=True
    )


def distribution_cards(found: Figures) -> list[Card | None]:
    keys = {"k": 3, "c": 3, "r2": 3, "rmse": 4, "power_density": 0, "most_probable_speed": 2, "max_energy_speed": 2}
    return [
        _histogram("Speeds and their fits", f"At {found['height']:g} m.", found, list(_NAMES), wide=True),
        Table(
            "Weibull fits, best first",
            f"Against the histogram. {calm_text(found)}",
            ["Fit", "k", "c, m/s", "R²", "RMSE", "W/m²", "Most probable, m/s", "Most energy, m/s"],
            [
                [_NAMES[name], *(number(fit[key], places) for key, places in keys.items())]
                for name, fit in _ranked(found[FITS])
            ],
            wide=True,
        ),
        *(_group_table(f"By {kind[:-1]}", found[kind]) for kind in ("seasons", "months", "sectors")),
    ]


def month_histograms(found: Figures) -> list[Card | None]:
    """On the same axes, so that they can be compared."""
    if len(months := found["months"]) < 2:
        return []
    bins = [month["histogram_without_calms"] for month in months]
    highest = max(max(one["shares"][0] + one["calm_share"], *one["shares"]) for one in bins)
    axes = {"xaxis": {"range": [0, len(found["histogram"])]}, "yaxis": {"range": [0, 110 * highest]}}

    def card(month: Figures) -> Chart:
        fit = month[FITS]["mle"]
        shape = (
            f"By maximum likelihood, k is {fit['k']:.2f} and c {fit['c']:.2f} m/s." if fit["k"] else "There is no fit."
        )
        note = f"{month['records']:,} records. {shape}"
        return replace(_histogram(f"Speeds in {month['name']}", note, month, ["mle"], **axes), height=_MONTH_HEIGHT)

    return list(map(card, months))
