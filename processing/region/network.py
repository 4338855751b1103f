"""Estimates between a network's stations, and how well they do."""

from functools import cached_property

import numpy as np

from processing.assessment.plain import Figures
from processing.region.agreement import agreement
from processing.region.estimators import ESTIMATORS, dependences, left_out, semivariances
from processing.region.geography import distances, near
from station.readings import times
from station.readings.frame import Array
from station.readings.observations import Observations
from station.support.errors import UserError

_MOST_VALIDATED = 1500
_GRID_SIDE = 50
_MAP_MARGIN = 0.14  # of its extent, which leaves room for names
_MOST_PAIRS = 300  # of estimated and measured values, for each station


class Network(Observations):
    """Observations, and estimates between their sites."""

    @cached_property
    def semivariance(self) -> Array:
        return semivariances(self.values)

    def estimate(self, method: str, targets: Array, values: Array | None = None) -> Array:
        known = self.values if values is None else values
        return ESTIMATORS[method](self.places, self.semivariance, known, targets)


def compared(name: str, estimate: Array, measured: Array) -> Figures:
    """Their agreement, and some pairs of them, chosen by chance."""
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(estimate + measured)))[:_MOST_PAIRS]
    pairs = {"estimated": estimate[np.sort(rows)].round(3), "measured": measured[np.sort(rows)].round(3)}
    return {"name": name, "check": agreement(estimate, measured), **pairs}


def _left_out(network: Network) -> tuple[dict[str, Array], Array]:
    """Each method's estimates, and the values that they are of. Curves come from the record's other half."""
    half = len(network.time) // 2
    training, tested = network.values[: max(half, 1)], network.values[half:]
    tested = tested[np.unique(np.linspace(0, len(tested) - 1, _MOST_VALIDATED).round().astype(int))]
    return {name: left_out(method, network.places, training, tested) for name, method in ESTIMATORS.items()}, tested


def _validation(estimates: dict[str, Array], tested: Array) -> tuple[Figures, dict[str, Array]]:
    overall = {name: agreement(estimate.ravel(), tested.ravel()) for name, estimate in estimates.items()}
    if not all(overall.values()):
        raise UserError("no two stations have a value at the same time in the record's second half")
    by_site = {
        name: np.array([(agreement(*pair) or {}).get("rmse") for pair in zip(estimate.T, tested.T, strict=True)], float)
        for name, estimate in estimates.items()
    }
    return overall, by_site


def _grid(network: Network, method: str, means: Array, points: Array) -> Figures:
    """It takes in the points that lie no further from the network than that is wide."""
    is_near = distances(points, network.places).min(axis=1) <= distances(network.places, network.places).max()
    places = np.vstack([network.places, points[is_near]])
    latitude, longitude = places[:, 0], near(places[:, 1], places[0, 1])
    narrowing = max(0.1, np.cos(np.radians(latitude.mean())))  # of a degree of longitude
    margin = max(_MAP_MARGIN * np.ptp(latitude), _MAP_MARGIN * np.ptp(longitude) * narrowing, 0.02)
    rows, columns = (
        np.linspace(axis.min() - more, axis.max() + more, _GRID_SIDE)
        for axis, more in ((latitude, margin), (longitude, margin / narrowing))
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
        "implausible_share": network.implausible / network.values.size,
        "mean": np.nanmean(network.values),
    }


def assess_network(network: Network, points: list[tuple[str, float, float]], *, may_be_few: bool = False) -> Figures:
    if len(network.sites) < 3 and may_be_few:
        nothing: Figures = {
            "validation": None,
            "recommended": None,
            "grid": None,
            "points": [],
            "estimated_against_measured": [],
        }
        notes = [*network.notes, "With under three stations that measure the value, there is no map."]
        return _outline(network) | nothing | {"stations": [{"name": name} for name in network.sites], "notes": notes}
    if len(network.sites) < 3:
        raise UserError(f"estimates need three stations with values and coordinates; there are {len(network.sites)}")
    (estimates, tested), means = _left_out(network), np.nanmean(network.values, axis=0)
    validation, by_site = _validation(estimates, tested)
    best, apart = min(validation, key=lambda name: round(validation[name]["rmse"], 9)), distances(*[network.places] * 2)
    curves = dependences(network.places, network.semivariance)
    coverage = (~np.isnan(network.values)).mean(axis=0)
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
        "estimated_against_measured": list(map(compared, network.sites, estimates[best].T, tested.T)),
        "grid": _grid(network, best, means, np.array([one[1:] for one in points]).reshape(-1, 2)),
        "points": [point(*one) for one in points],
        "notes": network.notes + notes,
    }
