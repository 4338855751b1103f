"""Which column of a file gives each channel, and how its numbers become ours."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daq.files.cells import Place
from daq.files.columns.names import HeaderUnit, is_any_unit, plain_name, split_unit
from daq.files.layout import Layout
from daq.files.table import Table
from station.readings.directions import turned
from station.readings.frame import Array
from station.readings.quantities import CHANNELS
from station.readings.sources import bare, is_vane
from station.readings.units import Conversion, is_unit, rate_of, reading_conversion
from station.settings.file_settings import Column
from station.settings.schema import Station
from station.support.errors import UserError

_GAINS = (0.8, 1.25)  # a scale between these corrects a sensor, and converts no unit
_FULL_SUN = 1000.0  # W/m²


class Target(NamedTuple):
    """What is known of a channel, to judge a column by."""

    unit: str
    quantity: str = ""  # empty for one of the station's own
    rated: float | None = None  # its usual peak, where a rating tells that
    most: float | None = None
    elevation: float | None = None

    @classmethod
    def known(cls, quantity: str) -> "Target":
        known = CHANNELS[quantity]
        return cls(known.unit, quantity, *((_FULL_SUN, known.high) if known.unit == "W/m²" else (None, None)))

    @classmethod
    def of(cls, station: Station, channel: str) -> "Target":
        if station.is_own(channel) or bare(channel) not in CHANNELS:
            return cls(station.quantity(channel).unit)
        quantity, ratings = bare(channel), [source.rated_power or 0 for source in station.sources_of(channel)]
        if ratings and all(ratings):
            return cls("W", quantity, sum(ratings), station.power_range(channel)[1])
        return cls.known(quantity)._replace(elevation=station.site.elevation or None)


class WrongUnit(UserError):
    """A column's unit cannot be made into its channel's."""


@dataclass(frozen=True)
class Source:
    channel: str
    place: Place
    title: str
    spec: Column
    target: Target
    unit: str | None = None  # of the file's numbers, if anything states it
    remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            reading_conversion(self.unit, self.target.unit)
        except UserError as error:
            advice = ". If the file means one of those, give it as the column's `unit`; for a multiple, give a `scale`"
            raise WrongUnit(f"{self}: {error}{'' if self.spec.unit else advice}") from None

    @property
    def is_energy(self) -> bool:
        return rate_of(self.unit) is not None and rate_of(self.target.unit) is None and is_unit(self.target.unit)

    @property
    def sign(self) -> int:
        """-1 where its `scale` turns the file's numbers round, so that a counter runs downwards."""
        return -1 if self.spec.scale < 0 else 1

    @property
    def convert(self) -> Conversion:
        return reading_conversion(self.unit, self.target.unit)

    def __str__(self) -> str:
        return f"{'series' if self.place[1] else 'column'} {self.title!r} ({self.channel})"

    def apply(self, numbers: Array) -> Array:
        """Energy comes out in Wh, or Wh/m²."""
        numbers = np.where(np.isin(numbers, self.spec.missing), np.nan, numbers) if self.spec.missing else numbers
        factor, shift = self.convert
        if (self.spec.scale, self.spec.offset, factor, shift) == (1, 0, 1, 0):
            return numbers
        with np.errstate(over="ignore"):
            read = numbers * self.spec.scale
            values = (read + self.spec.offset) * factor + shift
            values = turned(read * factor, values) if is_vane(self.channel) and self.spec.offset else values
        return np.where(np.isinf(values), np.nan, values)

    def with_unit_of_cells(self, table: Table) -> "Source":
        """Once the table has been read."""
        unit = table.unit_of_cells(self.place)
        if self.spec.kind and not rate_of(self.unit or unit):
            raise UserError(f'{self} has a `kind`, but no unit of energy; give one, such as unit = "kWh"')
        if self.unit or not unit:
            return self
        return replace(self, unit=unit if self.target.unit else None)


def fitting(unit: str, target: Target) -> Conversion | None:
    try:
        return reading_conversion(unit, target.unit)
    except UserError:
        return None


def make_source(
    channel: str, place: Place, title: str, stated: HeaderUnit | None, spec: Column, target: Target
) -> Source:
    """The header's unit counts, unless `spec` gives one, or has a `scale` or an `offset` that does the converting."""
    source = Source(channel, place, title, spec, target, spec.unit)

    def remarking(remark: str) -> Source:
        return replace(source, remarks=(f"{source}: {remark}",))

    if stated is None or stated.text == (spec.unit or target.unit) or not target.unit:
        return replace(source, unit=spec.unit or (stated.text if stated and target.unit else None))
    needed = fitting(stated.text, target)
    if needed is None and stated.standing == "likely":
        return source
    if spec.unit:
        disagrees = is_any_unit(stated.text) and (needed, rate_of(stated.text)) != (source.convert, rate_of(spec.unit))
        return remarking(f"the header says {stated.text}, but it is taken as {spec.unit}") if disagrees else source
    if needed is None and (stated.standing == "remark" or not target.quantity):
        return remarking(f"{stated.text!r} is no unit that Exergon can convert, so it is taken as {target.unit}")
    is_scaled = not (_GAINS[0] < abs(spec.scale) < _GAINS[1] or spec.kind)
    if is_scaled or (needed and needed.shift and math.isclose(spec.offset, needed.shift, rel_tol=0.01)):
        is_alike = needed and not rate_of(stated.text) and math.isclose(abs(spec.scale), needed.factor, rel_tol=0.01)
        if is_alike or (needed == Conversion() and not rate_of(stated.text)):
            return source
        return remarking(f"the header says {stated.text}, and its `scale` is taken to convert that; else give `unit`")
    return replace(source, unit=stated.text)


def locate(layout: Layout, channel: str, spec: Column, target: Target) -> Source | None:
    """In a table with a column for each series."""
    # Our own exports keep a calibrated channel's readings, as measured, in a column of their own.
    raw = layout.find(f"{channel}_raw") if spec.column == channel else None
    if (column := layout.find(spec.column) if raw is None else raw) is None:
        return None
    stated, own = layout.units[column], split_unit(layout.names[column])[1]
    is_label = own and own.standing == "likely" and not (stated and fitting(own.text, target))
    if is_label and plain_name(str(spec.column)) == plain_name(split_unit(layout.names[column])[0]):
        return None  # pv_power_A is that of inverter A, and not all of pv_power
    return make_source(channel, (column, ""), layout.title(column), stated, spec, target)


def require(layout: Layout, specs: Mapping[str, Column], targets: Mapping[str, Target]) -> dict[str, Source]:
    places = {channel: layout.require(spec.column) for channel, spec in specs.items()}
    return {
        channel: make_source(channel, (n, ""), layout.title(n), layout.units[n], specs[channel], targets[channel])
        for channel, n in places.items()
    }
