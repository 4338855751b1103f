"""The page of a wind site assessment."""

from dashboards.reports.document import Document, Table, Tile, quality_table
from dashboards.reports.numbers import DASH, amount, number, percent
from dashboards.reports.wind.climate import climate_cards
from dashboards.reports.wind.distribution import FITS, calm_text, distribution_cards, month_histograms
from dashboards.reports.wind.shear import shear_cards
from dashboards.reports.wind.turbines import air_cards, case_name, pair_cards, yield_cards
from processing.assessment.plain import Figures

_MOST_YIELDS = 8


def _summary(found: Figures) -> list[str]:
    best, rose = next(iter(found["turbines"]), None), found["rose"]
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
    if best and not best["energy_kwh"]:
        summary.append("No turbine would make anything in this wind.")
    elif best:
        cost = f"{number(best['cost_per_kwh'], 3)} {found['economy']['currency']}".strip()
        choice = "First choice: " * (len(found["turbines"]) > 1)
        price = f", at {cost} for each" if best["cost_per_kwh"] else ""
        summary.append(f"{choice}{case_name(best)} would make {number(best['energy_kwh'])} kWh a year{price}.")
    return summary


def _quality(found: Figures) -> Table:
    quality, means = found["quality"], {level["height"]: level["mean_speed"] for level in found["heights"]}
    moist, dry = found["air_density"].values()
    rows = [
        (f"Mean speed at {one['height']:g} m", amount(means.get(one["height"]), "m/s"), one)
        for one in quality["speeds"][::-1]
    ]
    rows += [("Wind rose", DASH, quality["direction"])] * bool(quality["direction"])
    rows.append(("Air density", f"{number(moist or dry, 3)} kg/m³", quality["air_density"]))
    rows += [
        (f"Yearly yield of {case_name(case)}", amount(case["energy_kwh"], "kWh"), shares)
        for case, shares in zip(found["turbines"][:_MOST_YIELDS], quality["turbines"], strict=False)
    ]
    note = (
        "Shares of the records. What is unphysical was dropped in cleaning. A yield is estimated where its wind was"
        " carried to another height, and a density where a sensor is lacking."
    )
    return quality_table(note, rows)


def wind_document(found: Figures, title: str) -> Document:
    fit, shear = found[FITS]["mle"], found["measured_shear"]
    step = f"{found['step_seconds'] / 60:g} min" if found["step_seconds"] >= 60 else f"{found['step_seconds']:g} s"
    calms = f"above {threshold:g} m/s" if (threshold := found["calm"]["threshold"]) else ""
    document = Document(
        title,
        f"{found['start'][:10]} to {found['end'][:10]}" + f", from {found['name']}" * (found["name"] not in title),
        _summary(found),
        [
            Tile("Mean speed", number(found["mean_speed"], 2), "m/s", f"at {found['height']:g} m"),
            Tile("Power density", number(found["power_density"]), "W/m²"),
            Tile("Weibull k", number(fit["k"], 2), "", calms),
            Tile("Weibull c", number(fit["c"], 2), "m/s", calms),
            Tile("Shear exponent", number(shear and shear["exponent"], 3), "", "measured"),
            Tile("Coverage", number(100 * found["coverage"], 1), "%"),
        ],
        _quality(found),
        [
            f"{found['records']:,} records, {step} apart, cover {percent(found['coverage'])} of the period.",
            calm_text(found),
            *found["notes"],
        ],
        found["warnings"],
    )
    document.add("Yield and cost", *yield_cards(found))
    document.add("Paired turbines", *pair_cards(found["turbines"]))
    document.add("The wind", *climate_cards(found))
    document.add("Distribution", *distribution_cards(found))
    document.add("Distribution by month", *month_histograms(found))
    document.add("Shear", *shear_cards(found))
    dropped = [[one["what"], one["reason"], f"{one['count']:,}"] for one in found["dropped"]]
    cleaning = Table("Dropped in cleaning", "", ["What", "Why", "Records"], dropped or [["Nothing", "", "0"]], texts=2)
    document.add("Air and data", *air_cards(found), cleaning)
    return document
