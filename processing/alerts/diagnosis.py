"""The likely cause of an alert whose evidence is not weighed. These are hints from a few signs, and worded as such."""

from processing.alerts.losses import causes
from processing.alerts.losses.causes import Cause
from station.archive import Alert
from station.readings.flags import OUT_OF_RANGE, STUCK
from station.readings.sources import Kind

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
    "hot_cells": "The modules may lack ventilation, or the sensor may have come loose and be in the sun.",
    "low_battery": "The loads have probably outrun the supply.",
    "silent_station": "Its power, its network or the broker may be down. What it still measures will come later.",
    "delivery_backlog": "The link or InfluxDB may be slow or down. Nothing is lost while there is room to wait.",
    "low_disk": "Free some space, or set storage.retention_days.",
}
_HEAT = ("wind_heat_loss", "turbine_power")
_ON_OUTPUT: dict[str, Kind] = {
    **dict.fromkeys(("pv_shortfall", "pv_drift"), "pv"),
    **dict.fromkeys(("wind_shortfall", "wind_drift", "exergy_destruction"), "wind"),
}


def likely_cause(alert: Alert) -> Cause:
    evidence = alert.evidence
    air, is_hot = evidence.get("air_temp_front", 99), causes.runs_hot(*(evidence.get(name, 0) for name in _HEAT))
    if alert.rule == "low_pyranometer":
        return causes.LOW_SENSOR
    if alert.rule in _ON_OUTPUT:
        return causes.at_a_glance(_ON_OUTPUT[alert.rule], alert.value, air, is_hot)
    if alert.rule == "hot_generator":
        bearing = "It is hot for its output, which suggests a worn bearing or blocked cooling."
        return Cause("", bearing if is_hot else "It may simply be working hard in a strong wind.")
    return Cause("", _FIXED.get(alert.rule, ""))


def sensor_cause(bits: int) -> str:
    if bits & OUT_OF_RANGE:
        return "That is out of range: suspect the cable, the channel's type, scale or missing codes, or a rating."
    if bits & STUCK:
        return "It stands still while it should move: it may be seized, iced or disconnected."
    return "It leaps about, which suggests a loose contact or interference."
