"""The names of a named array's or turbine's quantities: `NAME__quantity`. The bare names are then the totals.

A station's one `[pv]` or `[turbine]` is the source with the empty name, whose quantities are the bare ones.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Literal

from station.readings.quantities import (
    BATTERY_FACTORS,
    BATTERY_SIGNS,
    CHANNELS,
    DERIVED,
    LEDGERS,
    POWER_PRODUCTS,
    QUANTITIES,
    SYSTEM_CHANNELS,
    UNCERTAINTIES,
    Quantity,
)

Kind = Literal["wind", "pv"]
POWERS: dict[Kind, str] = {"wind": "turbine_power", "pv": "pv_power"}
DRIVERS: dict[Kind, str] = {"wind": "wind_speed_front", "pv": "poa_irradiance"}
MAX_SOURCES = 16
_SOURCE_NAME = re.compile(r"(?!ledger(_|$))[A-Za-z](_?[A-Za-z0-9])*")  # "ledger_" begins the rollups' own columns
_LONGEST_SOURCE_NAME = 24  # with the longest quantity, it is still a channel's name
_SOUGHT = {"poa_irradiance", *SYSTEM_CHANNELS, *BATTERY_SIGNS}
_RANKS = {name: rank for rank, name in enumerate(QUANTITIES)}


def is_source_name(name: str) -> bool:
    return len(name) <= _LONGEST_SOURCE_NAME and bool(_SOURCE_NAME.fullmatch(name))


def named(source: str, quantity: str) -> str:
    return f"{source}__{quantity}" if source else quantity


@lru_cache(maxsize=8192)
def split_name(name: str) -> tuple[str, str]:
    """Its source, which is empty if it has none, and its bare name."""
    source, _, quantity = name.partition("__")
    return (source, quantity) if quantity in QUANTITIES and is_source_name(source) else ("", name)


def bare(name: str) -> str:
    return split_name(name)[1]


def source_label(source: str) -> str:
    return (source[:1].upper() + source[1:]).replace("_", " ")


@lru_cache(maxsize=8192)
def declaration(name: str) -> Quantity | None:
    """Of a known quantity, the station's or one source's."""
    source, quantity = split_name(name)
    known = QUANTITIES.get(quantity)
    if known is None or not source:
        return known
    return replace(
        known,
        name=name,
        label=f"{source_label(source)}: {known.label}",
        weight=known.weight and named(source, known.weight),
        components=known.components and (named(source, known.components[0]), named(source, known.components[1])),
    )


def weight_of(name: str) -> str | None:
    """A ratio's denominator."""
    known = declaration(name)
    return known.weight if known else None


def is_channel(name: str) -> bool:
    """Whether it is a known quantity that is measured."""
    return bare(name) in CHANNELS


def is_sought(name: str) -> bool:
    """Whether results differ between a gap in this channel and a station without it."""
    return name in _SOUGHT or (name != bare(name) and is_channel(name))


def is_vane(name: str) -> bool:
    return bare(name) == "wind_direction"


def is_uncertainty(name: str) -> bool:
    return bare(name) in UNCERTAINTIES


def sources_with(quantity: str, names: Iterable[str]) -> list[str]:
    """The named sources that have `quantity` among `names`."""
    return sorted(source for source, own in map(split_name, names) if source and own == quantity)


def power_products(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The voltage and current of each power: the station's own, and those of the sources in `names`."""
    sources = dict.fromkeys(["", *(split_name(name)[0] for name in names)])
    return {
        named(source, power): (named(source, voltage), named(source, current))
        for source in sources
        for power, (voltage, current) in POWER_PRODUCTS.items()
    }


def products_in_formulas(names: Iterable[str], kept_units: Collection[str]) -> dict[str, tuple[str, str]]:
    """Those, and the battery's, unless its power is a channel in the user's own unit."""
    return power_products(names) | ({} if "battery_power" in kept_units else {"battery_power": BATTERY_FACTORS})


def ledgers_in(names: Collection[str]) -> dict[str, tuple[str, ...]]:
    """The terms of `wind` and `pv`, and of each named source in `names`, under a key such as `east__pv`."""
    return LEDGERS | {
        named(source, kind): tuple(named(source, term) for term in terms)
        for kind, terms in LEDGERS.items()
        for source in sources_with(terms[0], names)
    }


def in_declared_order(names: Collection[str]) -> list[str]:
    """Known channels, then the user's own, then derived quantities; and after the station's, each source's."""

    def place(name: str) -> tuple[str, int, int, str]:
        source, quantity = split_name(name)
        group = 0 if quantity in CHANNELS else 2 if quantity in DERIVED else 1
        return source, group, _RANKS.get(quantity, 0), name

    return sorted(names, key=place)
