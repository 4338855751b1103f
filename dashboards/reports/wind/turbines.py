"""The cards on the candidate turbines: yield and cost, pairs, and what the air's density does to them."""

from dashboards.catalogue import PASSED_BY, REFERENCE, TOTAL, WIND
from dashboards.reports.charts import PALETTE, bars, chart, line, polar, scaled
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import DASH, number, percent
from dashboards.reports.wind.climate import BLUES, SPEED, by_month
from processing.assessment.climate import MONTHS
from processing.assessment.plain import Figures

_MOST_LINES = len(PALETTE)
_YIELD = ["kWh a year", "Capacity factor", "Operating"]
_DEGREES = {"range": [-15, 360], "dtick": 90}


def case_name(case: Figures) -> str:
    return f"{case['turbine']} at {case['hub_height']:g} m"


def _only_the_best(items: list[Figures]) -> str:
    return f" The first {_MOST_LINES} of {len(items)}." * (len(items) > _MOST_LINES)


def _made(one: Figures | None) -> list[str]:
    if not one:
        return [DASH] * 3
    return [number(one["energy_kwh"]), percent(one["capacity_factor"]), percent(one["operating_share"])]


def _ranking(cases: list[Figures], economy: Figures) -> Table:
    money = f", {economy['currency']}" if economy["currency"] else ""
    terms = (
        f"{economy['years']} years, inflation {percent(economy['inflation'])}, interest {percent(economy['interest'])}"
    )
    rows = [
        [
            *(case_name(case), case["carried_by"], number(case["mean_speed"], 2), *_made(case)),
            *(number(case["present_value"]), number(case["cost_per_kwh"], 3)),
        ]
        for case in cases
    ]
    return Table(
        "Turbines, best first",
        f"By cost where there is a price ({terms}), and else by yield.",
        ["Turbine", "Wind at the hub", "Mean, m/s", *_YIELD, f"Present value{money}", f"Cost per kWh{money}"],
        rows,
        texts=2,
        wide=True,
    )


def _curves(curves: list[Figures]) -> Chart:
    ratings = [curve["rated_power"] for curve in curves] or [1]
    is_relative = max(ratings) > 10 * min(ratings)  # or the smallest would lie on the axis
    traces = (
        line(
            curve["turbine"],
            curve["speed"],
            scaled(curve["power"], 100 / curve["rated_power"] if is_relative else 1),
            shade,
        )
        for curve, shade in zip(curves, PALETTE, strict=False)
    )
    y = "Share of rated power, %" if is_relative else "Electric power, W"
    return chart("Power curves", f"As the yields use them, at 1.225 kg/m³.{_only_the_best(curves)}", SPEED, y, traces)


def yield_cards(found: Figures) -> list[Card | None]:
    cases, curve = found["turbines"], found["measured_curve"]
    factors = (
        line(case_name(case), MONTHS, scaled(case["capacity_factor_by_month"]), shade, dots=True)
        for case, shade in zip(cases, PALETTE, strict=False)
    )
    models = [
        [case_name(case), name, *_made(model["series"]), *_made(model["fit_without_calms"])]
        for case in cases
        for name, model in case["models"].items()
    ]
    return [
        _ranking(cases, found["economy"]),
        _curves(found["power_curves"]),
        by_month("Capacity factor by month", f"From the series.{_only_the_best(cases)}", "Capacity factor, %", factors),
        Table(
            "By each model of the power curve",
            "From the series, and then from the Weibull fit. Models that the turbine's data does not allow are absent.",
            ["Turbine", "Model", *_YIELD, *(f"{column}, fit" for column in _YIELD)],
            models,
            texts=2,
            wide=True,
        ),
        curve
        and chart(
            "Measured power curve",
            f"From every other day. Its error on the other days' energy is {percent(curve['energy_error'])}.",
            SPEED,
            "Power, in the file's unit",
            [line("Measured", curve["speed"], curve["power"], WIND, dots=True)],
        ),
    ]


def _coefficient_over_rose(name: str, pair: Figures) -> Chart:
    """The rose is scaled to the coefficient's rings, and only its shape counts."""
    coefficients, apart = pair["coefficient_by_direction"], [sector["apart_kwh"] for sector in pair["sectors"]]
    round_trip = [*range(360), 0]

    def ring(label: str, radii: list[float], **style: object) -> Figures:
        return {"type": "scatterpolar", "mode": "lines", "name": label, "theta": round_trip, "r": radii, "line": style}

    rose = {"type": "barpolar", "name": "Energy, richest sector = 1", "marker": {"color": BLUES[0]}}
    rose |= {"theta": [sector["direction"] for sector in pair["sectors"]], "r": scaled(apart, 1 / (max(apart) or 1))}
    traces = [
        rose,
        ring("In the pair", [coefficients[degree] for degree in round_trip], color=TOTAL, width=2),
        ring("Alone", [1] * len(round_trip), color=REFERENCE, width=1.2, dash="dash") | {"meta": "decoration"},
    ]
    note = f"Each turbine's power coefficient relative to a lone one's, with the pair at {pair['orientation']:g}°."
    return polar(f"{name}, over the wind rose", note, "relative coefficient", traces, "")


def pair_cards(cases: list[Figures]) -> list[Card | None]:
    cards: list[Card | None] = []
    for case in (case for case in cases if case.get("pair", {}).get("apart_kwh")):
        pair, name, energy = case["pair"], case_name(case), "Energy, kWh a year"
        directions = [sector["direction"] for sector in pair["sectors"]]
        sectors = [
            bars(label, directions, (sector[key] for sector in pair["sectors"]), shade)
            for label, key, shade in (("Two apart", "apart_kwh", PASSED_BY), ("The pair", "energy_kwh", TOTAL))
        ]
        turned = [
            line("The pair", range(360), pair["by_orientation_kwh"], TOTAL),
            line("Two apart", (0, 359), [pair["apart_kwh"]] * 2, PASSED_BY, dashed=True),
        ]
        best = f"Best at {pair['orientation']:g}°: {number(pair['energy_kwh'])} kWh, a gain of {percent(pair['gain'])}."
        cards += [
            _coefficient_over_rose(name, pair),
            chart(f"{name}, by orientation", best, "Orientation, °", energy, turned, from_zero=False, xaxis=_DEGREES),
            chart(
                f"{name}, by sector",
                "At the best orientation.",
                "Wind direction, °",
                energy,
                sectors,
                wide=True,
                xaxis={"dtick": 90},
            ),
        ]
    return cards


def air_cards(found: Figures) -> list[Card | None]:
    (moist, dry), cases, months = found["air_density"].values(), found["turbines"], found["air_density_by_month"]
    rows = [("Mean density, kg/m³", moist, dry, 4)]
    rows += [(f"{case_name(c)}, kWh", moist and c["energy_kwh"], c["engineering_kwh"], 0) for c in cases]
    densities = [
        line(label, MONTHS, months[key], shade, dots=True, dashed=key == "engineering")
        for key, label, shade in (("cipm", "CIPM-2007", WIND), ("engineering", "Engineering", REFERENCE))
        if months[key]
    ]

    def effect(case: Figures) -> list[float | None]:
        pairs = zip(case["capacity_factor_by_month"], case["engineering_capacity_factor_by_month"], strict=True)
        return [100 * (simple / exact - 1) if exact and moist else None for exact, simple in pairs]

    effects = (
        line(case_name(case), MONTHS, effect(case), shade, dots=True)
        for case, shade in zip(cases, PALETTE, strict=False)
    )
    method = "The engineering method takes dry air, and the pressure from the elevation."
    at_sea = " With no --elevation it takes sea level, which may be most of the difference." * (
        bool(moist) and found["elevation"] is None
    )
    return [
        by_month(
            "Air density by month", method + at_sea, "Air density, kg/m³", densities * bool(moist), from_zero=False
        ),
        by_month(
            "What the difference does to the yield",
            f"By the engineering method, against CIPM-2007.{at_sea}",
            "Difference in yield, %",
            effects,
        ),
        Table(
            "Air density",
            method + at_sea,
            ["", "CIPM-2007", "Engineering", "Difference"],
            [
                [name, number(a, places), number(b, places), percent(b / a - 1 if a else None)]
                for name, a, b, places in rows
            ],
            compact=True,
        ),
    ]
