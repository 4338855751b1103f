"""Whether the rotor model held over a period, the bounds that hold anyway, and what to do if it did not."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from processing.derive.source_view import columns_of
from processing.totals.rollup import TOTAL, WEIGHT, Rollups, number
from station.readings.quantities import OUTSIDE_MODEL, ROTOR_BOUNDS
from station.readings.sources import named, source_label, sources_with
from station.settings.schema import Station, Turbine

# Of the exergy in front. Every calm has samples outside the model, and they carry next to nothing.
MOST_OUTSIDE = 0.05
NEARLY_ALL = 0.98  # of the period or of its exergy; a figure of less says so
_CLEAR_OF_THE_HUB = (0.5, 0.8)  # radii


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


def _on_a_slow_wake(turbine: Turbine) -> str:
    if turbine.rotor_diameter is None:
        return "move the back anemometer further from the rotor, and out of the shadow of the shaft."
    if turbine.back_sensor_offset:
        return (
            "see that the back anemometer turns freely, clear of the tail and the tower, and measure its place again."
        )
    near, far = (f"{radii * turbine.rotor_diameter / 2:.2g}" for radii in _CLEAR_OF_THE_HUB)
    return (
        f"the back anemometer may stand in the hub's shadow. Move it {near} to {far} m from the axis, clear of the tail"
        " and the tower, and give that as back_sensor_offset."
    )


def _advice(turbine: Turbine, has_pressure_sensor: bool) -> Iterator[str]:
    yield f"If the wind behind the rotor is very slow, {_on_a_slow_wake(turbine)}"
    if turbine.rotor_diameter and not (turbine.front_sensor_distance and turbine.back_sensor_distance):
        yield (
            "Measure how far each anemometer is from the rotor, and give that as front_sensor_distance and"
            " back_sensor_distance."
        )
    if has_pressure_sensor:
        yield (
            "If the rotor seems to pass the Betz limit, zero the pressure sensor in a calm, and see that the wind"
            " does not blow into its ports."
        )


def rotor_advice(station: Station, source: str, channels: Collection[str]) -> list[str]:
    """What to move or measure: on one turbine, or with no `source` on each, under its name."""
    return [
        step if source == name else f"{source_label(name)}: {step}"
        for name, turbine in station.all_turbines.items()
        if source in ("", name)
        for step in _advice(turbine, "rotor_pressure_drop" in columns_of(name, channels))
    ]


def failure_text(figures: dict[str, Any], amount: Callable[[float], str]) -> str:
    """Of one entry of `rotor_figures` that does not hold. `amount` writes a number of kWh."""

    def percent(share: float) -> str:
        return f"{100 * share:.0f}\N{NO-BREAK SPACE}%"

    text = f"The rotor model does not hold: {percent(figures['outside_share'])} of the wind's exergy came outside it"
    text += (
        "."
        if figures["judged_share"] >= NEARLY_ALL
        else f", of the {percent(figures['judged_share'])} that could be judged."
    )
    if not (bounds := figures["bounds"]):
        return text
    least, most = amount(bounds["least_extracted_kwh"]), amount(bounds["most_extracted_kwh"])
    when = f", in the {percent(bounds['coverage'])} of the period that has both its wind and its power"
    return f"{text} The rotor took between {least} and {most} kWh{'' if bounds['coverage'] >= NEARLY_ALL else when}."
