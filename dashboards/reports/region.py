"""The page of a report on a network of stations."""

import numpy as np

from dashboards.reports.charts import PALETTE, SCALES, chart, line, map_layout, markers
from dashboards.reports.document import DASH, Card, Chart, Document, Table, number, percent, percent_tile
from processing.assessment.plain import Figures
from processing.region.geography import near

_METHODS = {"pcsv": "Cumulative semivariogram", "idw": "Inverse distance", "kriging": "Ordinary kriging"}


def _map(found: Figures) -> Chart:
    grid = found["grid"]
    field = {"type": "heatmap", "x": grid["longitude"], "y": grid["latitude"], "z": np.round(grid["mean"], 3)}
    field |= {
        "zsmooth": "best",
        "colorscale": SCALES["wind"],
        "name": "",
        "colorbar": {"thickness": 12, "outlinewidth": 0},
    }

    def placed(sites: list[Figures], symbol: str) -> Figures:
        across = near(np.array([site["longitude"] for site in sites]), grid["longitude"][0])
        names = [f"{site['name']}: {number(site['mean'])}" for site in sites]
        return markers(across, [site["latitude"] for site in sites], names, symbol)

    note = f"{_METHODS[found['recommended']]}. Dots are stations, and stars your points. It knows no coasts or hills."
    layout = map_layout(grid["latitude"])
    for axis, edges in (("xaxis", grid["longitude"]), ("yaxis", grid["latitude"])):
        layout[axis] = layout[axis] | {"range": [edges[0], edges[-1]]}
    traces = [field, placed(found["stations"], "circle"), placed(found["points"], "star")]
    return Chart(f"Mean, {found['unit']}".removesuffix(", "), note, traces, layout, tall=True)


def _curves(stations: list[Figures], key: str, title: str, note: str) -> Chart:
    traces = [line(one["name"], one["distance"], one[key], PALETTE[n % len(PALETTE)]) for n, one in enumerate(stations)]
    return chart(title, note, "km", "", [trace | {"opacity": 0.6} for trace in traces], showlegend=False)


def _points(found: Figures) -> list[Card | None]:
    rows = [[one["name"], number(one["mean"]), number(one["nearest_km"])] for one in found["points"]]
    traces = [
        line(one["name"], found["times"], one["series"], colour)
        for one, colour in zip(found["points"], PALETTE, strict=False)
    ]
    return [
        Table(
            "Estimates",
            "At the height and exposure of the network's sensors.",
            ["Point", "Mean", "Nearest station, km"],
            rows,
            wide=False,
        ),
        chart("Over time", "In UTC.", "", found["unit"], traces),
    ]


def _angstrom(relations: list[Figures]) -> Table:
    def fit(one: Figures | None) -> list[str]:
        return [number(one["a"], 3), number(one["b"], 3), number(one["rmse"])] if one else [DASH] * 3

    return Table(
        "Ångström's relation, H/H₀ = a + b S/S₀",
        "By least squares, and then from successive months. A station with only sunshine borrows the nearest fit.",
        [
            "Station",
            "Fitted at",
            "a",
            "b",
            "RMSE, W/m²",
            "a, successive",
            "b, successive",
            "RMSE, W/m²",
            "Estimate, W/m²",
        ],
        [
            [r["name"], r["fitted_at"], *fit(r["least_squares"]), *fit(r["successive"]), number(r["irradiance"])]
            for r in relations
        ],
        texts=2,
        wide=True,
    )


def _summary(found: Figures) -> list[str]:
    unit, best, fill = f" {found['unit']}".rstrip(), found["recommended"], found["fill"]
    summary = [f"The {len(found['stations'])} stations average {number(found['mean'])}{unit}."]
    if best:
        error = number(found["validation"][best]["rmse"])
        summary.append(
            f"With each left out in turn, {_METHODS[best].lower()} did best, with an RMSE of {error}{unit}: use that."
        )
    summary += [f"At {one['name']} the estimate is {number(one['mean'])}{unit}." for one in found["points"][:3]]
    if fill:
        overlap = fill["overlap"]
        check = f"scaled by {fill['scale']:.2f}, with an RMSE of {number(overlap['rmse'])}" if overlap else "unchecked"
        summary.append(f"Filled in the station's record: {fill['filled']:,} values, {check}.")
    return summary + ["Irradiance is estimated from sunshine hours below."] * bool(found["angstrom"])


def region_document(found: Figures) -> Document:
    stations, validation, unit = found["stations"], found["validation"], found["unit"]
    document = Document(
        f"The region of {found['name']}",
        f"{found['times'][0][:10]} to {found['times'][-1][:10]}",
        _summary(found),
        [
            ("Stations", str(len(stations)), ""),
            ("Mean", number(found["mean"]), unit),
            ("Left-out RMSE", number(validation[found["recommended"]]["rmse"] if found["recommended"] else None), unit),
            percent_tile("Coverage", found["coverage"]),
        ],
        [f"{len(found['times']):,} moments, with {percent(found['coverage'])} of the values present.", *found["notes"]],
    )
    if found["recommended"]:
        ranked = sorted(validation.items(), key=lambda one: one[1]["rmse"])
        document.add(
            "Map and validation",
            _map(found),
            Table(
                "With each site left out",
                "Curves come from the other sites in the record's first half, and errors from its second.",
                ["Method", "RMSE", "Bias", "Correlation"],
                [
                    [_METHODS[name], *(number(one[key], 2) for key in ("rmse", "bias", "correlation"))]
                    for name, one in ranked
                ],
            ),
            Table(
                "By station",
                "The last three are RMSEs.",
                ["Station", "Mean", "Coverage", *_METHODS.values()],
                [
                    [
                        s["name"],
                        number(s["mean"], 2),
                        percent(s["coverage"]),
                        *(number(e, 2) for e in s["rmse"].values()),
                    ]
                    for s in stations
                ],
                wide=True,
            ),
        )
        document.add("At your points", *_points(found))
        document.add(
            "How far a station's value carries",
            _curves(stations, "semivariogram", "Point cumulative semivariograms", "One line for each station."),
            _curves(stations, "weight", "Dependence functions", "The weight of a neighbour at that distance."),
        )
    document.add("Sunshine", _angstrom(found["angstrom"]))
    return document
