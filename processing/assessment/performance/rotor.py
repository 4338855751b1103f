"""How often a rotor seems to pass the Betz limit or leaves its model, and its ledger while it is within the model."""

from collections import Counter

import numpy as np

from processing.assessment.performance.ratings import share
from processing.assessment.plain import Figures
from processing.physics.wind import BETZ_LIMIT, MAX_INDUCTION
from processing.totals.energy_figures import summarise
from processing.totals.rollup import Rollups, joined, roll_up_by_start
from station.readings import times
from station.readings.flags import REVERSED
from station.readings.frame import Array, Frame
from station.readings.quantities import EFFICIENCIES, LEDGERS, OUTSIDE_MODEL, uncertainty_name
from station.settings.schema import Station

_RESULTS = (*LEDGERS["wind"], "wind_exergy_extracted", *EFFICIENCIES["wind"])
_SUMMED = {*_RESULTS, *map(uncertainty_name, _RESULTS)}


class RotorChecks:
    def __init__(self) -> None:
        self._seconds, self._joules = Counter[str](), Counter[str]()
        self._within: Rollups = joined([])

    def add(self, results: Frame, fine: dict[str, Array]) -> None:
        def column(name: str) -> Array:
            return fine.get(name, np.full(len(results), np.nan))

        if "wind_exergy_front" not in fine:
            return
        power, front, limit = column("turbine_power"), column("wind_exergy_front"), column("wind_betz_power")
        ratio, induction = column("wind_speed_ratio"), column("wind_axial_induction")
        turning = ~results.is_flagged("wind_exergy_front", REVERSED) & (power > 0) & (front > 0)
        compared, corrected = turning & ~np.isnan(ratio), turning & ~np.isnan(induction)
        conditions = {
            "turning": turning,
            "over_by_front": turning & (power > BETZ_LIMIT * front),
            "compared": compared,
            "over_by_difference": compared & (1 - ratio**3 > BETZ_LIMIT),
            "corrected": corrected,
            "takes_over_free_wind": corrected & (column("wind_exergy_extracted") > limit),
            "over_by_free_wind": corrected & (power > limit),
        }
        self._seconds.update({name: results.interval[holds].sum() for name, holds in conditions.items()})
        if OUTSIDE_MODEL not in fine:
            return
        is_slow = np.where(np.isnan(induction), (1 - ratio) / 2, induction) >= MAX_INDUCTION
        is_within, is_outside = fine[OUTSIDE_MODEL] == 0, fine[OUTSIDE_MODEL] > 0
        causes = {"within": is_within, "slow_wake": is_outside & is_slow, "over_betz": is_outside & ~is_slow}
        self._joules.update({name: front[rows] @ results.interval[rows] for name, rows in causes.items()})
        within = Frame(results.time, results.interval, results.arrival, {n: fine[n] for n in _SUMMED & fine.keys()})
        self._within = joined([self._within, roll_up_by_start(within.take(is_within), times.END_OF_TIME)]).whole()

    def figures(self, station: Station, seconds: float) -> Figures:
        def of_time(part: str, whole: str) -> float | None:
            return share(self._seconds[part], self._seconds[whole])

        within, joules = summarise(station, self._within, seconds), sum(self._joules.values())
        return {
            "over_betz_share": {
                "front_less_back": of_time("over_by_difference", "compared"),
                "front_sensor": of_time("over_by_front", "turning"),
                "extracted_free_stream": of_time("takes_over_free_wind", "corrected"),
                "free_stream": of_time("over_by_free_wind", "corrected"),
            },
            "outside_model_by_cause": {name: share(self._joules[name], joules) for name in ("slow_wake", "over_betz")},
            "within_model": {key: within[key] for key in ("means", "energy_kwh")} if within["ledgers"] else None,
        }
