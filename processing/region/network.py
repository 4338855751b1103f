"""The figures of a report on a network of stations."""

from functools import cached_property

import numpy as np
import pandas as pd

from processing.assessment.plain import Figures
from processing.region import angstrom
from processing.region.estimators import ESTIMATORS, dependences, left_out, semivariances
from processing.region.geography import distances, near
from processing.region.own_record import agreement, usual_step
from station.readings import times
from station.readings.flags import ESTIMATED
from station.readings.frame import Array, Frame, Integers
from station.readings.observations import Observations
from station.support.errors import UserError

_MOST_VALIDATED = 1500
_GRID_SIDE = 50
_FEWEST_TO_SCALE = 24


class Network(Observations):
    """Observations, and estimates between their sites."""

    @cached_property
    def semivariance(self) -> Array:
        return semivariances(self.values)

    def estimate(self, method: str, targets: Array, values: Array | None = None) -> Array:
        known = self.values if values is None else values
        return ESTIMATORS[method](self.places, self.semivariance, known, targets)


def _validation(network: Network) -> tuple[Figures, dict[str, Array]]:
    """Curves come from the first half of the record, and errors from the second."""
    half = len(network.time) // 2
    training, tested = network.values[: max(half, 1)], network.values[half:]
    tested = tested[np.unique(np.linspace(0, len(tested) - 1, _MOST_VALIDATED).round().astype(int))]
    estimates = {name: left_out(method, network.places, training, tested) for name, method in ESTIMATORS.items()}
    overall = {name: agreement(estimate.ravel(), tested.ravel()) for name, estimate in estimates.items()}
    if not all(overall.values()):
        raise UserError("no two stations have a value at the same time in the record's second half")
    by_site = {
        name: np.array([(agreement(*pair) or {}).get("rmse") for pair in zip(estimate.T, tested.T, strict=True)], float)
        for name, estimate in estimates.items()
    }
    return overall, by_site


def _grid(network: Network, method: str, means: Array) -> Figures:
    latitude, longitude = network.places[:, 0], near(network.places[:, 1], network.places[0, 1])
    margin = max(0.08 * np.ptp(latitude), 0.08 * np.ptp(longitude), 0.02)
    rows, columns = (
        np.linspace(axis.min() - margin, axis.max() + margin, _GRID_SIDE) for axis in (latitude, longitude)
    )
    targets = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=2).reshape(-1, 2)
    values = network.estimate(method, targets, means[None]).reshape(_GRID_SIDE, _GRID_SIDE)
    return {"latitude": rows, "longitude": columns, "mean": values}


def _outline(network: Network) -> Figures:
    return {
        "name": network.name,
        "unit": network.unit,
        "times": list(map(times.iso, network.time.tolist())),
        "coverage": (~np.isnan(network.values)).mean(),
        "mean": np.nanmean(network.values),
    }


def assess_network(network: Network, points: list[tuple[str, float, float]], *, may_be_few: bool = False) -> Figures:
    if len(network.sites) < 3 and may_be_few:
        nothing: Figures = {"validation": None, "recommended": None, "grid": None, "points": []}
        notes = [*network.notes, "With under three stations that measure the value, there is no map."]
        return _outline(network) | nothing | {"stations": [{"name": name} for name in network.sites], "notes": notes}
    if len(network.sites) < 3:
        raise UserError(f"estimates need three stations with values and coordinates; there are {len(network.sites)}")
    (validation, by_site), means = _validation(network), np.nanmean(network.values, axis=0)
    best, apart = min(validation, key=lambda name: round(validation[name]["rmse"], 9)), distances(*[network.places] * 2)
    curves, coverage = (
        dependences(network.places, network.semivariance),
        (~np.isnan(network.values)).mean(axis=0),
    )
    notes = [
        f"{network.sites[one]} and {network.sites[other]} are at one spot, so each flatters the other's validation."
        for one, other in np.argwhere(np.triu(apart < 0.01, 1))
    ]
    if len(network.time) == 1:
        notes.append("With one moment, the other sites' curves come from the moment that is tested.")
    if coverage.min() < 0.5:
        notes.append("Some stations cover under half of the period, so their means, and the map, mix different times.")

    def point(name: str, latitude: float, longitude: float) -> Figures:
        place = np.array([[latitude, longitude]])
        series = np.maximum(network.estimate(best, place)[:, 0], min(0, np.nanmin(network.values)))
        found = {"name": name, "latitude": latitude, "longitude": longitude, "mean": series.mean(), "series": series}
        return found | {"nearest_km": distances(place, network.places).min()}

    return _outline(network) | {
        "validation": validation,
        "recommended": best,
        "stations": [
            {"name": name, "latitude": place[0], "longitude": place[1], "mean": means[n], "coverage": coverage[n]}
            | {"rmse": {method: errors[n] for method, errors in by_site.items()}, **curves[n]._asdict()}
            for n, (name, place) in enumerate(zip(network.sites, network.places, strict=True))
        ],
        "grid": _grid(network, best, means),
        "points": [point(*one) for one in points],
        "notes": network.notes + notes,
    }


def filled(time: Integers, quantity: str, own: Array, estimate: Array) -> tuple[Frame, Figures]:
    """Our record with its gaps filled. The estimate is scaled to it, since a roof is not like the masts around."""
    both, gaps = ~np.isnan(own + estimate), np.isnan(own)
    can_scale = both.sum() >= _FEWEST_TO_SCALE and estimate[both].sum() > 0
    scale = own[both].sum() / estimate[both].sum() if can_scale else 1.0
    values, flags = np.where(gaps, scale * estimate, own), gaps * np.uint16(ESTIMATED)
    frame = Frame(
        time, np.full(len(time), usual_step(time) / 1000), np.arange(len(time)), {quantity: values}, {quantity: flags}
    )
    return frame, {
        "quantity": quantity,
        "filled": gaps.sum(),
        "scale": scale,
        "overlap": agreement(scale * estimate, own),
    }


def sunshine_relations(network: Network, to_watts: float) -> list[Figures]:
    """Fits where a station has both records; for one with only sunshine, estimates by the nearest fit."""
    assert network.sunshine is not None
    step = usual_step(network.time)
    hours_a_day = network.sunshine * max(1, times.DAY / step)
    days = pd.DatetimeIndex(pd.to_datetime(network.time + (step // 2 if step > times.DAY else 0), unit="ms"))
    months = [
        angstrom.monthly(days, network.places[n, 0], network.values[:, n] * to_watts, hours_a_day[:, n])
        for n in range(len(network.sites))
    ]
    if any((one["S"] > 1.1 * one["S0"]).any() or (one["H"] > 1.1 * one["H0"]).any() for one in months):
        raise UserError("there is more sunshine or light than a day holds; check --unit, and that sunshine is in hours")
    fits, apart = list(map(angstrom.fit, months)), distances(network.places, network.places)
    if not any(fits):
        raise UserError("Ångström's relation needs a station with both records, in three months that differ")
    found = []
    for site, name in enumerate(network.sites):
        lender = min(
            (other for other, fit in enumerate(fits) if fit), key=lambda other: (other != site, apart[site, other])
        )
        if len(months[site]) and (fit := fits[lender]):
            light = angstrom.estimate(months[site], fit["least_squares"]["a"], fit["least_squares"]["b"])
            labels = [f"{(month - 1) // 12}-{(month - 1) % 12 + 1:02}" for month in months[site].index]
            by_month = dict(zip(labels, light, strict=True))
            found.append(
                {
                    "name": name,
                    "fitted_at": network.sites[lender],
                    **fit,
                    "irradiance": light.mean(),
                    "by_month": by_month,
                }
            )
    return found
