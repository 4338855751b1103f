"""Reading and checking a station file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from station.readings.quantities import CHANNELS, DERIVED, channel_name_fault
from station.readings.times import time_zone
from station.readings.uncertainty import parse_uncertainty
from station.readings.units import conversion
from station.settings import schema
from station.settings.rules import compile_rules, rule_settings
from station.settings.schema import Column, Files, Station
from station.settings.section import Channel, OtherChannel, Section
from station.settings.toml_tables import as_table, build, check_keys, read_toml
from station.settings.wiring_file import Drivers, check_wiring, read_bus, read_device
from station.support.errors import UserError, suggest

_PLAIN_SECTIONS: dict[str, type[Section]] = {
    "turbine": schema.Turbine,
    "pv": schema.PvArray,
    "mqtt": schema.Mqtt,
    "influxdb": schema.InfluxDb,
    "web": schema.Web,
    "storage": schema.Storage,
    "home_assistant": schema.HomeAssistant,
    "notify": schema.Notify,
    "tariff": schema.Tariff,
}


def read_station(path: Path, drivers: Drivers) -> Station:
    document = read_toml(path)
    try:
        station = _build_station(document, path.absolute().parent, drivers)
        check_wiring(station)
        _check_channels(station)
        compile_rules(station, station.alerts)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    return station


def check_site(site: schema.Site) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", site.id):
        raise UserError(
            f"station.id {site.id!r} goes into topics and file names: use up to 64 letters, digits, - and _"
        )
    time_zone(site.timezone)


def _build_station(document: dict[str, Any], folder: Path, drivers: Drivers) -> Station:
    check_keys(document, Station.__struct_encode_fields__, "")
    site = build(schema.Site, document.get("station", {}), "station")
    check_site(site)

    def tables(key: str) -> dict[str, Any]:
        return as_table(document.get(key, {}), key)

    plain: dict[str, Any] = {
        key: build(kind, document[key], key) for key, kind in _PLAIN_SECTIONS.items() if key in document
    }
    if "mqtt" in plain and plain["mqtt"].ca_file and "${" not in plain["mqtt"].ca_file:
        plain["mqtt"] = replace(plain["mqtt"], ca_file=str(folder / plain["mqtt"].ca_file))
    buses = {
        name: read_bus(table, f"buses.{name}", folder, drivers.text_protocols)
        for name, table in tables("buses").items()
    }
    return Station(
        site=site,
        buses=buses,
        devices={
            name: read_device(table, f"devices.{name}", buses, folder, drivers)
            for name, table in tables("devices").items()
        },
        channels={name: build(OtherChannel, table, f"channels.{name}") for name, table in tables("channels").items()},
        alerts={name: rule_settings(name, table) for name, table in tables("alerts").items()},
        files=_files(tables("files"), folder),
        **plain,
    )


def _files(table: dict[str, Any], folder: Path) -> Files:
    files = build(Files, table | {"columns": {}}, "files")
    if files.timezone:
        time_zone(files.timezone)
    columns = {
        name: build(Column, {"column": spec} if isinstance(spec, str) else spec, f"files.columns.{name}")
        for name, spec in as_table(table.get("columns", {}), "files.columns").items()
    }
    return replace(files, columns=columns, follow=files.follow and str(folder / files.follow))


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
