"""Trying each of a station's connections once."""

import contextlib

import aiomqtt

from daq.acquisition import reader_of
from daq.commissioning.diagnosing import Finding, poll_seconds, try_modbus_device, try_streams
from daq.modbus.link import Link
from daq.streams import StreamedBus
from dashboards.web.guard import check_exposure
from processing.alerts.targets import targets_of
from processing.outputs.influx_client import Influx, InfluxError
from station.mqtt.client import Broker, explain
from station.mqtt.probe import NO_RECEIPT, probe
from station.settings.schema import InfluxDb, Mqtt, Station
from station.settings.toml_tables import with_environment
from station.settings.wiring import MqttBus

_EFFECTS = {"readings": f"{NO_RECEIPT} for live records", "status": "the hub gets no news of daq"}


def _report(subject: str, problem: object = None) -> bool:
    print(f"FAILED  {subject}: {problem}" if problem else f"ok      {subject}")
    return not problem


def _report_device(station: Station, finding: Finding) -> bool:
    device = station.devices[finding.device]
    unit = f"unit {device.unit_id} " * bool(device.registers)
    _report(f"device {finding.device} ({unit}on {station.buses[device.bus].address})", finding.problem)
    for channel in device.channels if finding.values or finding.hints else ():
        value = (
            f"{finding.values[channel]:g} {station.quantity(channel).unit}" if channel in finding.values else "no value"
        )
        print(
            f"          {channel} = {value}" + (f"   <- {finding.hints[channel]}" if channel in finding.hints else "")
        )
    return not finding.problem


async def _try_bus(station: Station, name: str) -> list[bool]:
    bus, devices = station.buses[name], [device for device, wired in station.devices.items() if wired.bus == name]
    if isinstance(bus, MqttBus) and not station.mqtt:
        return [_report(f"bus {name}", "other programs cannot find the embedded broker; give the station an [mqtt]")]
    if isinstance(bus, MqttBus) or not bus.is_modbus:
        reader = reader_of(station, name, Broker(station.mqtt) if station.mqtt else None)
        assert isinstance(reader, StreamedBus)
        return [_report_device(station, finding) for finding in await try_streams(station, reader)]
    with contextlib.closing(Link(bus)) as link:
        outcomes = [_report_device(station, await try_modbus_device(station, device, link)) for device in devices]
        seconds, interval = poll_seconds(station, link, name), station.site.interval
    too_slow = "that does not fit; raise the baud rate, station.interval or max_gap, or add a bus"
    subject = f"bus {name}: a round of polls takes {seconds:.2f} s of the {interval:g} s between records"
    return [*outcomes, _report(subject, too_slow if seconds > 0.9 * interval else None)]


async def broker_problem(settings: Mqtt) -> str | None:
    try:
        async with Broker(settings).connect("check"):
            return None
    except (aiomqtt.MqttError, OSError) as error:
        return explain(error)


async def _try_receipts(settings: Mqtt, station_id: str) -> bool:
    subject = "delivery to the recorder"
    try:
        cause = await probe(Broker(settings), station_id, also=("readings", "status"))
    except (aiomqtt.MqttError, OSError) as error:
        return _report(subject, f"{NO_RECEIPT}: {explain(error)}; check the broker's access rules (ACL) and its log")
    if cause is None:
        return _report(f"{subject}: a receipt came")
    problem = f"{_EFFECTS.get(cause.denied, NO_RECEIPT)}: {cause.text}"
    if cause.is_fault:
        return _report(subject, problem)
    print(f"warning {subject}: {problem}")
    return True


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
    for name in dict.fromkeys(device.bus for device in station.devices.values()):
        outcomes += await _try_bus(station, name)
    if station.mqtt:
        outcomes.append(_report(f"broker at {Broker(station.mqtt).address}", await broker_problem(station.mqtt)))
        if outcomes[-1]:
            outcomes.append(await _try_receipts(station.mqtt, station.id))
    if station.influxdb:
        outcomes.append(await _try_influx(station.influxdb))
    return all(outcomes)
