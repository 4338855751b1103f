"""Which shear method predicts a mast's top height best without having seen it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from processing.assessment import shear
from processing.assessment.shear import CannotRun, Profile
from station.readings.frame import Array

Entry = dict[str, Any]


def _errors(predicted: Array, measured: Array, power: Callable[[Array], Array] | None) -> Entry:
    miss, made = predicted - measured, power(measured).sum() if power else 0
    return {
        "mean_speed": predicted.mean(),
        "mean_error": miss.mean(),
        "mae": np.abs(miss).mean(),
        "rmse": np.sqrt((miss**2).mean()),
        "power_density_error": (predicted**3).sum() / (measured**3).sum() - 1,
        "yield_error": power(predicted).sum() / made - 1 if power and made else None,
    }


def held_out(mast: Profile) -> tuple[Profile, Array]:
    """What lies below the top height, and the speeds at the top, in the records that have them all."""
    if len(mast.speeds) < 2:
        raise CannotRun("there is only one height, so none can be held out")
    complete = ~np.isnan(np.stack(list(mast.speeds.values()))).any(axis=0)
    top, measured = mast.top[0], mast.top[1][complete]
    if not measured.sum() > 0:
        raise CannotRun("no record has wind at every height")
    speeds, friction = (
        {height: values[complete] for height, values in series.items() if height < top}
        for series in (mast.speeds, mast.friction)
    )
    friction = {height: values for height, values in friction.items() if not np.isnan(values).all()}
    return replace(mast, speeds=speeds, friction=friction), measured


def rank_methods(mast: Profile, power: Callable[[Array], Array] | None) -> list[Entry]:
    """All sixteen in their order. Each is judged by the better of its two forms, which `on` names."""
    entries = []
    for number, (name, method) in enumerate(shear.METHODS.items(), 1):
        entry: Entry = {"number": number, "method": name, "mean_speed": None, "rmse": None, "rank": None}
        try:
            known, measured = held_out(mast)
            forms = {
                form: _errors(shear.carry(method, known, mast.top[0], on_means=form == "means"), measured, power)
                for form in ("means", "samples")
            }
            better = min(forms, key=lambda form: round(forms[form]["rmse"], 9))
            entry |= forms[better] | {"on": better, "on_means": forms["means"], "on_samples": forms["samples"]}
        except CannotRun as reason:
            entry["reason"] = str(reason)
        entries.append(entry)
    ran = sorted((entry for entry in entries if "on" in entry), key=lambda entry: round(entry["rmse"], 9))
    for rank, entry in enumerate(ran, 1):
        entry["rank"] = rank
    return entries


def best_first(ranking: list[Entry]) -> list[Entry]:
    """Those that could run."""
    return sorted((entry for entry in ranking if entry["rank"]), key=lambda entry: entry["rank"])


def _lowest_exponent(mast: Profile) -> float | None:
    """Between the two lowest heights, from the means of the records that have both."""
    if len(mast.speeds) < 2:
        return None
    (low, slow), (high, fast) = mast.levels()[:2]
    both = ~np.isnan(slow + fast)
    if not (slow[both].sum() > 0 and fast[both].sum() > 0):
        return None
    return float(np.log(fast[both].sum() / slow[both].sum()) / np.log(high / low))


def at_height(mast: Profile, ranking: list[Entry], height: float) -> tuple[Array, str]:
    """The speeds at `height`, and how they were found."""
    if height in mast.speeds:
        return mast.speeds[height], "measured"
    base = min((level for level in mast.speeds if level > height), default=mast.top[0])
    if height < min(mast.speeds) and (exponent := _lowest_exponent(mast)) is not None:
        return mast.speeds[base] * (height / base) ** exponent, f"power law, measured exponent {exponent:.3f}"
    if min(mast.speeds) < height < base:
        low = max(level for level in mast.speeds if level < height)
        share = np.log(height / low) / np.log(base / low)
        if not np.isnan(between := mast.speeds[low] * (1 - share) + mast.speeds[base] * share).all():
            return between, "interpolated"
    known = replace(mast, speeds={level: speeds for level, speeds in mast.speeds.items() if level <= base})
    methods = [(entry["method"], entry["on"] == "means") for entry in best_first(ranking)]
    if mast.roughness and mast.exponent is None:
        methods.append(("log law", True))
    for name, on_means in methods:
        try:
            return shear.carry(shear.METHODS[name], known, height, on_means=on_means), name
        except CannotRun:
            continue
    return shear.fixed_exponent(known, height), "power law, fixed exponent"
