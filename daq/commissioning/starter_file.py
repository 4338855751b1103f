"""A commented station file, written from chosen profiles."""

import json
import textwrap
from collections.abc import Sequence
from typing import Any

from station.settings.wiring import Profile

_PLANT = """
# Describe whichever of these you have; docs/station-file.md has every key.
# [turbine]
# rotor_diameter = 3.2  # m
# rated_power = 1500  # W
# cut_in = 2.7  # m/s
# cut_out = 12.1
# front_sensor_distance = 1.5  # m
# back_sensor_distance = 1.5
# back_sensor_offset = 1.0  # m from the axis, clear of the hub's shadow
# power_curve = [[2.7, 37], [6.3, 396], [12.0, 1756]]  # [m/s, W]

# [pv]
# area = 6.0  # m²
# rated_power = 750  # W
"""
_SERVICES = """
# Without these, Exergon uses its own broker and archive, and serves its page on 127.0.0.1:8080.
# [mqtt]
# url = "mqtt://127.0.0.1:1883"

# [influxdb]
# url = "http://127.0.0.1:8086"

# [notify]
# urls = ["mailtos://me:${MAIL_PASSWORD}@example.com"]
"""
_CHANGE_THE_HOST = "# Change this to the device's address."
_CHANGE_THE_PORT = "# Change this: `ls /dev/serial/by-id` lists the adapters."


def _comment(text: str) -> str:
    return textwrap.fill(text, 110, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _keys(table: dict[str, Any]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items()]


class _Wiring:
    def __init__(self, ports: Sequence[str]) -> None:
        self._ports = list(ports)
        self._buses: dict[str, dict[str, Any]] = {}
        self._units: dict[str, int] = {}
        self._channels: set[str] = set()
        self._devices: list[str] = []
        self.lines: list[str] = []

    def _bus_for(self, profile: Profile) -> str:
        """Modbus units with the same factory settings share a line."""
        shareable = profile.bus.get("protocol") == "modbus-rtu"
        if shareable and (known := next((name for name, bus in self._buses.items() if bus == profile.bus), None)):
            return known
        name = f"bus{len(self._buses) + 1}"
        self._buses[name], settings = profile.bus, dict(profile.bus)
        given = self._ports.pop(0) if self._ports else None
        if given and given.startswith("/") and settings.get("protocol") == "modbus-tcp":
            settings = {"protocol": "modbus-rtu", "baud": 9600, "framing": "8N1"}
        is_network = settings.get("protocol") == "modbus-tcp" or bool(given and ":" in given and "/" not in given)
        place: dict[str, Any] = {"device": given or f"/dev/serial/by-id/ADAPTER-{len(self._buses)}"}
        if is_network:
            host, _, port = (given or "127.0.0.1").partition(":")
            settings = {"protocol": settings["protocol"]}
            place = {"host": host, "port": int(port) if port.isdecimal() else 502}
        hint = [] if given else [_CHANGE_THE_HOST if is_network else _CHANGE_THE_PORT]
        self.lines += ["", f"[buses.{name}]", *hint, *_keys(place | settings)]
        return name

    def add(self, name: str, profile: Profile) -> None:
        about = _comment(f"{profile.title}. Map from {profile.source} ({profile.confidence}). {profile.notes}".strip())
        if not profile.points:
            self.lines += ["", about, profile.template]
            return
        bus, stem = self._bus_for(profile), "".join(letter if letter.isalnum() else "_" for letter in name)
        self._devices.append(stem)
        device = stem + f"_{self._devices.count(stem)}" * (self._devices.count(stem) > 1)
        self.lines += ["", about, f"[devices.{device}]", *_keys({"bus": bus, "profile": name})]
        if self._buses[bus].get("protocol", "modbus").startswith("modbus"):
            self._units[bus] = unit = self._units.get(bus, 0) + 1
            self.lines.append(
                f"unit_id = {unit}" + "  # they leave the factory as 1: set this id in the device" * (unit > 1)
            )
        self.lines += ["", f"[devices.{device}.channels]", *filter(None, [profile.template])]
        for channel, point in (profile.suggested or dict(zip(profile.points, profile.points, strict=True))).items():
            if channel in self._channels:
                self.lines.append(
                    f'{device}_{point} = "{point}"  # another device gives {channel}; rename this if you like'
                )
            else:
                self.lines.append(f'{channel} = "{point}"')
            self._channels.add(channel)
        if others := [point for point in profile.points if point not in profile.suggested.values()]:
            self.lines.append(_comment(f"Other points: {', '.join(others)}"))


def starter_file(station_id: str, timezone: str, profiles: Sequence[tuple[str, Profile]], ports: Sequence[str]) -> str:
    wiring = _Wiring(ports)
    for name, profile in profiles:
        wiring.add(name, profile)
    site = [
        "# Edit this, try it with `exergon check`, and start it with `exergon run`.",
        "[station]",
        *_keys({"id": station_id, "timezone": timezone}),
        "# latitude = 41.10",
        "# longitude = 29.02",
        "# elevation = 80  # m",
        "# interval = 1.0  # seconds between records",
    ]
    return "\n".join([*site, _PLANT.rstrip(), *wiring.lines, _SERVICES])
