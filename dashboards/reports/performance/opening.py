"""What a performance report says first: its summary, warnings, headline figures, results and assumptions."""

from dashboards.reports.document import Document, Tile
from dashboards.reports.numbers import amount, hundredfold, local_time, number, percent, share
from dashboards.reports.performance.ledgers import losses_of
from dashboards.reports.performance.naming import KINDS, failed_model, source_name
from dashboards.reports.performance.results import results_table
from dashboards.wording import rotor_failure_text
from processing.assessment.performance.ratings import LEAST_AVAILABLE, LULL
from processing.assessment.plain import Figures
from processing.derive.ledgers.pv import MIN_IRRADIANCE
from station.readings.quantities import EFFICIENCIES, QUANTITIES, uncertainty_name
from station.readings.sources import POWERS, named, source_label
from station.settings.schema import Station

_OVERALL = ("hybrid_exergy_efficiency", "pv_exergy_efficiency", "wind_energy_efficiency")  # the first that it has
_NEARLY_ALL = 0.9
_WORTH_A_WARNING = 0.05  # of a result


def _notes(station: Station, found: Figures) -> list[str]:
    results, energy, means = found["results"], found["energy_kwh"], found["means"]
    notes = [f"Records cover {percent(found['recorded_share'])} of the period. No energy is counted across a gap."]
    for kind in POWERS:
        for source in station.sources(kind) or [""]:
            if named(source, kind) not in found["ledgers"] and named(source, POWERS[kind]) in energy:
                name = source_name(named(source, kind))
                notes.append(f"{name}: there is no exergy balance, since a sensor or a setting for it is missing.")
    partial = max((one["partial"] for one in results), default=0)
    has_margins, has_expired = any(one["uncertainty"] for one in results), found["has_expired_days"]
    lacks_fill_factor = "pv" in found["ledgers"] and not any(name.endswith("pv_fill_factor") for name in means)
    shown = [QUANTITIES[name] for names in EFFICIENCIES.values() for name in names if name in means]
    optional = [
        ("This station is simulated.", found["simulated"]),
        ("No result has a ±, since the station file gives no sensor's uncertainty.", results and not has_margins),
        ("A sensor with no stated uncertainty counts as exact. Errors do not average out.", has_margins),
        (f"Up to {share(partial)} of a total is from times when one of its sources had no reading.", partial),
        ("Where records have expired, a quarter hour has a flag if any of it had, and gives no curve.", has_expired),
        ("The fill factor needs the array's open_circuit_voltage and short_circuit_current.", lacks_fill_factor),
        ("Samples of stuck, spiking or implausible sensors are left out.", True),
        (f"Efficiencies are ratios of energies, above cut-in or in light of {MIN_IRRADIANCE:g} W/m² or more.", shown),
    ]
    return [
        *notes,
        *(note for note, holds in optional if holds),
        *(f"{one.label}: {one.meaning[0].lower()}{one.meaning[1:]}" for one in shown),
        "Over the calendar, a capacity factor takes a time with no reading for one with no output.",
        f"Availability is the share of time with over {percent(LEAST_AVAILABLE, 0)} of the expected output, or with a"
        f" full battery, while {percent(LULL, 0)} of the rating was expected.",
    ]


def _summary(found: Figures, made: dict[str, float]) -> list[str]:
    parts = " and ".join(f"{number(kwh)} from the {KINDS[kind].lower()}" for kind, kwh in made.items())
    parts = f": {parts}" * (len(made) > 1)
    summary = [f"The station made {number(sum(made.values()))} kWh{parts}." if made else "No power was recorded."]
    for balance in list(found["exergy_balance"].values())[-1:]:
        if (covered := balance["electricity_kwh"]) >= _NEARLY_ALL * sum(made.values()):
            summary.append(f"That came from {number(balance['input_kwh'])} kWh of exergy.")
        else:
            summary.append(f"The exergy balance covers only {number(covered)} kWh of that.")
    for loss in losses_of(found)[:1]:
        summary.append(f"The largest loss, {amount(loss.kwh, 'kWh', loss.margin)}, was “{loss.label}”.")
    count = len(found["alerts"])
    return [*summary, {0: "There was no alert.", 1: "There was one alert."}.get(count, f"There were {count} alerts.")]


def _warnings(station: Station, found: Figures) -> list[str]:
    failed = {source: model for source in station.turbines or [""] if (model := failed_model(found, source))}
    warnings = [
        f"{f'{source_label(source)}: ' * bool(source)}{rotor_failure_text(model, number)}"
        for source, model in failed.items()
    ]
    unphysical = [
        f"{station.quantity(one['quantity']).label} ({share(one['unphysical'])})"
        for one in found["results"]
        if one["unphysical"] >= _WORTH_A_WARNING and not (failed and one["quantity"].startswith("wind_exergy"))
    ]
    model, ledger = found["rotor_model"].get("wind"), found["ledgers"].get("wind")
    judged = model["judged_share"] * found["energy_kwh"]["wind_exergy_front"] if model else 0
    is_unjudged = (
        ledger and found["has_expired_days"] and judged < _NEARLY_ALL * ledger["energy_kwh"]["wind_exergy_front"]
    )
    conditions = {
        "Some of the wind's ledger is from days that expired before the rotor model could be judged.": is_unjudged,
        f"Partly unphysical, so suspect a sensor or a setting: {'; '.join(unphysical)}.": unphysical,
        f"Only {percent(found['recorded_share'])} of the period was recorded.": found["recorded_share"] < _NEARLY_ALL,
    }
    return [*warnings, *(warning for warning, holds in conditions.items() if holds)]


def _tiles(found: Figures, made: dict[str, float]) -> list[Tile]:
    def of_ratio(label: str, ratio: float | None, remark: str = "") -> Tile:
        return Tile(label, number(hundredfold(ratio), 1), "%", remark)

    def of_efficiency(name: str) -> Tile:
        margin = hundredfold(means.get(uncertainty_name(name)))
        return of_ratio(
            QUANTITIES[name].label, means[name], f"± {number(margin, 1 if margin >= 0.1 else 2)}" if margin else ""
        )

    means, factors = found["means"], found["capacity_factor"]
    overall = [name for name in _OVERALL if name in means]
    return [
        Tile("Electricity", number(sum(made.values()) if made else None), "kWh"),
        *map(of_efficiency, overall[:1]),
        of_ratio("Performance ratio", found["performance_ratio"]),
        of_ratio("Load met by the station", found["load"] and found["load"]["met_share"]),
        *(
            of_ratio(
                f"{KINDS[kind]} capacity factor",
                factor,
                f"over the calendar; {percent(factors.get(kind))} while recorded",
            )
            for kind, factor in found["calendar_capacity_factor"].items()
        ),
        *(of_ratio(f"{KINDS[kind]} availability", part) for kind, part in found["availability"].items()),
    ]


def opened_document(station: Station, found: Figures) -> Document:
    """With no section yet."""
    made: dict[str, float] = {k: found["energy_kwh"][name] for k, name in POWERS.items() if name in found["energy_kwh"]}
    return Document(
        f"Performance of {found['name']}",
        f"{local_time(station, found['start'])} to {local_time(station, found['end'])}, {station.site.timezone}",
        _summary(found, made),
        _tiles(found, made),
        results_table(found),
        _notes(station, found),
        _warnings(station, found),
    )
