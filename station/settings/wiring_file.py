"""Reading and checking the buses and devices of a station file."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from msgspec.structs import replace

from station.readings.quantities import MAX_CHANNELS
from station.readings.sources import is_channel
from station.settings.formulas import check_size, inputs_of, renamed
from station.settings.schema import Station
from station.settings.section import OtherChannel
from station.settings.toml_tables import as_table, build, check_keys
from station.settings.wiring import (
    MODBUS_PROTOCOLS,
    Bus,
    Device,
    Field,
    MqttBus,
    Profile,
    Register,
    SerialBus,
    TcpBus,
    WiredBus,
)
from station.support.errors import UserError, suggest

_MOST_REGISTERS_OF_A_MODEL = 200
_MQTT_KEYS = ("match", "on_change", "max_silence", "availability_topic")


class TextFields(Protocol):
    """What a station file can ask of a text protocol."""

    @property
    def fields(self) -> Mapping[str, str]: ...

    def has_field(self, name: str) -> bool: ...

    def unit_of(self, name: str) -> str | None: ...


class Drivers(NamedTuple):
    """What `daq` can read. It is handed in, since the settings lie below `daq`."""

    find_profile: Callable[[str, Path], Profile]  # from a profile's name, and the station file's folder
    text_protocols: Mapping[str, TextFields]


def read_bus(value: object, where: str, folder: Path, text_protocols: Iterable[str] = ()) -> WiredBus | MqttBus:
    table = as_table(value, where)
    check_keys(table, [*TcpBus.__struct_fields__, *SerialBus.__struct_fields__], where)
    protocols = [*MODBUS_PROTOCOLS, *text_protocols, "mqtt"]
    if (protocol := table.get("protocol")) not in protocols:
        given = "is missing" if protocol is None else f"cannot be {protocol!r}"
        raise UserError(f"{where}.protocol {given}; use one of {', '.join(protocols)}")
    if protocol == "mqtt":
        return build(MqttBus, table, where)
    if protocol == "modbus-tcp" or "host" in table:
        return build(TcpBus, table, where)
    bus = build(SerialBus, table, where)
    return replace(bus, device=str(folder / bus.device))


def read_device(
    name: str, value: object, buses: dict[str, WiredBus | MqttBus], folder: Path, drivers: Drivers
) -> tuple[Device, dict[str, OtherChannel]]:
    """The device with the channels that it reads, and those that are computed from them."""
    where = f"devices.{name}"
    table: dict[str, Any] = as_table(value, where) | {"channels": {}}
    device = build(Device, table, where)
    if device.bus not in buses:
        raise UserError(f"{where}: there is no bus {device.bus!r}. {suggest(device.bus, buses)}")
    bus, profile = buses[device.bus], drivers.find_profile(device.profile, folder) if device.profile else None
    if profile:
        spoken = profile.bus.get("protocol", "modbus")
        if spoken.partition("-")[0] != bus.protocol.partition("-")[0]:
            raise UserError(f"{where}: {device.profile} speaks {spoken}, but its bus has {bus.protocol}")
        # It is the poll that asks for a checksum, so a device that is not polled sends none.
        unasked = {"checksum": False} if profile.device.get("poll") and table.get("poll") is False else {}
        device = build(Device, profile.device | unasked | table, where)
    if bus.protocol != "mqtt" and (key := next((key for key in _MQTT_KEYS if key in table), None)):
        raise UserError(f"{where}.{key} is for a device on an mqtt bus")
    given = as_table(as_table(value, where).get("channels", {}), f"{where}.channels")
    tables = {channel: _table(spec, f"{where}.channels.{channel}", bus, profile) for channel, spec in given.items()}
    if profile:
        tables = _with_formula_inputs(name, given, tables, profile)
    read: dict[str, Register | Field] = {}
    computed: dict[str, OtherChannel] = {}
    for channel, keys in tables.items():
        at = f"{where}.channels.{channel}"
        if "formula" in keys:
            computed[channel] = build(OtherChannel, keys, at)
        elif bus.is_modbus:
            read[channel] = build(Register, keys, at)
        else:
            read[channel] = _checked_field(build(Field, keys, at), at, bus.protocol, drivers)
    if not read:
        raise UserError(f"[{where}] reads nothing; list its channels under [{where}.channels]")
    return replace(device, channels=read), computed


def _table(spec: object, where: str, bus: Bus, profile: Profile | None) -> dict[str, Any]:
    """A channel's keys, with those of its profile's point."""
    short_for = "point" if profile or bus.is_modbus else "topic" if bus.protocol == "mqtt" else "field"
    table: dict[str, Any] = {short_for: spec} if isinstance(spec, str | int) else dict(as_table(spec, where))
    if (point := table.pop("point", None)) is None:
        return table
    if profile is None:
        raise UserError(f"{where} names the point {point!r}, but its device has no profile")
    if not isinstance(point, str) or point not in profile.points:
        raise UserError(f"{where}: the profile has no point {point!r}. {suggest(str(point), profile.points)}")
    # A point's unit is that of its own number, which a sensor's law turns into something else.
    has_law = table.keys() & {"loop", "sensitivity", "frequency", "counter"}
    return {key: item for key, item in profile.points[point].items() if key != "unit" or not has_law} | table


def _with_formula_inputs(
    device: str, given: Mapping[str, object], tables: Mapping[str, dict[str, Any]], profile: Profile
) -> dict[str, dict[str, Any]]:
    """A formula can name the profile's points. Each is then recorded as `DEVICE_POINT`, so that it can be redone."""
    channel_of = {
        point: channel for channel, point in given.items() if isinstance(point, str) and not is_channel(channel)
    }
    tables, waiting = dict(tables), list(tables)
    while waiting:
        channel = waiting.pop(0)
        if not isinstance(formula := tables[channel].get("formula"), str):
            continue
        try:
            check_size(formula)
            points = [point for point in inputs_of(formula) if point in profile.points]
        except UserError as error:
            raise UserError(f"devices.{device}.channels.{channel}.formula: {error}") from None
        for point in (point for point in points if point not in channel_of):
            channel_of[point] = added = re.sub(r"\W", "_", f"{device}_{point}", flags=re.ASCII)
            if added in tables:
                raise UserError(f"devices.{device}.channels.{added} is kept for the point {point!r}; rename it")
            tables[added] = {"unit": "" if "register" in profile.points[point] else None} | profile.points[point]
            waiting.append(added)
        tables[channel] = tables[channel] | {"formula": renamed(formula, {one: channel_of[one] for one in points})}
    return tables


def _checked_field(field: Field, where: str, protocol: str, drivers: Drivers) -> Field:
    name = str(field.field)
    if (protocol == "mqtt") != bool(field.topic):
        raise UserError(f"{where}: a channel has a topic on an mqtt bus, and on no other")
    if protocol == "mqtt":
        return replace(field, field=name)
    if field.match is not None or field.on_change is not None:
        raise UserError(f"{where}: match and on_change are for a channel on an mqtt bus")
    text = drivers.text_protocols[protocol]
    if text.has_field(name):
        return replace(field, field=name, unit=text.unit_of(name) if field.unit is None else field.unit)
    if text.fields:
        raise UserError(f"{where}: {protocol} has no field {name!r}. {suggest(name, text.fields)}")
    raise UserError(f"{where} needs a field: the value's place in the reply, counted from 1")


def check_wiring(station: Station) -> None:
    readers: dict[str, str] = {}
    for name, device in station.devices.items():
        bus = station.buses[device.bus]
        if bus.protocol in ("modbus-rtu", "modbus-ascii") and not 1 <= device.unit_id <= 247:
            raise UserError(f"devices.{name}.unit_id must be from 1 to 247 on a serial bus")
        if device.interval and device.interval < station.site.interval:
            raise UserError(f"devices.{name}.interval cannot be shorter than station.interval")
        for channel in device.channels:
            if readers.setdefault(channel, name) != name:
                raise UserError(f"devices {readers[channel]!r} and {name!r} both read {channel}; keep one")
        for channel, register in device.registers.items():
            first, end = register.span
            if register.model and not device.discover:
                raise UserError(f'devices.{name}.channels.{channel} names a model, which needs discover = "sunspec"')
            if end - first > device.max_block or (device.discover and end > _MOST_REGISTERS_OF_A_MODEL):
                raise UserError(
                    f"devices.{name}.channels.{channel} needs registers {first} to {end - 1} in one request, with its"
                    " status and scale factors, and the device gives fewer"
                )
    if len(readers) > MAX_CHANNELS:
        raise UserError(f"a station can have {MAX_CHANNELS} channels, and this one has {len(readers)}")
    lines = [bus.device for bus in station.buses.values() if isinstance(bus, SerialBus)]
    if repeated := next((line for line in lines if lines.count(line) > 1), None):
        raise UserError(f"two buses use {repeated}; put all the devices of one line on one bus")
