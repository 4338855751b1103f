"""Whether the rotor model held over a period, and the bounds that hold anyway."""

from typing import Any

import numpy as np

from processing.totals.rollup import TOTAL, WEIGHT, Rollups, number
from station.readings.quantities import OUTSIDE_MODEL, ROTOR_BOUNDS
from station.readings.sources import named, sources_with
from station.settings.schema import Station

# Of the exergy in front. Every calm has samples outside the model, and they carry next to nothing.
MOST_OUTSIDE = 0.05


def _bounds(whole: Rollups, source: str, seconds: float) -> dict[str, Any] | None:
    """Of the samples that have both the wind in front and the power. There are none if those contradict each other."""

    def kwh(name: str) -> float:
        return float(whole.energy_kwh(named(source, name))[0])

    least, most = map(kwh, ROTOR_BOUNDS)
    if not least <= most:
        return None
    electricity = min(least - float(np.nan_to_num(kwh("wind_exergy_heat"))), kwh("turbine_power"))
    return {
        "least_extracted_kwh": least,
        "most_extracted_kwh": most,
        "most_destroyed_kwh": most - least,
        "least_exergy_efficiency": electricity / most if most > 0 else None,
        "coverage": min(1.0, float(whole.layer(named(source, ROTOR_BOUNDS[0]), WEIGHT)[0]) / max(seconds, 1e-3)),
    }


def rotor_figures(station: Station, whole: Rollups, seconds: float) -> dict[str, Any]:
    """By the ledger's key, such as `wind` or `north__wind`.

    `outside_share` is of the exergy that could be judged, which takes a good anemometer behind the rotor. With none,
    `holds` is None.
    """
    found = {}
    for source in ("", *sources_with("wind_exergy_front", whole.names)):
        front, outside = (named(source, name) for name in ("wind_exergy_front", OUTSIDE_MODEL))
        if not whole.layer(front, TOTAL)[0] > 0 or any(
            station.is_own(named(source, name)) for name in (*ROTOR_BOUNDS, OUTSIDE_MODEL)
        ):
            continue
        share = number(whole.mean(outside))
        found[named(source, "wind")] = {
            "holds": None if share is None else share < MOST_OUTSIDE,
            "outside_share": share,
            "judged_share": min(1.0, float(whole.layer(outside, WEIGHT)[0] / whole.layer(front, TOTAL)[0])),
            "bounds": _bounds(whole, source, seconds),
        }
    return found
