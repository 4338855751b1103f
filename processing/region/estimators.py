"""Three ways to estimate a value between stations. Values are [moment, station], with NaN where there is none."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pykrige.ok import OrdinaryKriging
from scipy.optimize import nnls

from processing.region.geography import KM_A_DEGREE, distances
from station.readings.frame import Array

_NEAREST = 1e-3  # km; so that a station on the spot has a finite weight


class Dependence(NamedTuple):
    distance: Array
    semivariogram: Array
    weight: Array


def semivariances(values: Array) -> Array:
    """Half the mean squared difference of each pair, over the moments that both have."""
    rows = []
    for own in values.T:
        squares = (values - own[:, None]) ** 2
        count = np.count_nonzero(~np.isnan(squares), axis=0)
        rows.append(np.nansum(squares, axis=0) / np.where(count, 2 * count, np.nan))
    return np.array(rows)


def dependence(distance: Array, semivariance: Array) -> Dependence:
    """A site's point cumulative semivariogram, from its distance to, and semivariance with, each other site."""
    order = np.argsort(distance, kind="stable")
    order = order[~np.isnan(semivariance[order])]
    total = np.cumsum(semivariance[order])
    return Dependence(distance[order], total, 1 - total / total[-1] if total.any() else np.ones(len(total)))


def dependences(places: Array, semivariance: Array) -> list[Dependence]:
    apart = distances(places, places)
    return [
        dependence(np.delete(apart[site], site), np.delete(semivariance[site], site)) for site in range(len(places))
    ]


def _weighted(values: Array, weights: Array) -> Array:
    total = ~np.isnan(values) @ weights
    return np.asarray(np.nan_to_num(values) @ weights / np.where(total > 0, total, np.nan))


def inverse_distance(places: Array, semivariance: Array, values: Array, targets: Array) -> Array:
    return _weighted(values, np.maximum(distances(places, targets), _NEAREST) ** -2.0)


def pcsv(places: Array, semivariance: Array, values: Array, targets: Array) -> Array:
    """A target borrows the sites' mean dependence function. Beyond its reach, inverse distance stands in."""
    apart, fallback = distances(places, targets), inverse_distance(places, semivariance, values, targets)
    if not (curves := [curve for curve in dependences(places, semivariance) if len(curve.distance)]):
        return fallback
    weights = [np.interp(apart, np.r_[0, curve.distance], np.r_[1, curve.weight]) for curve in curves]
    estimate = _weighted(values, np.mean(weights, axis=0))
    return np.where(np.isnan(estimate), fallback, estimate)


def _linear_variogram(places: Array, semivariance: Array) -> list[float]:
    """Its slope for each degree, and its nugget; scaled to about 1, since only their ratio matters."""
    pairs = np.triu(~np.isnan(semivariance), 1)
    if not semivariance[pairs].any():
        return [1.0, 0.0]
    degrees = distances(places, places)[pairs] / KM_A_DEGREE
    slope, nugget = nnls(np.c_[degrees, np.ones(len(degrees))], semivariance[pairs] / semivariance[pairs].mean())[0]
    return [float(slope), float(nugget)]


def kriging(places: Array, semivariance: Array, values: Array, targets: Array) -> Array:
    variogram, estimate = _linear_variogram(places, semivariance), np.full((len(values), len(targets)), np.nan)
    patterns, pattern_of = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        rows = pattern_of.ravel() == number
        known, count = values[rows][:, present], int(present.sum())
        if count < 2:
            estimate[rows] = known if count else np.nan
            continue
        latitude, longitude = places[present].T
        model = OrdinaryKriging(
            longitude,
            latitude,
            np.arange(count),
            "linear",
            variogram,
            coordinates_type="geographic",
            exact_values=False,
            pseudo_inv=True,
        )
        # Kriging is linear, so one run for each station gives weights that serve any number of moments.
        few, runs = len(known) <= count, []
        for model.Z in known if few else np.eye(count):
            runs.append(np.asarray(model.execute("points", targets[:, 1], targets[:, 0])[0]))
        estimate[rows] = runs if few else known @ runs
    return estimate


Estimator = Callable[[Array, Array, Array, Array], Array]
ESTIMATORS: dict[str, Estimator] = {"pcsv": pcsv, "idw": inverse_distance, "kriging": kriging}


def left_out(estimator: Estimator, places: Array, training: Array, values: Array) -> Array:
    """Each site's values as the others alone would give them."""
    semivariance, columns = semivariances(training), []
    for site in range(len(places)):
        others = np.arange(len(places)) != site
        columns.append(estimator(places[others], semivariance[others][:, others], values[:, others], places[[site]]))
    return np.hstack(columns)
