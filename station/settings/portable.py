"""A station's settings as plain tables that can be stored and passed on: for replays and session files."""

from typing import Any

import msgspec
from msgspec.structs import replace

from station.settings.schema import Equipment, Station
from station.settings.section import OtherChannel


def portable(station: Station) -> dict[str, Any]:
    """A station's settings without its wiring and services, and so without any secret."""
    own = {name: station.quantity(name) for name in station.channel_names}
    channels = {name: OtherChannel(unit=quantity.unit, meaning=quantity.meaning) for name, quantity in own.items()}
    # As the plant has them, they give values in the units above.
    channels |= {name: replace(channels[name], formula=text) for name, text in station.plant.formulas.items()}
    equipment = {part: getattr(station, part) for part in Equipment.__struct_fields__}
    kept = Station(site=station.site, channels=channels, files=replace(station.files, follow=None), **equipment)
    tables: dict[str, Any] = msgspec.to_builtins(replace(kept, alerts=station.alerts, tariff=station.tariff))
    return {key: table for key, table in tables.items() if key not in ("buses", "devices", "web", "storage")}


class _Portable(Station, frozen=True, kw_only=True):
    buses: dict[str, Any] = msgspec.field(default_factory=dict)  # msgspec cannot decode their union, and there are none


def from_portable(tables: dict[str, Any]) -> Station:
    known = msgspec.convert(tables, _Portable)
    parts = ("site", *Equipment.__struct_fields__, "channels", "files", "alerts", "tariff")
    return Station(**{part: getattr(known, part) for part in parts})
