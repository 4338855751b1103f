"""Sentences on the rotor model and the battery, which the page, Grafana, the reports and the terminal share."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from processing.derive.source_view import columns_of
from station.readings.sources import source_label
from station.settings.schema import Station, Turbine

NEARLY_ALL = 0.98  # of the period or of its exergy; a figure of less says so
_CLEAR_OF_THE_HUB = (0.5, 0.8)  # radii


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


def rotor_failure_text(figures: dict[str, Any], amount: Callable[[float], str]) -> str:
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


def battery_text(figures: dict[str, Any]) -> str:
    efficiency, capacity, rated = (
        figures[key] for key in ("round_trip_efficiency", "capacity_kwh", "rated_capacity_kwh")
    )
    sentences = [
        f"The battery took {figures['charged_kwh']:,.2f} kWh and gave {figures['discharged_kwh']:,.2f}.",
        "Its round-trip efficiency " + ("is not known." if efficiency is None else f"was {100 * efficiency:.1f} %."),
        figures["note"],
        capacity
        and f"From full to empty it gives {capacity:,.2f} kWh" + (f", of a rated {rated:g}." if rated else "."),
    ]
    return " ".join(filter(None, sentences))
