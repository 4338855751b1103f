"""All the figures of a report on a network of stations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processing.assessment.plain import Figures
from processing.region.angstrom import sunshine_relations
from processing.region.exergy import station_exergies
from processing.region.network import Network, assess_network, compared
from processing.region.own_record import OwnRecord
from processing.region.semivariograms import semivariograms
from station.readings.observations import Observations
from station.support.errors import UserError


def _sunshine_and_exergy(whole: Observations) -> Figures:
    """Of every station, since one with no value may still have sunshine, wind or light."""
    speed, light = (
        whole.values * whole.to_our_unit if whole.kind == kind else whole.others.get(name)
        for kind, name in (("wind", "wind_speed_front"), ("light", "global_irradiance"))
    )
    if whole.sunshine is not None and light is None:
        raise UserError("--sunshine needs the value's --unit: W/m2, or MJ/m2, kWh/m2, Wh/m2 or J/cm2")
    relations = [] if whole.sunshine is None or light is None else sunshine_relations(whole, light)
    return {
        "kind": whole.kind,
        "angstrom": relations,
        "exergy": station_exergies(whole, speed, light, {one["name"]: one["irradiance"] for one in relations}),
        "has_elevations": not np.isnan(whole.elevations).all(),
    }


def assess_region(
    whole: Observations,
    network: Observations,
    points: list[tuple[str, float, float]],
    own: OwnRecord | None,
    around: str | None,
    moments: Sequence[str],
) -> Figures:
    """`network` is the part of `whole` that has values.

    With our `own` record, the first of the `points` is our station. It is compared, and never used to estimate.
    """
    found = _sunshine_and_exergy(whole)
    found |= assess_network(Network(**vars(network)), points, may_be_few=bool(found["angstrom"]))
    if not found["grid"]:
        return found | {"semivariograms": None}
    if own and not np.isnan(values := own.values / network.to_our_unit).all():
        name, *place = points[0]
        name = f"{name} (ours)" if name in network.sites else name
        found["estimated_against_measured"].insert(
            0, compared(name, found["points"][0]["series"], values) | {"is_ours": True}
        )
        network = replace(
            network,
            sites=[name, *network.sites],
            places=np.r_[[place], network.places],
            values=np.c_[values, network.values],
        )
    elif own:
        found["notes"].append(f"The record of {points[0][0]} has nothing at these times.")
    return found | {"semivariograms": semivariograms(network, around, moments)}
