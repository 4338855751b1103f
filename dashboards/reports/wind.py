"""The page of a wind site assessment."""

from itertools import cycle, pairwise

import numpy as np

from dashboards.catalogue import PASSED_BY, REFERENCE, TOTAL, WIND
from dashboards.reports.charts import PALETTE, bars, chart, line, scaled
from dashboards.reports.document import DASH, Card, Chart, Document, Table, number, percent, percent_tile
from processing.assessment.climate import MONTHS, TURBULENCE_FROM
from processing.assessment.plain import Figures
from processing.assessment.weibull import Weibull

_FITS = {"mle": "Maximum likelihood", "moments": "Moments", "graphical": "Graphical"}
_BLUES = ("#c6def5", "#8fbfec", "#4f9be0", "#2470b8", "#124577")


def _rose(rose: Figures) -> Chart:
    edges = rose["speed_classes"]
    names = [f"{low:g}–{high:g}" for low, high in pairwise(edges)] + [f"over {edges[-1]:g} m/s"]
    traces = [
        {
            "type": "barpolar",
            "name": name,
            "theta": rose["directions"],
            "r": scaled(shares),
            "marker": {"color": colour},
        }
        for name, shares, colour in zip(names, rose["shares"], _BLUES, strict=True)
    ]
    compass = {"direction": "clockwise", "tickvals": list(range(0, 360, 90)), "ticktext": list("NESW")}
    layout = {
        "polar": {"angularaxis": compass, "radialaxis": {"ticksuffix": " %", "nticks": 4, "showline": False}},
        "legend": {"y": 1.1},
        "margin": {"l": 30, "r": 30, "t": 30, "b": 30},
    }
    return Chart("Wind rose", f"Where the wind comes from. Calm: {percent(rose['calm_share'])}.", traces, layout)


def _climate(found: Figures) -> list[Card | None]:
    levels, rough = list(zip(found["heights"][::-1], cycle(PALETTE))), found["turbulence"]
    by_month, by_hour = (
        [line(f"{level['height']:g} m", x, level[key], colour, dots=True) for level, colour in levels]
        for key, x in (("by_month", MONTHS), ("by_hour", range(24)))
    )
    return [
        found["rose"] and _rose(found["rose"]),
        chart("Through the year", "Mean speed in each month.", "", "m/s", by_month, xaxis={"range": [-0.5, 11.5]}),
        chart("Through the day", f"Mean speed in each hour, {found['timezone']}.", "Hour", "m/s", by_hour),
        rough
        and chart(
            "Turbulence intensity",
            f"At {rough['height']:g} m; {percent(rough['mean'])} on average from {TURBULENCE_FROM:g} m/s.",
            "m/s",
            "%",
            [
                line("Mean", rough["speed"], scaled(rough["intensity"]), WIND, dots=True),
                line("Mean + 1.28 σ", rough["speed"], scaled(rough["representative"]), REFERENCE, dashed=True),
            ],
        ),
    ]


def _ranked_fits(fits: Figures) -> list[tuple[str, Figures]]:
    return sorted(((_FITS[name], fit) for name, fit in fits.items() if fit["k"]), key=lambda one: one[1]["rank"])


def _group_table(title: str, groups: list[Figures]) -> Table:
    def row(group: Figures) -> list[str]:
        cells = [group["name"], f"{group['records']:,}", number(group["mean_speed"], 2), number(group["power_density"])]
        if not (fits := _ranked_fits(group["weibull"])):
            return [*cells, "too few different speeds for a fit"]
        shapes = [f"{fit['k']:.2f}, {fit['c']:.2f}" if fit["k"] else DASH for fit in group["weibull"].values()]
        return [*cells, *shapes, fits[0][0].split()[-1].lower(), number(fits[0][1]["r2"], 3)]

    headers = [
        "",
        "Records",
        "Mean, m/s",
        "W/m²",
        "Likelihood k, c",
        "Moments k, c",
        "Graphical k, c",
        "Best",
        "Its R²",
    ]
    return Table(title, "", headers, list(map(row, groups)), wide=True)


def _distribution(found: Figures) -> list[Card | None]:
    fits, shares = _ranked_fits(found["weibull"]), found["histogram"]
    speeds = np.linspace(0, len(shares), 121)
    traces = [bars("Measured", np.arange(len(shares)) + 0.5, scaled(shares), _BLUES[0])]
    for (name, fit), colour in zip(fits, PALETTE, strict=False):
        per_unit = np.diff(Weibull(fit["k"], fit["c"]).share_below(speeds)) / speeds[1] * (1 - found["calm_share"])
        traces.append(line(name, speeds[1:] - speeds[1] / 2, 100 * per_unit, colour))
    keys = {"k": 3, "c": 3, "r2": 3, "rmse": 4, "power_density": 0, "most_probable_speed": 2, "max_energy_speed": 2}
    return [
        chart("Speeds and their fits", f"At {found['height']:g} m.", "m/s", "% for each m/s", traces, wide=True),
        Table(
            "Weibull fits, best first",
            f"Against the histogram. Zeros, {percent(found['calm_share'])} of the record, are left out of the fits.",
            ["Fit", "k", "c, m/s", "R²", "RMSE", "W/m²", "Most probable, m/s", "Most energy, m/s"],
            [[name, *(number(fit[key], decimals) for key, decimals in keys.items())] for name, fit in fits],
            wide=True,
        ),
        *(_group_table(f"By {kind[:-1]}", found[kind]) for kind in ("seasons", "months", "sectors")),
    ]


def _shear(found: Figures) -> Table:
    def row(entry: Figures) -> list[str]:
        if not entry["rank"]:
            return [DASH, entry["method"], entry["reason"]]
        speeds = [*(entry[key] for key in ("mean_speed", "mean_error", "mae")), *(entry[f]["rmse"] for f in forms)]
        errors = [percent(entry[key]) for key in ("power_density_error", "yield_error")]
        return [str(entry["rank"]), entry["method"], *(number(speed, 3) for speed in speeds), *errors]

    forms = ("on_means", "on_samples")
    return Table(
        f"Predicting {found['height']:g} m from the heights below it",
        "No method has seen the top height. Speeds are in m/s; each is ranked by the better of its two RMSEs.",
        ["", "Method", "Mean", "Bias", "MAE", "RMSE on means", "RMSE on samples", "Power density", "Yield"],
        list(map(row, sorted(found["shear"], key=lambda entry: entry["rank"] or 99))),
        texts=2,
        wide=True,
    )


def _case_name(case: Figures) -> str:
    return f"{case['turbine']} at {case['hub_height']:g} m"


def _yields(found: Figures) -> list[Card | None]:
    cases, economy = found["turbines"], found["economy"]
    money = f", {economy['currency']}" if economy["currency"] else ""

    def made(one: Figures | None) -> list[str]:
        if not one:
            return [DASH] * 3
        return [number(one["energy_kwh"]), percent(one["capacity_factor"]), percent(one["operating_share"])]

    ranking = [
        [
            _case_name(c),
            c["carried_by"],
            number(c["mean_speed"], 2),
            *made(c),
            number(c["present_value"]),
            number(c["cost_per_kwh"], 3),
        ]
        for c in cases
    ]
    models = [
        [_case_name(case), name, *made(model["series"]), *made(model["fit"])]
        for case in cases
        for name, model in case["models"].items()
    ]
    columns, curve = ["kWh a year", "Capacity factor", "Operating"], found["measured_curve"]
    terms = (
        f"{economy['years']} years, inflation {percent(economy['inflation'])}, interest {percent(economy['interest'])}"
    )
    return [
        Table(
            "Turbines, best first",
            f"By cost where there is a price ({terms}), and else by yield.",
            ["Turbine", "Wind at the hub", "m/s", *columns, f"Present value{money}", f"Cost per kWh{money}"],
            ranking,
            texts=2,
            wide=True,
        ),
        Table(
            "By each model of the power curve",
            "From the series, and then from the Weibull fit. Models that the turbine's data does not allow are absent.",
            ["Turbine", "Model", *columns, *(f"{column}, fit" for column in columns)],
            models,
            texts=2,
            wide=True,
        ),
        curve
        and chart(
            "Measured power curve",
            f"From every other day. Its error on the other days' energy is {percent(curve['energy_error'])}.",
            "m/s",
            "Power, in the file's unit",
            [line("Measured", curve["speed"], curve["power"], WIND, dots=True)],
        ),
    ]


def _pairs(cases: list[Figures]) -> list[Card | None]:
    cards: list[Card | None] = []
    for case in (case for case in cases if "pair" in case):
        pair, name = case["pair"], _case_name(case)
        directions = [sector["direction"] for sector in pair["sectors"]]
        traces = [
            bars(label, directions, (sector[key] for sector in pair["sectors"]), colour)
            for label, key, colour in (("Two apart", "apart_kwh", PASSED_BY), ("The pair", "energy_kwh", TOTAL))
        ]
        turned = [
            line("The pair", range(360), pair["by_orientation_kwh"], TOTAL),
            line("Two apart", (0, 359), [pair["apart_kwh"]] * 2, PASSED_BY, dashed=True),
        ]
        best = f"Best at {pair['orientation']:g}°: {number(pair['energy_kwh'])} kWh, a gain of {percent(pair['gain'])}."
        cards.append(
            chart(f"{name}, by orientation", best, "Degrees", "kWh a year", turned, yaxis={"rangemode": "normal"})
        )
        cards.append(chart(f"{name}, by sector", "At the best orientation.", "Wind from, °", "kWh a year", traces))
    return cards


def _air(found: Figures) -> Table:
    moist, dry = found["air_density"].values()
    rows = [("Mean density, kg/m³", moist, dry, 4)]
    rows += [(f"{_case_name(c)}, kWh", moist and c["energy_kwh"], c["engineering_kwh"], 0) for c in found["turbines"]]
    return Table(
        "Air density",
        "The engineering method takes dry air, and the pressure from the elevation.",
        ["", "CIPM-2007", "Engineering", "Difference"],
        [
            [name, number(a, places), number(b, places), percent(b / a - 1 if a else None)]
            for name, a, b, places in rows
        ],
    )


def wind_document(found: Figures) -> Document:
    fit, best, rose = found["weibull"]["mle"], next(iter(found["turbines"]), None), found["rose"]
    summary = [
        f"At {found['height']:g} m the wind averages {found['mean_speed']:.2f} m/s,"
        f" and carries {number(found['power_density'])} W/m²."
    ]
    if rose:
        share, direction = max(zip(rose["energy_shares"], rose["directions"], strict=True))
        summary.append(f"The richest sector is around {direction:g}°, with {percent(share, 0)} of the energy.")
    for entry in (entry for entry in found["shear"] if entry["rank"] == 1):
        summary.append(
            f"The top height is best predicted by “{entry['method']}”, with an RMSE of {entry['rmse']:.2f} m/s."
        )
    if best:
        cost = f"{number(best['cost_per_kwh'], 3)} {found['economy']['currency']}".strip()
        choice = "First choice: " * (len(found["turbines"]) > 1)
        price = f", at {cost} for each" if best["cost_per_kwh"] else ""
        summary.append(f"{choice}{_case_name(best)} would make {number(best['energy_kwh'])} kWh a year{price}.")
    step = f"{found['step_seconds'] / 60:g} min" if found["step_seconds"] >= 60 else f"{found['step_seconds']:g} s"
    document = Document(
        f"Wind at {found['name']}",
        f"{found['start'][:10]} to {found['end'][:10]}",
        summary + found["warnings"],
        [
            ("Mean speed", number(found["mean_speed"], 2), "m/s"),
            ("Power density", number(found["power_density"]), "W/m²"),
            ("Weibull k", number(fit["k"], 2), ""),
            ("Weibull c", number(fit["c"], 2), "m/s"),
            percent_tile("Coverage", found["coverage"]),
        ],
        [
            f"{found['records']:,} records, {step} apart, cover {percent(found['coverage'])} of the period.",
            *found["notes"],
        ],
    )
    document.add("Yield and cost", *_yields(found))
    document.add("Paired turbines", *_pairs(found["turbines"]))
    document.add("The wind", *_climate(found))
    document.add("Distribution", *_distribution(found))
    document.add("Shear", _shear(found))
    dropped = [[one["what"], one["reason"], f"{one['count']:,}"] for one in found["dropped"]]
    cleaning = Table("Dropped in cleaning", "", ["What", "Why", "Records"], dropped or [["Nothing", "", "0"]], texts=2)
    document.add("Air and data", _air(found), cleaning)
    return document
