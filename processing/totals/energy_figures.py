"""Rollups as figures: means, energies with their coverage, the ledgers, and the chain to the socket."""

from collections.abc import Sequence
from typing import Any

from processing.derive.workings import CHAIN, chain_column, ledger_column
from processing.totals.rollup import FLAGS, JOULES_PER_KWH, WEIGHT, Rollups, number
from processing.totals.rotor_model import rotor_figures
from station.readings.flags import flag_names
from station.readings.quantities import lone_totals, uncertainty_name
from station.readings.sources import in_declared_order, ledgers_in
from station.settings.schema import Station


def _ledger_uncertainties(whole: Rollups, terms: Sequence[str]) -> dict[str, float | None]:
    """In kWh. The input and the electricity can have more samples than the ledger, so theirs go by their share."""

    def of(term: str, is_scaled: bool) -> float | None:
        column, mean = ledger_column(term), whole.mean(term)
        scale = abs(whole.mean(column) / mean) if is_scaled and mean[0] else 1
        return number(whole.mean(uncertainty_name(term)) * scale * whole.layer(column, WEIGHT) / JOULES_PER_KWH)

    return {term: of(term, term in terms[:2]) for term in terms}


def summarise(station: Station, rollups: Rollups, seconds: float) -> dict[str, Any]:
    """`seconds` is the period's length, of which coverage is a share."""
    whole = rollups.whole()
    all_terms = ledgers_in(whole.names)
    internal = {ledger_column(term) for terms in all_terms.values() for term in terms} | set(map(chain_column, CHAIN))
    internal |= set() if station.is_hybrid else lone_totals(whole.names)
    names = in_declared_order({name for name in whole.names if name[0] != "_"} - internal)
    means = {name: mean for name in names if (mean := number(whole.mean(name))) is not None}
    powers = [name for name in means if station.quantity(name).is_power]

    def coverage(name: str) -> float:
        return min(1.0, float(whole.layer(name, WEIGHT)[0]) / seconds) if seconds > 0 else 0.0

    def flags(name: str) -> tuple[str, ...]:
        return flag_names(int(whole.layer(name, FLAGS)[0]))

    ledgers = {
        source: {
            "energy_kwh": {term: number(whole.energy_kwh(ledger_column(term))) for term in terms},
            "uncertainty_kwh": _ledger_uncertainties(whole, terms),
            "coverage": coverage(ledger_column(terms[0])),
            "flags": sorted({flag for term in terms for flag in flags(ledger_column(term))}),
        }
        for source, terms in all_terms.items()
        if whole.layer(ledger_column(terms[0]), WEIGHT)[0] > 0
    }
    chain = {term: kwh for term in CHAIN if (kwh := number(whole.energy_kwh(chain_column(term)))) is not None}
    return {
        "means": means,
        "energy_kwh": {name: number(whole.energy_kwh(name)) for name in powers},
        "coverage": {name: coverage(name) for name in powers},
        "ledgers": ledgers,
        "rotor_model": rotor_figures(station, whole, seconds),
        "chain": {
            "energy_kwh": chain,
            "coverage": coverage(chain_column("system_unmeasured")),
            "flags": sorted({*flags("system_loss"), *flags("system_unmeasured")}),
        }
        if chain
        else None,
        "flags": {name: flags(name) for name in names if flags(name)},
    }
