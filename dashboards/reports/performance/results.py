"""The main results with their ± and their flags, and what is left of them where the rotor model does not hold."""

from dashboards.reports.document import Card, Remarks, Table, quality_table
from dashboards.reports.numbers import amount, number, percent, share
from dashboards.reports.performance.naming import failed_model, of_source
from dashboards.wording import NEARLY_ALL, rotor_advice
from processing.assessment.plain import Figures
from processing.physics.wind import MAX_INDUCTION, front_reach
from processing.totals.rotor_model import MOST_OUTSIDE
from station.readings.quantities import EFFICIENCIES, LEDGERS, ON_ROTOR_MODEL, QUANTITIES, uncertainty_name
from station.readings.sources import bare, named, source_label
from station.settings.schema import Station, Turbine

# A power's label would be wrong on its energy.
_AS_ENERGY = {"turbine_power": "Electricity from the wind", "pv_power": "Electricity from the sun"}
_BOUNDED = ("wind_exergy_extracted", "wind_exergy_destroyed", "wind_exergy_efficiency")
_NOTE = (
    "± is one standard deviation, from the sensors' stated uncertainties. Estimated and unphysical are shares of the"
    " result's own size, and missing is a share of the period."
)


def label_of(name: str) -> str:
    return _AS_ENERGY.get(name, QUANTITIES[name].label)


def _shown(name: str, value: float | None, margin: float | None) -> str:
    return percent(value, 1, margin) if QUANTITIES[name].is_fraction else amount(value, "kWh", margin)


def bounded(name: str, model: Figures) -> str:
    """What is known of a result that rests on the model, without it."""
    if not (bounds := model["bounds"]):
        return "unknown"
    least, most = number(bounds["least_extracted_kwh"]), amount(bounds["most_extracted_kwh"], "kWh")
    return {
        "wind_exergy_extracted": f"{least} to {most}",
        "wind_exergy_destroyed": f"up to {amount(bounds['most_destroyed_kwh'], 'kWh')}",
        "wind_exergy_efficiency": f"at least {percent(bounds['least_exergy_efficiency'])}",
    }.get(name, "unknown")


def results_table(found: Figures, source: str = "") -> Table:
    model = failed_model(found, source)

    def row(result: Figures) -> tuple[str, str, Figures]:
        name = bare(result["quantity"])
        if not (model and name in ON_ROTOR_MODEL):
            return label_of(name), _shown(name, result["value"], result["uncertainty"]), result
        missing = {"missing": 1 - model["bounds"]["coverage"]} if model["bounds"] and name in _BOUNDED else {}
        return label_of(name), bounded(name, model), result | missing

    rows = map(row, of_source(found, source)["results"])
    return quality_table("", rows, source_label(source)) if source else quality_table(_NOTE, rows)


def _within_model(within: Figures | None, model: Figures) -> Table | None:
    if not within:
        return None
    values = within["means"] | within["energy_kwh"]
    names = (*LEDGERS["wind"][:2], "wind_exergy_extracted", *LEDGERS["wind"][2:], *EFFICIENCIES["wind"])
    rows = [[label_of(n), _shown(n, values[n], values.get(uncertainty_name(n)))] for n in names if n in values]
    part = (1 - model["outside_share"]) * model["judged_share"]
    note = (
        f"Only the samples that fit an ideal disc, which had {share(part)} of the wind's exergy. A sensor"
        " in a shadow spoils these too."
    )
    return Table("While it is within the model", note, ["", "Value"], rows)


def _bounds(turbine: Turbine | None, model: Figures) -> Table | None:
    if not (bounds := model["bounds"]):
        return None
    note = "They need no sensor behind the rotor. It took at least its electricity and heat, and at most the Betz limit"
    if turbine and front_reach(turbine):
        note += ", allowing for its slowing of the front sensor's wind."
    else:
        note += ". That is an estimate, which takes the front sensor to see the free wind."
    note += f" They are of {share(bounds['coverage'])} of the period." * (bounds["coverage"] < NEARLY_ALL)
    return Table(
        "Bounds without the model", note, ["", "Value"], [[label_of(name), bounded(name, model)] for name in _BOUNDED]
    )


def model_cards(station: Station, found: Figures, source: str) -> list[Card | None]:
    """For a rotor whose model does not hold, or could not be judged for much of the wind."""
    model, own = found["rotor_model"].get(named(source, "wind")), of_source(found, source)
    if not model or (model["holds"] and model["judged_share"] >= 1 - MOST_OUTSIDE):
        return []
    # A turbine that often passes the limit by its electricity alone shows that the front sensor gives no bound.
    is_doubtful = any(
        bare(one["quantity"]) == "wind_energy_efficiency" and one["unphysical"] >= MOST_OUTSIDE
        for one in own["results"]
    )
    bounds = _bounds(station.all_turbines.get(source), model)
    if model["holds"] is not False:
        return [None if is_doubtful else bounds]
    causes = own["outside_model_by_cause"]
    reasons = {
        f"the wake was too slow for momentum theory: an induction of {MAX_INDUCTION} or more": causes["slow_wake"],
        "the rotor seemed to take more than the Betz limit, by more than the sensors' uncertainty": causes["over_betz"],
    }
    why = [
        f"For {share(part)} of the exergy that could be judged, {reason}." for reason, part in reasons.items() if part
    ]
    advice = Remarks("What to move or measure", [*why, *rotor_advice(station, source, found["means"])])
    return [bounds, advice, _within_model(own["within_model"], model)]
