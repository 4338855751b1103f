"""The cards on how the wind grows with height."""

import numpy as np

from dashboards.catalogue import REFERENCE, SUN, TOTAL, WIND
from dashboards.reports.charts import agreement_line, chart, choice, give_or_take, line, points, titled
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.maps import field
from dashboards.reports.numbers import DASH, number, percent
from dashboards.reports.wind.climate import HOUR_AXIS, MONTH_AXIS, by_month
from processing.assessment.climate import MONTHS
from processing.assessment.plain import Figures
from processing.assessment.shear import USUAL_EXPONENT

_EXPONENT = "Shear exponent"


def _profile(found: Figures, shear: Figures) -> Chart:
    hubs = {one["hub_height"]: one["mean_speed"] for one in found["turbines"] if one["carried_by"] != "measured"}
    top, top_speed = shear["heights"][-1], shear["mean_speeds"][-1]
    heights = np.linspace(min(0.5 * shear["heights"][0], *hubs, top), 1.1 * max([top, *hubs]), 50).round(2)
    fitted = shear["speed_at_1_m"] * heights ** shear["exponent"]
    traces = [
        line(f"Fit: {number(shear['exponent'], 3)}", fitted, heights, WIND),
        line("1/7", top_speed * (heights / top) ** USUAL_EXPONENT, heights, REFERENCE, dashed=True),
        points("Measured", shear["mean_speeds"], shear["heights"], TOTAL, size=9, opacity=1),
        points("At a hub", hubs.values(), hubs, SUN, size=9, opacity=1),
    ]
    between = "; ".join(
        f"{number(exponent, 3)} from {low:g} to {high:g} m"
        for exponent, low, high in zip(shear["exponent_between"], shear["heights"], shear["heights"][1:], strict=False)
    )
    return chart("The profile", f"The exponent is {between}.", "Mean wind speed, m/s", "Height, m", traces)


def _exponents(found: Figures, shear: Figures) -> list[Card | None]:
    hour, note = f"Hour, {found['timezone']}", "Of the power law through the mean speeds at every height."

    def traces(x: range | tuple[str, ...], key: str) -> list[Figures]:
        usual = line("1/7", (x[0], x[-1]), [USUAL_EXPONENT] * 2, REFERENCE, dashed=True) | {"meta": "decoration"}
        return [line("Measured", x, shear[key], WIND, dots=True), usual]

    cells = field(_EXPONENT, "wind") | {
        "x": list(range(24)),
        "y": MONTHS,
        "z": np.array(shear["by_month_and_hour"], float).round(3),
        "name": _EXPONENT,
    }
    months = {key: MONTH_AXIS[key] for key in ("type", "categoryorder", "categoryarray")} | {
        "range": [11.5, -0.5],
        "dtick": 1,
    }
    layout = {
        "xaxis": titled(hour, **HOUR_AXIS, showgrid=False, zeroline=False),
        "yaxis": titled("Month", showgrid=False, **months),
    }
    has_months = sum(value is not None for value in shear["by_month"]) > 1
    return [
        by_month("Shear exponent by month", note, _EXPONENT, traces(MONTHS, "by_month")),
        chart("Shear exponent by hour", note, hour, _EXPONENT, traces(range(24), "by_hour"), xaxis=HOUR_AXIS),
        Chart(
            "Shear exponent by month and hour", "", [cells] * has_months, layout | {"margin": {"b": 104}}, height=380
        ),
    ]


def _predicted(found: Figures) -> Chart | None:
    if not (predictions := found["shear_predictions"]):
        return None
    measured, at = predictions["measured"], f"at {found['height']:g} m, m/s"

    def view(method: Figures) -> Chart:
        bins = method["bins"]
        traces = [
            points("Records", measured, method["predicted"], WIND, size=4, opacity=0.3),
            give_or_take(line("Mean ± σ", bins["x"], bins["y"], SUN), bins["deviation"]),
            agreement_line(measured, method["predicted"]),
        ]
        note = f"From the heights below, with the best method first. {len(measured):,} records are shown."
        return chart("Predicted against measured", note, f"Measured {at}", f"Predicted {at}", traces)

    names = {entry["number"]: f"{entry['number']}: {entry['method']}" for entry in found["shear"]}
    return choice("Method", {names[method["number"]]: view(method) for method in predictions["methods"]})


def _ranking(found: Figures) -> Table:
    def row(entry: Figures) -> list[str]:
        name = f"{entry['number']}: {entry['method']}"
        if not entry["rank"]:
            return [name, DASH, entry["reason"]]
        speeds = [
            *(entry[key] for key in ("mean_speed", "mean_error", "mae")),
            *(entry[form]["rmse"] for form in forms),
        ]
        errors = [percent(entry[key]) for key in ("power_density_error", "yield_error")]
        return [name, str(entry["rank"]), *(number(speed, 3) for speed in speeds), *errors]

    forms = ("on_means", "on_samples")
    return Table(
        f"Predicting {found['height']:g} m from the heights below it",
        "No method has seen the top height. Speeds are in m/s; each is ranked by the better of its two RMSEs.",
        [
            "Method",
            "Rank",
            "Mean",
            "Bias",
            "MAE",
            "RMSE on means",
            "RMSE on samples",
            "Error in power density",
            "Error in yield",
        ],
        list(map(row, sorted(found["shear"], key=lambda entry: entry["rank"] or 99))) * (len(found["heights"]) > 1),
        wide=True,
    )


def shear_cards(found: Figures) -> list[Card | None]:
    if not (shear := found["measured_shear"]):
        return [_predicted(found), _ranking(found)]
    return [_profile(found, shear), _predicted(found), *_exponents(found, shear), _ranking(found)]
