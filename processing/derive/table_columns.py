"""The columns of a table of results. Programs may count them, so a station of release 0.1.0 keeps the ones it had."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from station.readings.frame import Frame
from station.readings.quantities import (
    ALWAYS_DERIVED,
    CHANNELS,
    OUTSIDE_MODEL,
    ROTOR_BOUNDS,
    SYSTEM_CHANNELS,
    SYSTEM_RESULTS,
    YIELDING,
)
from station.settings.schema import Plant, has_later_keys

_ON_THE_AIR = ("pv_exergy_", "pv_enthalpy_", "pv_entropy_")


def _is_newer(channels: Collection[str], plants: Sequence[Plant]) -> bool:
    """Whether it has a later key, or measures a load and another flow, and has none of our later names for its own."""
    if any(map(has_later_keys, plants)):
        return True
    has_own = any(plant.kept_units for plant in plants) or not YIELDING.isdisjoint(channels)
    return "load_power" in channels and any(name in channels for name in SYSTEM_CHANNELS) and not has_own


def table_columns(names: Sequence[str], channels: Collection[str], plants: Sequence[Plant]) -> list[str]:
    """Of `names`, which are all that `channels` give. What is left out can still be asked for by name."""
    if _is_newer(channels, plants):
        return list(names)
    later = {*SYSTEM_CHANNELS, *SYSTEM_RESULTS, *ROTOR_BOUNDS, OUTSIDE_MODEL}
    has_air = any(plant.turbine for plant in plants) or "air_temp" in channels or "air_temp_front" in channels
    if "cell_temp" in channels and not has_air:  # it had its alerts, and lacked only what rests on the air
        later |= {name for name in names if name.startswith(_ON_THE_AIR) and name != "pv_exergy_chemical_loss"}
    kept = [name for name in names if name in channels or name not in later]
    known = [name for name in kept if name in CHANNELS and name not in later]
    results = [name for name in kept if name in ALWAYS_DERIVED or (name in YIELDING and name not in channels)]
    return [*known, *sorted({*kept} - {*known, *results}), *results]


def with_flags_of(results: Frame, names: Collection[str]) -> Frame:
    """For a table that has only these columns."""
    return replace(results, flags={name: bits for name, bits in results.flags.items() if name in (*names, "time")})
