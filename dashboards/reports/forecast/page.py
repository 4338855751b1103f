"""The page of a forecast."""

from dashboards.catalogue import REFERENCE, SUN, TOTAL, WIND
from dashboards.reports.charts import TIME_AXIS, agreement_line, chart, choice, line, points, within
from dashboards.reports.document import Card, Document, Table, Tile, quality_table
from dashboards.reports.forecast.maps import EFFICIENCIES, map_cards, map_moments, mapped_names, shown_mean, title_of
from dashboards.reports.numbers import DASH, amount, local_time, number, share
from processing.assessment.plain import Figures
from processing.region.forecast.outlook import NEIGHBOURS, RANGE_HOLDS
from station.readings.quantities import QUANTITIES
from station.settings.schema import Station

_SOURCES = {"turbine_power": ("the turbine", WIND), "pv_power": ("the array", SUN)}
_ERRORS = ("bias", "rmse", "correlation")
_FEW_TIMES = 50  # are drawn as dots
_RANGES = {
    "record": f"The wind's range should hold {100 * RANGE_HOLDS:.0f} % of the errors that the correction leaves.",
    "stations": "The wind's range is the model's RMSE at the other stations, to each side.",
    "cells": f"The wind's range is only that of the nearest {NEIGHBOURS} cells: the model's error is not known.",
}


def _range(outlook: Figures, name: str) -> str:
    low, high = map(number, outlook["energy_range_kwh"][name])
    return f"{low} to {high}" if low != high else ""


def _outlook(station: Station, outlook: Figures | None, moments: list[str]) -> list[Card | None]:
    if not outlook:
        return []
    series, dots, fix = outlook["corrected_series"], len(moments) < _FEW_TIMES, outlook["correction"]

    def ranged(label: str, name: str, shade: str) -> Figures:
        return within(line(label, moments, series[name], shade, dots=dots), *outlook["range"][name])

    speeds = [
        ranged("Corrected" if fix else "Forecast", "wind_speed_hub", WIND),
        fix and line("Model", moments, outlook["series"]["wind_speed_hub"], REFERENCE, dashed=True),
        points("Measured", moments, outlook["measured_speed"], TOTAL, size=6, opacity=1),
    ]
    powers = [ranged(f"From {label}", name, shade) for name, (label, shade) in _SOURCES.items() if name in series]
    rings = [
        [f"{ring['cells']}{', chosen' * (ring == outlook['check'])}", *(number(ring[key], 2) for key in _ERRORS)]
        for ring in outlook["rings"]
    ]
    time, note = f"Time, {station.site.timezone}", f"The mean of the nearest {outlook['cells']} cells, and its range."
    headers = ["Cells", "Bias", "RMSE", "Correlation"]
    charts: list[Card | None] = [
        chart("Wind at the hub", note, time, "Wind speed, m/s", speeds, xaxis=TIME_AXIS),
        chart("Expected power", "With its range.", time, "Electric power, W", powers, xaxis=TIME_AXIS),
    ]
    errors = Table("Against the station's record", "In m/s, before any correction.", headers, rings, compact=True)
    return [*charts, errors] if len(moments) > 1 else [errors]


def _fits(fits: Figures | None) -> Table | None:
    if not fits:
        return None
    rows = [
        [QUANTITIES[name].label, f"{one['count']:,}", number(one["r2"], 3), amount(one["rmse"], QUANTITIES[name].unit)]
        for name, one in fits["relations"].items()
    ]
    note = f"Polynomials in the free wind, from {fits['lowest']:.1f} to {fits['highest']:.1f} m/s."
    return Table("Fitted from the archive", note, ["Reading", "Quarter hours", "R²", "RMSE"], rows, compact=True)


def _checks(station: Station, checked: Figures | None, moments: list[str]) -> list[Card | None]:
    if not checked:
        return []

    def row(name: str, check: Figures | None, lack: str) -> list[str]:
        return [name, f"{check['count']:,}", *(number(check[key], 2) for key in _ERRORS)] if check else [name, lack]

    stations = checked["stations"]
    rows = [
        row(one["name"], one["check"], "no value at these times" if one["is_inside"] else "outside the grid")
        for one in stations
    ]
    pairs = [
        pair for one in stations for pair in zip(one["measured"], one["modelled"], strict=True) if None not in pair
    ]
    measured, modelled = ([pair[side] for pair in pairs[:: 1 + len(pairs) // 3000]] for side in (0, 1))
    scatter = [points("All stations", measured, modelled, WIND, size=5), agreement_line(measured, modelled)]
    views = {
        one["name"]: chart(
            "At each station",
            "The wind at 10 m.",
            f"Time, {station.site.timezone}",
            "Wind speed, m/s",
            [
                line("Model", moments, one["modelled"], WIND),
                points("Measured", moments, one["measured"], TOTAL, size=6, opacity=1),
            ],
            xaxis=TIME_AXIS,
        )
        for one in stations
        if one["check"] and len(moments) > 1
    }
    note = "The wind at 10 m, as the mean of the nearest 4 cells."
    headers = ["Station", "Times", "Bias", "RMSE", "Correlation"]
    return [
        chart("Modelled against measured", note, "Measured wind, m/s", "Modelled wind, m/s", scatter),
        choice("Station", views),
        Table(
            "The model's errors",
            "In m/s.",
            headers,
            [row("All", checked["overall"], DASH), *rows],
            wide=True,
            compact=True,
        ),
    ]


def _summary(found: Figures) -> list[str]:
    outlook, overall = found["station"], found["checked"] and found["checked"]["overall"]
    summary = [f"Over the whole grid, the wind at 10 m averages {number(found['means']['wind_speed_10m'], 2)} m/s."]
    if outlook and outlook["energy_kwh"]:
        parts = (
            f"{number(kwh)} kWh from {_SOURCES[name][0]}{f' ({span})' if (span := _range(outlook, name)) else ''}"
            for name, kwh in outlook["energy_kwh"].items()
        )
        summary.append(f"Between the first and the last time, the station can expect {' and '.join(parts)}.")
    if outlook and outlook["correction"]:
        bias = f"{outlook['check']['bias']:+.2f}".replace("-", "−")
        summary.append(f"The model's bias against the station's record, {bias} m/s, has been taken off.")
    if overall:
        bias = f"{overall['bias']:+.2f}".replace("-", "−")
        summary.append(f"At the other stations its bias is {bias} m/s, and its RMSE {overall['rmse']:.2f}.")
    return summary


def _quality(found: Figures) -> Table:
    outlook, rows = found["station"], []
    names = mapped_names(found)
    for name, kwh in outlook["energy_kwh"].items() if outlook else ():
        value = f"{number(kwh)} kWh" + (f" ({span})" if (span := _range(outlook, name)) else "")
        rows.append(
            (
                f"At the station: electricity from {_SOURCES[name][0]}",
                value,
                outlook["quality"][name] | {"missing": 1 - outlook["coverage"][name]},
            )
        )
    if outlook and not outlook["energy_kwh"]:
        rows.append(
            (
                "At the station: wind at the hub",
                shown_mean("wind_speed_hub", outlook["means"]),
                outlook["quality"]["wind_speed_hub"],
            )
        )
    for name in (name for name in names if outlook and name in EFFICIENCIES and outlook["means"].get(name) is not None):
        rows.append(
            (f"At the station: {EFFICIENCIES[name]}", shown_mean(name, outlook["means"]), outlook["quality"][name])
        )
    rows += [
        (f"Over the grid: {title_of(name, found)}", shown_mean(name, found["means"]), found["quality"][name])
        for name in names
    ]
    note = (
        "All of a forecast is estimated. An unphysical efficiency is left out, and its share is of the exergy."
        " ± is from the stated uncertainties of the station's sensors, and leaves out the model's error."
    )
    return quality_table(note, rows)


def _notes(found: Figures) -> list[str]:
    outlook, (rows, columns), count = found["station"], found["shape"], len(found["times"])
    notes = [f"{count:,} time{'s' * (count > 1)} on a grid of {columns} × {rows} cells."]
    notes += found["notes"] if outlook else found["notes"][1:]  # why there is no outlook is a warning
    if outlook and (fix := outlook["correction"]):
        how = f"multiplied by {fix['scale']:.3f}" if fix["scale"] != 1 else f"shifted by {number(fix['shift'], 2)} m/s"
        before = outlook["uncorrected_kwh"].get("turbine_power")
        without = f" Without that, the turbine would make {number(before)} kWh." * (before is not None)
        notes.append(f"The wind at the hub is {how}, from {outlook['check']['count']:,} times of the record.{without}")
    if outlook and outlook["energy_kwh"]:
        notes.append(f"{_RANGES[outlook['range_from']]} An energy's range takes that error to last.")
    if outlook and "pv_power" in outlook["range"]:
        notes.append(f"The array's range is that of the light in the nearest {NEIGHBOURS} cells.")
    return notes + (found["checked"]["notes"] if found["checked"] else [])


def _warnings(found: Figures) -> list[str]:
    outlook, checked = found["station"], found["checked"]
    warnings = [] if outlook else found["notes"][:1]
    if outlook and (covered := min(outlook["coverage"].values(), default=1)) < 0.999:
        warnings.append(
            f"That is for only {share(covered)} of the period: the files have gaps, or the grid left the station."
        )
    if checked and not checked["overall"]:
        warnings.append("No station has a value inside the grid at these times: check their places and the time zone.")
    return warnings


def forecast_document(station: Station, found: Figures) -> Document:
    moments = [local_time(station, moment) for moment in found["times"]]
    outlook, checked = found["station"], found["checked"]
    energies = outlook["energy_kwh"] if outlook else {}
    document = Document(
        f"Forecast for {found['name']}",
        f"{moments[0]} to {moments[-1]}, {station.site.timezone}",
        _summary(found),
        [
            Tile("Wind at 10 m", number(found["means"]["wind_speed_10m"], 2), "m/s", "over the grid"),
            *(
                Tile(f"From {_SOURCES[name][0]}", number(kwh), "kWh", _range(outlook, name))
                for name, kwh in energies.items()
            ),
        ],
        _quality(found),
        _notes(found),
        _warnings(found),
        moments=map_moments(found, moments),
    )
    document.add("At the station", *_outlook(station, outlook, moments), _fits(found["fits"]))
    document.add("Against weather stations", *_checks(station, checked, moments))
    document.add("Maps", *map_cards(found))
    return document
