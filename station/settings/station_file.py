"""Reading and checking a station file."""

import re
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from station.readings.sources import MAX_SOURCES, is_source_name
from station.readings.times import time_zone
from station.settings import schema
from station.settings.channel_checks import check_channels
from station.settings.file_settings import read_files_table
from station.settings.rules import compile_rules, rule_settings
from station.settings.schema import Station
from station.settings.section import OtherChannel, Section
from station.settings.toml_tables import as_table, build, check_keys, read_toml
from station.settings.wiring_file import Drivers, check_wiring, read_bus, read_device
from station.support.errors import UserError

_PLAIN_SECTIONS: dict[str, type[Section]] = {
    "turbine": schema.Turbine,
    "pv": schema.PvArray,
    "battery": schema.Battery,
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
        _check_sources(station)
        check_channels(station)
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

    def named(single: str, several: str) -> list[tuple[str, Any]]:
        if single in document and tables(several):
            raise UserError(f"use either [{single}] or [{several}.NAME]; give each of them a name")
        if not all(isinstance(table, dict) for table in tables(several).values()):
            raise UserError(f"each of [{several}] needs a name, as in [{several}.east]; or use [{single}]")
        return list(tables(several).items())

    plain: dict[str, Any] = {
        key: build(kind, document[key], key) for key, kind in _PLAIN_SECTIONS.items() if key in document
    }
    if "mqtt" in plain and plain["mqtt"].ca_file and "${" not in plain["mqtt"].ca_file:
        plain["mqtt"] = replace(plain["mqtt"], ca_file=str(folder / plain["mqtt"].ca_file))
    buses = {
        name: read_bus(table, f"buses.{name}", folder, drivers.text_protocols)
        for name, table in tables("buses").items()
    }
    channels = {name: build(OtherChannel, table, f"channels.{name}") for name, table in tables("channels").items()}
    devices = {}
    for name, table in tables("devices").items():
        devices[name], computed = read_device(name, table, buses, folder, drivers)
        for channel, spec in computed.items():
            if channel in channels:
                raise UserError(f"devices.{name} computes {channel}, and so it can stand in no other table")
            channels[channel] = spec
    return Station(
        site=site,
        turbines={
            name: build(schema.Turbine, table, f"turbines.{name}") for name, table in named("turbine", "turbines")
        },
        arrays={name: build(schema.PvArray, table, f"arrays.{name}") for name, table in named("pv", "arrays")},
        buses=buses,
        devices=devices,
        channels=channels,
        alerts={name: rule_settings(name, table) for name, table in tables("alerts").items()},
        files=read_files_table(tables("files"), folder),
        **plain,
    )


def _check_sources(station: Station) -> None:
    names = station.source_names
    if len(names) > MAX_SOURCES:
        raise UserError(f"a station can have {MAX_SOURCES} arrays and turbines, and this one has {len(names)}")
    for name in names:
        if not is_source_name(name):
            raise UserError(
                f"{name[:80]!r} cannot name an array or a turbine: use up to 24 letters, digits and single _, a letter"
                " first, and not the word ledger"
            )
        if names.count(name) > 1:
            raise UserError(f"an array and a turbine are both named {name!r}; their channels could not be told apart")
