"""The station's own record with its gaps filled from a network, if that does better than the record's own mean."""

import numpy as np

from processing.assessment.plain import Figures
from processing.region.agreement import agreement
from station.readings.flags import ESTIMATED
from station.readings.frame import Array, Frame, Integers
from station.readings.observations import usual_step

FEWEST_TO_SCALE = 24
_LEAST_GAIN = 0.02  # of the mean's RMSE; unrelated neighbours can gain less by chance


def filled(time: Integers, quantity: str, own: Array, estimate: Array) -> tuple[Frame | None, Figures]:
    """The estimate is scaled to the record, since a roof is not like the masts around."""
    both, gaps = ~np.isnan(own + estimate), np.isnan(own)
    is_checked = both.sum() >= FEWEST_TO_SCALE
    scale = own[both].sum() / estimate[both].sum() if is_checked and estimate[both].sum() > 0 else 1.0
    overlap, by_mean = agreement(scale * estimate, own), float(own[both].std()) if is_checked else None
    is_useless = bool(overlap and by_mean is not None and (overlap["rmse"] or 0) >= (1 - _LEAST_GAIN) * by_mean)
    figures = {
        "quantity": quantity,
        "written": not is_useless,
        "filled": 0 if is_useless else gaps.sum(),
        "gaps": gaps.sum(),
        "scale": scale,
        "overlap": overlap,
        "own_mean_rmse": by_mean,
    }
    if is_useless:
        return None, figures
    values, flags = {quantity: np.where(gaps, scale * estimate, own)}, {quantity: gaps * np.uint16(ESTIMATED)}
    return Frame(time, np.full(len(time), usual_step(time) / 1000), np.arange(len(time)), values, flags), figures
