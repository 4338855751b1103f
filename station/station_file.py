"""Reading and checking a station file."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from station import settings
from station.errors import UserError, suggest
from station.quantities import CHANNELS, DERIVED, MAX_CHANNELS, channel_name_fault
from station.rules import compile_rules, rule_settings
from station.settings import Channel, Column, Device, Files, OtherChannel, Register, SerialBus, Station, TcpBus
from station.tables import as_table, build, check_keys, read_toml
from station.times import time_zone
from station.uncertainty import parse_uncertainty
from station.units import conversion

# From a profile's name to its points, each a table of register settings.
ProfileLookup = Callable[[str], Mapping[str, Mapping[str, Any]]]

_PLAIN_SECTIONS: dict[str, type[settings.Section]] = {
    "turbine": settings.Turbine,
    "pv": settings.PvArray,
    "mqtt": settings.Mqtt,
    "influxdb": settings.InfluxDb,
    "web": settings.Web,
    "storage": settings.Storage,
    "home_assistant": settings.HomeAssistant,
    "notify": settings.Notify,
    "tariff": settings.Tariff,
}


def read_station(path: Path, find_profile: ProfileLookup) -> Station:
    document = read_toml(path)
    try:
        station = _build_station(document, path.absolute().parent, find_profile)
        _check_devices(station)
        _check_channels(station)
        compile_rules(station, station.alerts)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    return station


def check_site(site: settings.Site) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", site.id):
        raise UserError(
            f"station.id {site.id!r} goes into topics and file names: use up to 64 letters, digits, - and _"
        )
    time_zone(site.timezone)


def _build_station(document: dict[str, Any], folder: Path, find_profile: ProfileLookup) -> Station:
    check_keys(document, Station.__struct_encode_fields__, "")
    site = build(settings.Site, document.get("station", {}), "station")
    check_site(site)

    def tables(key: str) -> dict[str, Any]:
        return as_table(document.get(key, {}), key)

    plain: dict[str, Any] = {
        key: build(kind, document[key], key) for key, kind in _PLAIN_SECTIONS.items() if key in document
    }
    if "mqtt" in plain and plain["mqtt"].ca_file and "${" not in plain["mqtt"].ca_file:
        plain["mqtt"] = replace(plain["mqtt"], ca_file=str(folder / plain["mqtt"].ca_file))
    return Station(
        site=site,
        buses={name: _bus(table, f"buses.{name}", folder) for name, table in tables("buses").items()},
        devices={name: _device(table, f"devices.{name}", find_profile) for name, table in tables("devices").items()},
        channels={name: build(OtherChannel, table, f"channels.{name}") for name, table in tables("channels").items()},
        alerts={name: rule_settings(name, table) for name, table in tables("alerts").items()},
        files=_files(tables("files"), folder),
        **plain,
    )


def _bus(value: object, where: str, folder: Path) -> TcpBus | SerialBus:
    table = dict(as_table(value, where))
    protocol = table.pop("protocol", None)
    if not isinstance(protocol, str) or protocol not in settings.PROTOCOLS:
        check_keys(table, ["protocol", *TcpBus.__struct_fields__, *SerialBus.__struct_fields__], where)
        given = "is missing" if protocol is None else f"cannot be {protocol!r}"
        raise UserError(f"{where}.protocol {given}; use one of {', '.join(settings.PROTOCOLS)}")
    bus: TcpBus | SerialBus = build(settings.PROTOCOLS[protocol], table, where)
    return replace(bus, device=str(folder / bus.device)) if isinstance(bus, SerialBus) else bus


def _device(value: object, where: str, find_profile: ProfileLookup) -> Device:
    table = as_table(value, where)
    device = build(Device, table | {"channels": {}}, where)
    points = find_profile(device.profile) if device.profile else None
    channels = {
        name: _register(spec, f"{where}.channels.{name}", points)
        for name, spec in as_table(table.get("channels", {}), f"{where}.channels").items()
    }
    if not channels:
        raise UserError(f"[{where}] reads nothing; list its channels under [{where}.channels]")
    return replace(device, channels=channels)


def _register(spec: object, where: str, points: Mapping[str, Mapping[str, Any]] | None) -> Register:
    table = {"point": spec} if isinstance(spec, str) else dict(as_table(spec, where))
    if (point := table.pop("point", None)) is None:
        return build(Register, table, where)
    if points is None:
        raise UserError(f"{where} names the point {point!r}, but its device has no profile")
    if not isinstance(point, str) or point not in points:
        raise UserError(f"{where}: the profile has no point {point!r}. {suggest(str(point), points)}")
    return build(Register, {**points[point], **table}, where)


def _files(table: dict[str, Any], folder: Path) -> Files:
    files = build(Files, table | {"columns": {}}, "files")
    if files.timezone:
        time_zone(files.timezone)
    columns = {
        name: build(Column, {"column": spec} if isinstance(spec, str) else spec, f"files.columns.{name}")
        for name, spec in as_table(table.get("columns", {}), "files.columns").items()
    }
    return replace(files, columns=columns, follow=files.follow and str(folder / files.follow))


def _check_devices(station: Station) -> None:
    readers: dict[str, str] = {}
    for name, device in station.devices.items():
        if device.bus not in station.buses:
            raise UserError(f"devices.{name}: there is no bus {device.bus!r}. {suggest(device.bus, station.buses)}")
        if isinstance(station.buses[device.bus], SerialBus) and not 1 <= device.unit_id <= 247:
            raise UserError(f"devices.{name}.unit_id must be from 1 to 247 on a serial bus")
        if device.interval and device.interval < station.site.interval:
            raise UserError(f"devices.{name}.interval cannot be shorter than station.interval")
        for channel in device.channels:
            if readers.setdefault(channel, name) != name:
                raise UserError(f"devices {readers[channel]!r} and {name!r} both read {channel}; keep one")
    if len(readers) > MAX_CHANNELS:
        raise UserError(f"a station can have {MAX_CHANNELS} channels, and this one has {len(readers)}")
    lines = [bus.device for bus in station.buses.values() if isinstance(bus, SerialBus)]
    if repeated := next((line for line in lines if lines.count(line) > 1), None):
        raise UserError(f"two buses use {repeated}; put all the devices of one line on one bus")


def _check_channels(station: Station) -> None:
    groups: dict[str, Mapping[str, Channel]] = {
        "channels": station.channels,
        "files.columns": station.files.columns,
        **{f"devices.{name}.channels": device.channels for name, device in station.devices.items()},
    }
    for group, channels in groups.items():
        for name, channel in channels.items():
            try:
                _check_channel(station, name, channel)
            except UserError as error:
                raise UserError(f"{group}.{name}: {error}") from None


def _check_channel(station: Station, name: str, channel: Channel) -> None:
    if fault := channel_name_fault(name):
        raise UserError(fault)
    if name in DERIVED:
        raise UserError("this quantity is computed, not measured; give the channel another name")
    if name not in CHANNELS and channel.unit is None and name not in station.channels:
        raise UserError(f"not a known channel. {suggest(name, CHANNELS)} For one of your own, give a unit.")
    unit = station.quantity(name).unit
    if conversion(channel.unit, unit) != (1, 0) and isinstance(channel, OtherChannel):
        raise UserError(f"this channel is stored in {unit}; give another unit beside its register or column")
    parse_uncertainty(channel.uncertainty)
