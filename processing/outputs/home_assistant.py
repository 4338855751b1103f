"""Home Assistant's MQTT discovery, and the state that its sensors read."""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

from processing.derive.reader import ResultReader
from processing.following.health import freshness
from processing.outputs.energy_meter import EnergyMeter
from processing.totals.rollup import good_values
from station.mqtt import payloads
from station.mqtt.client import Connection
from station.readings.quantities import CHANNELS, UNCERTAINTIES, Quantity
from station.settings.schema import HomeAssistant, Station
from station.support.tasks import Worker

PUBLISH_EVERY = 10.0
_ENERGIES = {"wind_energy": "turbine_power", "solar_energy": "pv_power", "load_energy": "load_power"}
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
}
_SHOWN_DERIVED = {"hybrid_power", "wind_shortfall", "pv_shortfall", "wind_exergy_efficiency", "pv_energy_efficiency"}


def _sensor(quantity: Quantity) -> dict[str, Any]:
    name = quantity.name
    special = "humidity" if name.startswith("humidity_") else "battery" if name == "battery_soc" else None
    return {
        "name": quantity.label,
        "unit_of_measurement": "%" if quantity.is_fraction else quantity.unit,
        "device_class": special or _DEVICE_CLASSES.get(quantity.unit),
        "state_class": "measurement_angle" if quantity.components else "measurement",
        "enabled_by_default": name in CHANNELS or name in _SHOWN_DERIVED,
    }


def discovery(station: Station, names: list[str]) -> dict[str, bytes]:
    """Each sensor's retained configuration, by topic."""
    prefix = (station.home_assistant or HomeAssistant()).prefix
    expiry = round(max(6 * PUBLISH_EVERY, 3 * station.site.interval))
    sensors = {
        name: _sensor(station.quantity(name)) | {"expire_after": expiry} for name in names if name not in UNCERTAINTIES
    }
    # Not total_increasing: a controller's own use at night lowers a total, and would be taken for a reset.
    total = {"unit_of_measurement": "kWh", "device_class": "energy", "state_class": "total"}
    for name, power in _ENERGIES.items():
        if power in names:
            sensors[name] = {"name": name.replace("_", " ").capitalize(), **total}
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
        self._meter = EnergyMeter(reader.archive, reader.station, PUBLISH_EVERY)

    def message(self) -> dict[str, float]:
        """Flat, with efficiencies in percent. Stale and broken values are left out, and so read as unknown."""
        station, totals = self.reader.station, self._meter.read()
        message = {name: round(totals[power], 4) for name, power in _ENERGIES.items() if power in totals}
        if not freshness(self.reader.archive, station).stale:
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
            station, names = state.reader.station, await worker.run(state.reader.names)
            if announced.get(station.id) != (connection.connections, names):
                announced[station.id] = (connection.connections, names)
                for topic, config in discovery(station, names).items():
                    await connection.publish(topic, config, qos=0, retain=True)
            message = {"version": payloads.VERSION, **await worker.run(state.message)}
            await connection.publish(payloads.topic(station.id, "state"), payloads.encode(message), qos=0)
        await asyncio.sleep(PUBLISH_EVERY)
