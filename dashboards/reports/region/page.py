"""The page of a report on a network of stations."""

from datetime import UTC

import numpy as np

from dashboards.reports.charts import PALETTE
from dashboards.reports.document import Document, Table, Tile, quality_table
from dashboards.reports.numbers import amount, number, percent
from dashboards.reports.region.estimates import (
    KINDS,
    METHODS,
    mean_map,
    point_cards,
    semivariogram_cards,
    validation_cards,
)
from dashboards.reports.region.exergy import EXERGIES, exergy_charts
from dashboards.reports.region.sunshine import sunshine_cards
from processing.assessment.plain import Figures
from processing.region.filling import FEWEST_TO_SCALE
from station.readings import times
from station.readings.units import usual_spelling

_SHORT_STEP = 3 * times.HOUR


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
            f"With each left out in turn, {METHODS[best].lower()} did best, with an RMSE of {error}: use that."
        )
    summary += [f"At {one['name']} the estimate is {amount(one['mean'], unit)}." for one in found["points"][:3]]
    summary += [_fill_text(fill)] if fill and fill["written"] else []
    return summary + ["Irradiance is estimated from sunshine hours below."] * bool(found["angstrom"])


def _quality(found: Figures) -> Table:
    unit, unphysical = found["unit"], found["implausible_share"]
    measured = {"estimated": 0, "unphysical": unphysical, "missing": max(0, 1 - found["coverage"] - unphysical)}
    estimated = {"estimated": 1, "unphysical": 0, "missing": 0}
    rows = [(f"Mean {KINDS[found['kind']]} at the stations", amount(found["mean"], unit), measured)]
    error = found["recommended"] and found["validation"][found["recommended"]]["rmse"]
    rows += [
        (f"At {one['name']}", amount(one["mean"], unit, error), estimated) for one in found["points"][: len(PALETTE)]
    ]
    for kind, (label, _) in EXERGIES.items():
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
        document.add("Map and validation", mean_map(found), *validation_cards(found))
        document.add("At your points", *point_cards(found))
        document.add("How far a station's value carries", *semivariogram_cards(found))
    document.add("Exergy", *(chart for kind in EXERGIES for chart in exergy_charts(found["exergy"], kind)))
    document.add("Sunshine", *sunshine_cards(found["angstrom"]))
    return document
