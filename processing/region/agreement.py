"""How well an estimate agrees with what was measured."""

import numpy as np

from station.readings.frame import Array


def agreement(estimate: Array, measured: Array) -> dict[str, float | None] | None:
    both = ~np.isnan(estimate + measured)
    if not both.any():
        return None
    estimate, measured = estimate[both], measured[both]
    varies = len(estimate) > 2 and min(estimate.std(), measured.std()) > 1e-9
    return {
        "count": int(both.sum()),
        "bias": float((estimate - measured).mean()),
        "rmse": float(np.sqrt(((estimate - measured) ** 2).mean())),
        "correlation": float(np.corrcoef(estimate, measured)[0, 1]) if varies else None,
    }
