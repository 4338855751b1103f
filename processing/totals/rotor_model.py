"""Whether the rotor model held over a period, the bounds that hold anyway, and what to do if it did not."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from processing.derive.source_view import columns_of
from processing.totals.rollup import Rollups, number
from station.readings.quantities import OUTSIDE_MODEL, ROTOR_BOUNDS
from station.readings.sources import named, source_label, sources_with
from station.settings.schema import Station, Turbine

# Of the exergy in front. Every calm has samples outside the model, and they carry next to nothing.
MOST_OUTSIDE = 0.05
_CLEAR_OF_THE_HUB = (0.5, 0.8)  # radii


def _bounds(whole: Rollups, source: str) -> dict[str, Any] | None:
    least, most = (number(whole.energy_kwh(named(source, bound))) for bound in ROTOR_BOUNDS)
    if least is None or most is None:
        return None
    electricity = least - (number(whole.energy_kwh(named(source, "wind_exergy_heat"))) or 0)
    return {
        "least_extracted_kwh": least,
        "most_extracted_kwh": most,
        "most_destroyed_kwh": most - least,
        "least_exergy_efficiency": electricity / most if most > 0 else None,
    }


def rotor_figures(station: Station, whole: Rollups) -> dict[str, Any]:
    """By the ledger's key, such as `wind` or `north__wind`. `holds` is None with no anemometer behind the rotor."""
    found = {}
    for source in ("", *sources_with("wind_exergy_front", whole.names)):
        if any(station.is_own(named(source, name)) for name in (*ROTOR_BOUNDS, OUTSIDE_MODEL)):
            continue
        share, bounds = number(whole.mean(named(source, OUTSIDE_MODEL))), _bounds(whole, source)
        if share is not None or bounds:
            holds = None if share is None else share < MOST_OUTSIDE
            found[named(source, "wind")] = {"holds": holds, "outside_share": share, "bounds": bounds}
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
    share = 100 * figures["outside_share"]
    text = f"The rotor model does not hold: {share:.0f}\N{NO-BREAK SPACE}% of the wind's exergy came outside it."
    if bounds := figures["bounds"]:
        least, most = amount(bounds["least_extracted_kwh"]), amount(bounds["most_extracted_kwh"])
        text += f" The rotor took between {least} and {most} kWh."
    return text
