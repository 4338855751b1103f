"""The cards on estimates between stations: the map, the validation, the points and the semivariograms."""

import numpy as np

from dashboards.catalogue import REFERENCE, WIND
from dashboards.reports.charts import (
    PALETTE,
    TIME_AXIS,
    agreement_line,
    chart,
    choice,
    line,
    points,
    text,
)
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.maps import field, map_layout, places
from dashboards.reports.numbers import amount, number, share
from processing.assessment.plain import Figures
from processing.region.geography import near

METHODS = {"pcsv": "Cumulative semivariogram", "idw": "Inverse distance", "kriging": "Ordinary kriging"}
KINDS = {"wind": "wind speed", "light": "irradiance", None: "value"}
_MOST_PAIRS = 2500  # on the chart of all stations


def _quantity(found: Figures, before: str = "") -> str:
    """For an axis, with its unit."""
    words = f"{before} {KINDS[found['kind']]}".strip().capitalize()
    return f"{words}, {found['unit'] or 'in the unit of the file'}"


def mean_map(found: Figures) -> Chart:
    grid = found["grid"]
    cells = field(_quantity(found, "mean"), "sun" if found["kind"] == "light" else "wind")
    cells |= {"x": grid["longitude"], "y": grid["latitude"], "z": np.round(grid["mean"], 3), "zsmooth": "best"}

    def placed(name: str, symbol: str, sites: list[Figures]) -> list[Figures]:
        if not sites:
            return []
        across = near(np.array([site["longitude"] for site in sites]), np.mean(grid["longitude"]))
        trace = places(name, symbol, across, (site["latitude"] for site in sites), [site["name"] for site in sites])
        means = [site["mean"] for site in sites]
        return [trace | {"values": means, "text": [text(f"{s['name']}: {number(s['mean'])}") for s in sites]}]

    traces = [cells, *placed("Station", "circle", found["stations"]), *placed("Your point", "star", found["points"])]
    note = f"By {METHODS[found['recommended']].lower()}, which knows no coasts or hills."
    layout = map_layout(grid["longitude"], grid["latitude"])
    return Chart(f"Mean {KINDS[found['kind']]}", note, traces, layout, wide=True, height=780, is_map=True)


def validation_cards(found: Figures) -> list[Card | None]:
    unit, compared = f" In {found['unit']}." * bool(found["unit"]), found["estimated_against_measured"]
    ranked = sorted(found["validation"].items(), key=lambda one: one[1]["rmse"])
    methods = [
        [METHODS[name], *(number(one[key], 2) for key in ("rmse", "bias", "correlation"))] for name, one in ranked
    ]
    stations = [
        [
            one["name"] + f" ({share(one['coverage'])} present)" * (one["coverage"] < 0.995),
            *(number(value, 2) for value in (one["mean"], *one["rmse"].values())),
        ]
        for one in found["stations"]
    ]

    def view(check: Figures | None, measured: list[float], estimated: list[float]) -> Chart:
        label = f"RMSE {number(check['rmse'], 2)}, bias {number(check['bias'], 2)}" if check else ""
        traces = [points(label, measured, estimated, WIND), agreement_line(measured, estimated)]
        note = f"By {METHODS[found['recommended']].lower()}, from the other stations. Some of the times are shown."
        return chart(
            "Estimated against measured", note, _quantity(found, "measured"), _quantity(found, "estimated"), traces
        )

    theirs = [one for one in compared if not one.get("is_ours")]
    stride = 1 + sum(len(one["measured"]) for one in theirs) // _MOST_PAIRS
    pooled = ([value for one in theirs for value in one[key][::stride]] for key in ("measured", "estimated"))
    views = {"The network": view(ranked[0][1], *pooled)}
    views |= {one["name"]: view(one["check"], one["measured"], one["estimated"]) for one in compared}
    note = f"Curves come from the other sites in the record's first half, and errors from its second.{unit}"
    headers = ["Station", "Mean", "Semivario\N{SOFT HYPHEN}gram", "Inverse distance", "Kriging"]
    return [
        choice("Station", views),
        Table("With each site left out", note, ["Method", "RMSE", "Bias", "Correlation"], methods, compact=True),
        Table("By station", f"The last three are RMSEs.{unit}", headers, stations, wide=True, compact=True),
    ]


def point_cards(found: Figures) -> list[Card | None]:
    rows = [[one["name"], amount(one["mean"], found["unit"]), number(one["nearest_km"])] for one in found["points"]]
    moments = [moment[:16].replace("T", " ") for moment in found["times"]]
    traces = [
        line(one["name"], moments, (round(value, 3) for value in one["series"]), shade) | {"opacity": 0.85}
        for one, shade in zip(found["points"], PALETTE, strict=False)
    ]
    note = "At the height and exposure of the network's sensors."
    return [
        Table("Estimates", note, ["Point", "Mean", "Nearest station, km"], rows, wide=True),
        chart("Estimates over time", "", "Time, UTC", _quantity(found), traces, wide=True, xaxis=TIME_AXIS),
    ]


def semivariogram_cards(found: Figures) -> list[Card | None]:
    curves, unit = found["semivariograms"], f"({found['unit']})²" if found["unit"] else "the unit squared"

    def card(key: str, title: str, note: str, y: str) -> Chart | None:
        def view(by_period: Figures) -> Chart:
            traces = (
                line(period, one["distance"], one[key], shade, dots=True)
                | {"text": list(map(text, one["neighbours"])), "names": one["neighbours"]}
                for (period, one), shade in zip(by_period.items(), (REFERENCE, *PALETTE), strict=False)
            )
            return chart(
                title,
                f"{note} Times are in {curves['timezone']}.",
                "Distance, km",
                y,
                traces,
                xaxis={"rangemode": "tozero"},
            )

        return choice("Station", {name: view(one) for name, one in curves["by_station"].items()}, curves["opened"])

    note = "Half the running sum of the squared differences from this station. Each dot is a neighbour."
    return [
        card("semivariogram", "Point cumulative semivariogram", note, f"Cumulative semivariance, {unit}"),
        card("weight", "Dependence function", "The weight of a neighbour at that distance.", "Weight, 0 to 1"),
    ]
