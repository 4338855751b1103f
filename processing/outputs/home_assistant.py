"""Home Assistant's MQTT discovery, and the state that its sensors read."""

import asyncio
import math
from collections.abc import Collection, Sequence
from time import monotonic
from typing import Any

from processing.derive.pipeline import result_names
from processing.derive.reader import ResultReader
from processing.following.health import freshness
from processing.outputs.energy_meter import EnergyMeter
from processing.totals.recent_channels import recent_channels
from processing.totals.rollup import good_values, metered
from station.archive import Announced
from station.mqtt import payloads
from station.mqtt.client import Connection
from station.readings import times
from station.readings.sources import bare, is_channel, is_uncertainty, named, source_label, split_name
from station.readings.units import usual_spelling
from station.settings.schema import HomeAssistant, Station
from station.support.tasks import Worker

PUBLISH_EVERY = 10.0
_ENERGIES = {"turbine_power": "wind_energy", "pv_power": "solar_energy"}  # any other ends in _energy, not _power
_FORGOTTEN_AFTER = 30 * times.DAY  # with no value, a channel that the station file does not name
_LOOKED_FOR_EVERY = 600.0
_DEVICE_CLASSES = {
    "W": "power",
    "°C": "temperature",
    "m/s": "wind_speed",
    "W/m²": "irradiance",
    "hPa": "atmospheric_pressure",
    "Pa": "pressure",
    "V": "voltage",
    "A": "current",
    "°": "wind_direction",
    **dict.fromkeys(("°F", "K"), "temperature"),
    **dict.fromkeys(("km/h", "mph", "ft/s"), "wind_speed"),
    **dict.fromkeys(("kPa", "bar", "mmHg", "inHg", "psi"), "pressure"),
    **dict.fromkeys(("Wh", "kWh", "MWh"), "energy"),
    **{"kW": "power", "mV": "voltage", "mA": "current", "Hz": "frequency"},
}
_SHOWN_DERIVED = {
    *("hybrid_power", "wind_shortfall", "pv_shortfall", "wind_exergy_efficiency", "pv_energy_efficiency"),
    *("system_loss", "self_sufficiency"),
}


def _sensor(station: Station, name: str) -> dict[str, Any]:
    quantity, is_own = station.quantity(name), station.is_own(name)
    unit = "%" if quantity.is_fraction else usual_spelling(quantity.unit)
    special = "humidity" if bare(name).startswith("humidity_") else "battery" if bare(name) == "battery_soc" else None
    kind = special or _DEVICE_CLASSES.get(unit)
    state_class = "measurement_angle" if quantity.components else "measurement"
    counter = signal.counter if (signal := station.signals.get(name)) else None
    if kind == "energy" and not counter:
        state_class = "total_increasing"  # a device's own count, which may start anew each day
    elif kind == "energy" or (kind == "wind_direction" and not quantity.components):
        kind = None  # Home Assistant refuses a plain measurement of these kinds
    return {
        "name": quantity.label,
        "unit_of_measurement": unit,
        "device_class": kind,
        "state_class": state_class,
        "enabled_by_default": not is_own and (is_channel(name) or bare(name) in _SHOWN_DERIVED),
    }


def _energies(station: Station, names: Collection[str]) -> dict[str, str]:
    """The power of each energy total. A channel of the user's own keeps its name."""
    found = {}
    for power in metered(names):
        source, quantity = split_name(power)
        name = named(source, _ENERGIES.get(quantity) or quantity.replace("_power", "_energy"))
        if not (station.is_own(power) or name in names):
            found[name] = power
    return found


def discovery(station: Station, names: list[str]) -> dict[str, bytes]:
    """Each sensor's retained configuration, by topic."""
    prefix = (station.home_assistant or HomeAssistant()).prefix
    expiry = round(max(6 * PUBLISH_EVERY, 3 * station.site.interval))
    sensors = {name: _sensor(station, name) | {"expire_after": expiry} for name in names if not is_uncertainty(name)}
    # Not total_increasing: a controller's own use at night lowers a total, and would be taken for a reset.
    total = {"unit_of_measurement": "kWh", "device_class": "energy", "state_class": "total"}
    for name in _energies(station, names):
        sensors[name] = {"name": ": ".join(map(source_label, name.split("__"))), **total}
    return {
        f"{prefix}/sensor/exergon_{station.id}/{name}/config": payloads.encode(
            {
                **{key: value for key, value in sensor.items() if value not in (None, "")},
                "unique_id": f"exergon_{station.id}_{name}",
                "state_topic": payloads.topic(station.id, "state"),
                "value_template": f"{{{{ value_json.get('{name}') }}}}",
                "device": {"identifiers": [f"exergon_{station.id}"], "name": station.name, "model": "Exergon"},
            }
        )
        for name, sensor in sensors.items()
    }


class _State:
    def __init__(self, reader: ResultReader) -> None:
        self.reader = reader
        self._meter = EnergyMeter(reader, PUBLISH_EVERY)
        self.names: list[str] = []
        self._recorded: list[str] = []
        self._looked_at = -math.inf
        self._to_store: Announced | None = None

    def update_names(self) -> list[str]:
        """To what the station has now. Returns the topics of the sensors that it no longer has."""
        archive, station = self.reader.archive, self.reader.station
        recorded, before = archive.channels.names(station.id), archive.state.home_assistant.get(station.id)
        before = before or Announced(list(discovery(station, self.reader.names())), [], [])
        declared, latest = station.channel_names, freshness(archive, station)
        # One that has left the file, and is published all the same, stays.
        is_back = latest.raw.values_at(0).keys() if not latest.stale and self._looked_at > -math.inf else set[str]()
        removed = sorted({*before.removed, *before.declared} - {*declared} - is_back)
        is_unchanged = recorded == self._recorded and removed == before.removed
        if is_unchanged and monotonic() < self._looked_at + _LOOKED_FOR_EVERY:
            return []
        self._recorded, self._looked_at = recorded, monotonic()
        channels = {*station.signals, *recent_channels(archive, station, _FORGOTTEN_AFTER)} - {*removed}
        self.names = result_names(sorted(channels), [station.plant])
        topics = list(discovery(station, self.names))
        self._to_store = Announced(topics, declared, removed)
        return sorted({*before.topics} - {*topics})

    def store_announced(self) -> None:
        if self._to_store:
            self.reader.archive.state.home_assistant.put(self.reader.station.id, self._to_store)
        self._to_store = None

    def message(self) -> dict[str, float]:
        """Flat, with efficiencies in percent. Stale and broken values are left out, and so read as unknown."""
        station, totals = self.reader.station, self._meter.read()
        message = {
            name: round(totals[power], 4)
            for name, power in _energies(station, [*self.names, *totals]).items()
            if power in totals
        }
        if freshness(self.reader.archive, station).is_live:
            for name, (value,) in good_values(self.reader.latest()).items():
                if math.isfinite(value):
                    message[name] = float(f"{value * (100 if station.quantity(name).is_fraction else 1):.6g}")
        return message


async def publish(stations: Sequence[ResultReader], worker: Worker, connection: Connection) -> None:
    states = [_State(reader) for reader in stations]
    announced: dict[str, tuple[int, list[str]]] = {}
    while True:
        await connection.connected.wait()
        for state in states:
            gone = await worker.run(state.update_names)
            station, names = state.reader.station, state.names
            if all([await connection.publish(topic, b"", retain=True) for topic in gone]):
                await worker.run(state.store_announced)
            if announced.get(station.id) != (connection.connections, names):
                announced[station.id] = (connection.connections, names)
                for topic, config in discovery(station, names).items():
                    await connection.publish(topic, config, qos=0, retain=True)
            message = {"version": payloads.VERSION, **await worker.run(state.message)}
            await connection.publish(payloads.topic(station.id, "state"), payloads.encode(message), qos=0)
        await asyncio.sleep(PUBLISH_EVERY)
