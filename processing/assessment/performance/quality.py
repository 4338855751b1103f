"""Each main result with its ±, and how much of it is estimated, unphysical or missing.

A flag's share is of the result's own size, so a flag in a calm or at night weighs little. What is missing is a share
of the period's time.
"""

from collections import defaultdict

import numpy as np

from processing.assessment.plain import Figures
from processing.derive.source_view import columns_of
from processing.derive.workings import ledger_column
from processing.totals.rollup import FLAGS, TOTAL, WEIGHT, Rollups, denominator
from station.readings.flags import BITS
from station.readings.frame import Array, Frame
from station.readings.quantities import EFFICIENCIES, LEDGERS, ROTOR_BOUNDS, uncertainty_name
from station.readings.sources import bare, named
from station.settings.schema import Station

_FLAGS = ("estimated", "unphysical", "partial")
_OF_SOURCES = (
    *(*LEDGERS["wind"][:2], "wind_exergy_extracted", *LEDGERS["wind"][2:], *EFFICIENCIES["wind"], "wind_shortfall"),
    *(*LEDGERS["pv"], *EFFICIENCIES["pv"], "pv_performance_ratio", "pv_fill_factor", "pv_shortfall"),
)
_RESULTS = (*_OF_SOURCES, "hybrid_exergy_efficiency", "load_power", "system_loss")
_LEDGER_OF = {term: kind for kind, terms in LEDGERS.items() for term in terms[2:]}
# A ratio has no value in a calm or at night, and is not missing then. It is while one of these is.
_INPUTS = {
    "wind_energy_efficiency": ROTOR_BOUNDS,  # which are of the samples with both wind and power
    **dict.fromkeys(EFFICIENCIES["wind"][1:], ("wind_exergy_destroyed",)),
    **dict.fromkeys(("pv_energy_efficiency", "pv_performance_ratio", "pv_fill_factor"), ("pv_heat_loss",)),
    "pv_exergy_efficiency": ("pv_exergy_destroyed",),
    "pv_exergy_efficiency_net": ("pv_exergy_destroyed", "wind_speed_front"),
    "hybrid_exergy_efficiency": ("hybrid_power", "hybrid_exergy_input"),
}


def _column(name: str) -> str:
    """A loss counts over its ledger's samples."""
    return ledger_column(name) if bare(name) in _LEDGER_OF else name


class Quality:
    """Of one named source, or of the station as a whole."""

    def __init__(self, source: str) -> None:
        self._source, self._has_expired = source, False
        self._sizes: dict[str, Array] = defaultdict(lambda: np.zeros(1 + len(_FLAGS)))  # in all, and with each flag

    def _add(self, name: str, size: Array, bits: Array) -> None:
        size, flags = np.nan_to_num(np.abs(size), posinf=0), bits.astype(np.uint16)
        self._sizes[name] += [size.sum(), *(size[flags & BITS[flag] != 0].sum() for flag in _FLAGS)]

    def add(self, results: Frame, good: dict[str, Array]) -> None:
        """`results` are as the source sees them."""
        for name in good.keys() & set(_RESULTS):
            size = good[name] * results.interval * denominator(name, good, results)
            for term in LEDGERS.get(_LEDGER_OF.get(name, ""), ()):
                size = size + 0 * good.get(term, np.nan)
            self._add(name, size, np.broadcast_to(results.flags.get(name, 0), size.shape))

    def add_expired(self, quarters: Rollups) -> None:
        """Their records are gone, so a quarter hour has a flag if any of its samples had."""
        self._has_expired = bool(len(quarters))
        for name in _RESULTS:
            column = _column(named(self._source, name))
            self._add(name, quarters.layer(column, TOTAL), quarters.layer(column, FLAGS))

    def figures(self, station: Station, whole: Rollups, summary: Figures, seconds: float) -> list[Figures]:
        columns = columns_of(self._source, whole.names) if self._source else {}

        def recorded(name: str) -> float:
            return min(1.0, float(whole.layer(_column(columns.get(name, name)), WEIGHT)[0]) / seconds)

        def missing(name: str) -> float:
            inputs = _INPUTS.get(name, (name,))
            if inputs == ROTOR_BOUNDS and self._has_expired:  # release 0.1.0 summed no bounds
                inputs = LEDGERS["wind"][:2]
            return 1 - min(map(recorded, inputs))

        found = []
        for name in _RESULTS:
            own, (size, *flagged) = named(self._source, name), self._sizes[name]
            if name in _LEDGER_OF:
                ledger = summary["ledgers"].get(named(self._source, _LEDGER_OF[name]), {})
                value, margin = (ledger.get(key, {}).get(own) for key in ("energy_kwh", "uncertainty_kwh"))
            else:
                known = summary["means" if name in _INPUTS else "energy_kwh"]
                value, margin = known.get(own), known.get(uncertainty_name(own))
            if value is not None and not station.is_own(own):
                shares = {flag: part / size if size else 0 for flag, part in zip(_FLAGS, flagged, strict=True)}
                found.append(
                    {"quantity": own, "value": value, "uncertainty": margin, **shares, "missing": missing(name)}
                )
        return found
