"""Trying each of a station's connections once."""

import contextlib

import aiomqtt

from daq.modbus.link import Link, NoReply, Refused
from daq.modbus.plan import plan_requests
from daq.ports import PortError
from dashboards.web.guard import check_exposure
from processing.alerts.targets import targets_of
from station.bus.client import Broker, explain
from station.settings import InfluxDb, Mqtt, Station
from station.storage.influx import Influx, InfluxError
from station.tables import with_environment


def _report(subject: str, problem: object = None) -> bool:
    print(f"FAILED  {subject}: {problem}" if problem else f"ok      {subject}")
    return not problem


async def _try_device(station: Station, name: str, link: Link) -> bool:
    device = station.devices[name]
    values: dict[str, float] = {}
    subject = f"device {name} (unit {device.unit_id} on {link.bus.address})"
    for request in plan_requests(station, device):
        try:
            values |= request.decode(await link.read(request))
        except (NoReply, Refused) as error:
            return _report(subject, f"{request}: {error}")
        except PortError as error:
            return _report(subject, error)
    _report(subject)
    for channel in device.channels:
        value = f"{values[channel]:g} {station.quantity(channel).unit}" if channel in values else "no value"
        print(f"          {channel} = {value}")
    return True


async def broker_problem(settings: Mqtt) -> str | None:
    try:
        async with Broker(settings).connect("check"):
            return None
    except (aiomqtt.MqttError, OSError) as error:
        return explain(error)


async def _try_influx(settings: InfluxDb) -> bool:
    influx = Influx(settings)
    try:
        await influx.ping()
        return _report(f"InfluxDB at {influx.address}")
    except InfluxError as error:
        return _report(f"InfluxDB at {influx.address}", error)
    finally:
        await influx.close()


async def check_connections(station: Station) -> bool:
    check_exposure(with_environment(station.web, "web"))
    targets_of(station)
    outcomes = []
    for bus_name, bus in station.buses.items():
        with contextlib.closing(Link(bus)) as link:
            for name, device in station.devices.items():
                if device.bus == bus_name:
                    outcomes.append(await _try_device(station, name, link))
    if station.mqtt:
        outcomes.append(_report(f"broker at {Broker(station.mqtt).address}", await broker_problem(station.mqtt)))
    if station.influxdb:
        outcomes.append(await _try_influx(station.influxdb))
    return all(outcomes)
