"""Checking a station's channels: their names, units and formulas."""

from collections.abc import Mapping

from station.readings.quantities import ALWAYS_DERIVED, CHANNELS, DERIVED, POWER_PRODUCTS, channel_name_fault
from station.readings.sources import POWERS, is_channel, named, products_in_formulas, split_name
from station.readings.uncertainty import parse_uncertainty
from station.readings.units import conversion, rate_of, reading_conversion, same_kind, usual_spelling
from station.settings.file_settings import Column, misplaced_key
from station.settings.formulas import MAX_FORMULAS, check_formula, in_order, parse, unscaled_inputs
from station.settings.schema import Station
from station.settings.section import Channel, OtherChannel
from station.support.errors import UserError, suggest


def known_channels(station: Station) -> list[str]:
    """The station's, and each named source's."""
    return [named(source, name) for source in ("", *station.source_names) for name in CHANNELS]


def check_channels(station: Station) -> None:
    groups: dict[str, Mapping[str, Channel]] = {
        "channels": station.channels,
        "files.columns": station.files.columns,
        **{f"devices.{name}.channels": device.channels for name, device in station.devices.items()},
    }
    for group, channels in groups.items():
        for name, channel in channels.items():
            try:
                _check_name(station, name)
                _check_channel(station, name, channel)
            except UserError as error:
                raise UserError(f"{group}.{name}: {error}") from None
    if station.formulas:
        _check_formulas(station)


def _check_name(station: Station, name: str) -> None:
    if fault := channel_name_fault(name):
        raise UserError(fault)
    source, quantity = split_name(name)
    if name in ALWAYS_DERIVED or (source in station.source_names and quantity in DERIVED):
        raise UserError("this quantity is computed, not measured; give the channel another name")
    if source and station.source_names and source not in station.source_names:
        raise UserError(f"there is no array or turbine {source!r}. {suggest(source, station.source_names)}")
    for kind, power in POWERS.items():
        is_of_another_kind = source in station.source_names and source not in station.sources(kind)
        if is_of_another_kind and quantity in (power, *POWER_PRODUCTS[power]):
            raise UserError(f"{source} is not {'a turbine' if kind == 'wind' else 'an array'}")


def _check_channel(station: Station, name: str, channel: Channel) -> None:
    is_known = is_channel(name) and not station.is_own(name)
    if not is_known and channel.unit is None and name not in station.channels:
        advice = (isinstance(channel, Column) and misplaced_key(name)) or suggest(name, known_channels(station))
        raise UserError(f"not a known channel. {advice} For one of your own, give a unit.")
    unit = station.quantity(name).unit
    convert = reading_conversion if isinstance(channel, Column) else conversion
    if convert(channel.unit, unit) != (1, 0) and isinstance(channel, OtherChannel) and channel.formula is None:
        raise UserError(f"this channel is stored in {unit}; give another unit beside its register or column")
    parse_uncertainty(channel.uncertainty)


def _check_units_of_terms(station: Station, name: str, formula: str) -> None:
    """A formula works on bare numbers, so a sum of kW would pass for W."""
    outcome = usual_spelling(station.channels[name].unit or station.quantity(name).unit)
    for term in unscaled_inputs(formula):
        unit = usual_spelling(station.quantity(term).unit)
        if rate_of(unit) in same_kind(outcome):
            raise UserError(f"{term} is in {unit}, and the outcome in {outcome}; give its column a `kind`")
        is_a_difference = {unit, outcome} == {"°C", "K"} and "-" in formula
        if unit != outcome and unit in same_kind(outcome) and not is_a_difference:
            raise UserError(
                f'{term} is in {unit}, and the outcome in {outcome}; put unit = "{unit}" beside the formula, or convert'
                f" {term} in it"
            )


def _check_formulas(station: Station) -> None:
    formulas, declared = station.formulas, station.channel_names
    if len(formulas) > MAX_FORMULAS:
        raise UserError(f"a station can have {MAX_FORMULAS} formulas, and this one has {len(formulas)}")
    results = (named(source, name) for source in ("", *station.source_names) for name in DERIVED)
    refusals = {name: f"{name} is a result, and a formula can use only channels" for name in results}
    for kind, power in POWERS.items():
        parts = [named(source, power) for source in station.sources(kind) if source]
        if parts and not set(POWER_PRODUCTS[power]) <= set(declared):
            refusals[power] = f"{power} is a total, and a formula can use only channels; write {' + '.join(parts)}"
    refusals = {name: why for name, why in refusals.items() if name not in declared}
    channels = {*declared, *known_channels(station)}
    for name, text in formulas.items():
        if name in station.signals:
            raise UserError(f"channels.{name} has a formula, but a device reads it too; give the reading another name")
        try:
            check_formula(text, channels, refusals)
            _check_units_of_terms(station, name, text)
        except UserError as error:
            raise UserError(f"channels.{name}.formula: {error}") from None
    in_order(formulas, products_in_formulas(declared, station.kept_units))
    for name, text in station.plant.formulas.items():
        try:
            parse(text)  # with the conversion of its unit, it is a little deeper
        except UserError as error:
            raise UserError(f"channels.{name}.formula: {error}") from None
