"""The likely cause of an alert. These are hints from a few signs, and are worded as such."""

from collections.abc import Mapping

from station.archive import Alert
from station.readings.flags import OUT_OF_RANGE, STUCK

_SUN = ("pv_power", "pv_expected_power", "poa_irradiance", "air_temp")
_WIND = ("turbine_power", "wind_expected_power", "wind_speed_front", "air_temp_front", "wind_heat_loss")
EVIDENCE = {
    "pv_shortfall": _SUN,
    "pv_drift": _SUN,
    "low_pyranometer": _SUN[:3],
    "wind_shortfall": _WIND,
    "wind_drift": _WIND,
    "exergy_destruction": ("wind_exergy_extracted", *_WIND[:1], *_WIND[2:]),
    "hot_generator": ("turbine_power", "air_temp_front", "wind_heat_loss"),
    "hot_cells": ("poa_irradiance", "air_temp", "wind_speed_front"),
    "low_battery": ("load_power", "hybrid_power", "battery_voltage"),
}
_FIXED = {
    "low_pyranometer": "The array gives more than this light allows. The pyranometer may be dirty, shaded or tilted"
    " otherwise, or the array's rating may be set too low.",
    "hot_cells": "The modules may lack ventilation, or the sensor may have come loose and be in the sun.",
    "low_battery": "The loads have probably outrun the supply.",
    "silent_station": "Its power, its network or the broker may be down. What it still measures will come later.",
    "delivery_backlog": "The link or InfluxDB may be slow or down. Nothing is lost while there is room to wait.",
    "low_disk": "Free some space, or set storage.retention_days.",
}
_NEARLY_ALL = 0.9
_FROST = 2.0  # °C
_STEADY = 0.03  # the deviation of a loss that is a fixed share


def _solar(share: float, spread: float | None, evidence: Mapping[str, float]) -> str:
    snow = "snow, " if evidence.get("air_temp", 99) <= _FROST + 3 else ""
    if share >= _NEARLY_ALL:
        return (
            f"Almost no output in sunshine suggests {snow}a blown fuse, a loose connector or a converter that is off."
        )
    if spread is None:
        return f"It may be {snow}shade, dirt or a lost string."
    if spread > _STEADY:
        return f"The loss keeps changing, which suggests {'melting snow or ' if snow else ''}moving shade."
    if strings := next((count for count in (2, 3, 4) if abs(share - 1 / count) < 0.02), None):
        return f"A steady loss of one part in {strings} suggests a lost string: a fuse, a connector or a diode."
    return f"A steady loss suggests {snow}dirt on the modules, or a fixed shadow."


def _runs_hot(evidence: Mapping[str, float]) -> bool:
    return evidence.get("wind_heat_loss", 0) > 0.35 * max(evidence.get("turbine_power", 0), 1)


def _wind(share: float, evidence: Mapping[str, float]) -> str:
    if evidence.get("air_temp_front", 99) <= _FROST:
        return "Near or below freezing, this may be ice on the blades."
    if share >= _NEARLY_ALL:
        return "Almost no output in a good wind suggests a brake that is on, a blown fuse or a controller fault."
    if _runs_hot(evidence):
        return "The generator gives off much heat for its output, which suggests a worn bearing."
    return "The blades may be damaged or dirty, or the rotor may not be facing the wind."


def likely_cause(alert: Alert, spread: float | None) -> str:
    """`spread` is the watched value's deviation while it was past the limit, where there were enough readings."""
    if alert.rule in ("pv_shortfall", "pv_drift"):
        return _solar(alert.value, spread, alert.evidence)
    if alert.rule in ("wind_shortfall", "wind_drift", "exergy_destruction"):
        return _wind(alert.value, alert.evidence)
    if alert.rule == "hot_generator":
        bearing = "It is hot for its output, which suggests a worn bearing or blocked cooling."
        return bearing if _runs_hot(alert.evidence) else "It may simply be working hard in a strong wind."
    return _FIXED.get(alert.rule, "")


def sensor_cause(bits: int) -> str:
    if bits & OUT_OF_RANGE:
        return "That is out of range: suspect the cable, or the channel's type, scale or missing codes."
    if bits & STUCK:
        return "It stands still while it should move: it may be seized, iced or disconnected."
    return "It leaps about, which suggests a loose contact or interference."
