"""The page of a report on a network of stations."""

from datetime import UTC

import numpy as np

from dashboards.catalogue import REFERENCE, SUN, WIND
from dashboards.reports.charts import (
    PALETTE,
    TIME_AXIS,
    agreement_line,
    bars,
    chart,
    choice,
    line,
    points,
    ranking,
    text,
)
from dashboards.reports.document import Card, Chart, Document, Table, Tile, quality_table
from dashboards.reports.maps import field, map_layout, places
from dashboards.reports.numbers import amount, number, percent, share
from dashboards.reports.sunshine import sunshine_cards
from processing.assessment.plain import Figures
from processing.region.filling import FEWEST_TO_SCALE
from processing.region.geography import near
from station.readings import times
from station.readings.units import usual_spelling

_METHODS = {"pcsv": "Cumulative semivariogram", "idw": "Inverse distance", "kriging": "Ordinary kriging"}
_KINDS = {"wind": "wind speed", "light": "irradiance", None: "value"}
_EXERGIES = {"wind": ("Wind exergy", WIND), "solar": ("Solar exergy", SUN)}
_MOST_PAIRS = 2500  # on the chart of all stations
_LONGEST_NAME = 22
_SHORT_STEP = 3 * times.HOUR


def _quantity(found: Figures, before: str = "") -> str:
    """For an axis, with its unit."""
    words = f"{before} {_KINDS[found['kind']]}".strip().capitalize()
    return f"{words}, {found['unit'] or 'in the unit of the file'}"


def _map(found: Figures) -> Chart:
    grid = found["grid"]
    cells = field(_quantity(found, "mean"), "sun" if found["kind"] == "light" else "wind")
    cells |= {"x": grid["longitude"], "y": grid["latitude"], "z": np.round(grid["mean"], 3), "zsmooth": "best"}

    def placed(name: str, symbol: str, sites: list[Figures]) -> list[Figures]:
        across = near(np.array([site["longitude"] for site in sites]), np.mean(grid["longitude"]))
        trace = places(name, symbol, across, (site["latitude"] for site in sites), [site["name"] for site in sites])
        means = [site["mean"] for site in sites]
        return [trace | {"values": means, "text": [text(f"{s['name']}: {number(s['mean'])}") for s in sites]}] * bool(
            sites
        )

    traces = [cells, *placed("Station", "circle", found["stations"]), *placed("Your point", "star", found["points"])]
    note = f"By {_METHODS[found['recommended']].lower()}, which knows no coasts or hills."
    layout = map_layout(grid["longitude"], grid["latitude"])
    return Chart(f"Mean {_KINDS[found['kind']]}", note, traces, layout, wide=True, height=780, is_map=True)


def _validation(found: Figures) -> list[Card | None]:
    unit, compared = f" In {found['unit']}." * bool(found["unit"]), found["estimated_against_measured"]
    ranked = sorted(found["validation"].items(), key=lambda one: one[1]["rmse"])
    methods = [
        [_METHODS[name], *(number(one[key], 2) for key in ("rmse", "bias", "correlation"))] for name, one in ranked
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
        note = f"By {_METHODS[found['recommended']].lower()}, from the other stations. Some of the times are shown."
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


def _points(found: Figures) -> list[Card | None]:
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


def _semivariograms(found: Figures) -> list[Card | None]:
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


def _exergy(found: Figures, kind: str) -> Chart:
    label, shade = _EXERGIES[kind]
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


def _fill_text(fill: Figures) -> str:
    overlap, by_mean = fill["overlap"], amount(fill["own_mean_rmse"], fill["unit"])
    if fill["own_mean_rmse"] is None:
        return (
            f"Filled in the station's record: {fill['filled']:,} values, unscaled and unchecked, since it shares under"
            f" {FEWEST_TO_SCALE} times with the network."
        )
    error = amount(overlap["rmse"], fill["unit"])
    if fill["written"]:
        return (
            f"Filled in the station's record: {fill['filled']:,} values, scaled by {fill['scale']:.2f}, with an RMSE of"
            f" {error}, where its own mean has {by_mean}."
        )
    return (
        f"Nothing was written to {fill['file']}: the neighbours do no better than the record's own mean, with an"
        f" RMSE of {error} against {by_mean}. Check the station's place and the file's time zone."
    )


def _summary(found: Figures) -> list[str]:
    unit, best, fill = found["unit"], found["recommended"], found["fill"]
    count = len(found["stations"])
    summary = [
        f"The {count} stations average" if count > 1 else "The one station averages",
        f"{amount(found['mean'], unit)}.",
    ]
    if best:
        error = amount(found["validation"][best]["rmse"], unit)
        summary.append(
            f"With each left out in turn, {_METHODS[best].lower()} did best, with an RMSE of {error}: use that."
        )
    summary += [f"At {one['name']} the estimate is {amount(one['mean'], unit)}." for one in found["points"][:3]]
    summary += [_fill_text(fill)] if fill and fill["written"] else []
    return summary + ["Irradiance is estimated from sunshine hours below."] * bool(found["angstrom"])


def _quality(found: Figures) -> Table:
    unit, unphysical = found["unit"], found["implausible_share"]
    measured = {"estimated": 0, "unphysical": unphysical, "missing": max(0, 1 - found["coverage"] - unphysical)}
    estimated = {"estimated": 1, "unphysical": 0, "missing": 0}
    rows = [(f"Mean {_KINDS[found['kind']]} at the stations", amount(found["mean"], unit), measured)]
    error = found["recommended"] and found["validation"][found["recommended"]]["rmse"]
    rows += [
        (f"At {one['name']}", amount(one["mean"], unit, error), estimated) for one in found["points"][: len(PALETTE)]
    ]
    for kind, (label, _) in _EXERGIES.items():
        if sites := [one[kind] for one in found["exergy"] if one[kind]]:
            mean = {key: float(np.mean([site[key] for site in sites])) for key in ("mean", "estimated", "missing")}
            rows.append((f"{label} at the stations", amount(mean["mean"], "W/m²"), mean | {"unphysical": 0}))
    if (fill := found["fill"]) and fill["written"]:
        rows.append(
            (
                "The filled record",
                f"{len(found['times']):,} values",
                estimated | {"estimated": fill["filled"] / len(found["times"])},
            )
        )
    note = (
        "Shares of the stations' times. What is unphysical was left out. ± is the RMSE with a station left out. An"
        " exergy is estimated where it has no temperature, or comes from sunshine."
    )
    return quality_table(note, rows)


def _notes(found: Figures) -> list[str]:
    moments = [times.parse_time(moment, UTC) for moment in found["times"][:200]]
    has_wind = any(one["wind"] for one in found["exergy"])
    pressure = (
        "of each station's elevation" if found["has_elevations"] else "of sea level, since the list has no elevation"
    )
    conditions = {
        "There is no exergy, since the file does not say what it holds: give its --unit.": not found["exergy"],
        f"The wind's exergy is of dry air, at the standard pressure {pressure}.": has_wind,
        "The wind's exergy is too low, since the cube of a long mean is less than the mean of the cubes.": has_wind
        and len(moments) > 1
        and np.median(np.diff(moments)) > _SHORT_STEP,
    }
    size = f"{len(found['times']):,} moments, with {percent(found['coverage'])} of the values present."
    return [size, *found["notes"], *(note for note, holds in conditions.items() if holds)]


def region_document(found: Figures, title: str | None) -> Document:
    found = found | {"unit": usual_spelling(found["unit"])}
    best, unit, fill = found["recommended"], found["unit"], found["fill"]
    document = Document(
        title
        or {"wind": "Wind across the region", "light": "Sunlight across the region"}.get(
            found["kind"], "Regional estimates"
        ),
        f"{found['times'][0][:10]} to {found['times'][-1][:10]}, from {found['name']}",
        _summary(found),
        [
            Tile("Stations", str(len(found["stations"]))),
            Tile("Mean", number(found["mean"]), unit),
            Tile("Left-out RMSE", number(best and found["validation"][best]["rmse"]), unit),
            Tile("Coverage", number(100 * found["coverage"], 1), "%"),
        ],
        _quality(found),
        _notes(found),
        [_fill_text(fill)] if fill and not fill["written"] else [],
    )
    if best:
        document.add("Map and validation", _map(found), *_validation(found))
        document.add("At your points", *_points(found))
        document.add("How far a station's value carries", *_semivariograms(found))
    document.add("Exergy", *(_exergy(found, kind) for kind in _EXERGIES))
    document.add("Sunshine", *sunshine_cards(found["angstrom"]))
    return document
