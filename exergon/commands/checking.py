"""Trying each of a station's connections once."""

import contextlib

import aiomqtt

from daq.acquisition import reader_of
from daq.commissioning.diagnosing import Finding, poll_seconds, try_modbus_device, try_streams
from daq.modbus.link import Link
from daq.streams import StreamedBus
from exergon.api.installs import HOW_TO_INSTALL_ALL, is_full_install
from exergon.commands.printing.tables import print_outcome, print_value
from station.mqtt.client import Broker, explain
from station.mqtt.probe import NO_RECEIPT, broker_problem, probe
from station.settings.schema import Mqtt, Station
from station.settings.wiring import MqttBus, SerialBus

_IS_FULL = is_full_install()
if _IS_FULL:
    from exergon.commands import hub_checks

_EFFECTS = {"readings": f"{NO_RECEIPT} for live records", "status": "the hub gets no news of daq"}


def _report_device(station: Station, finding: Finding, values: dict[str, float]) -> bool:
    """Adds what it read to `values`."""
    device = station.devices[finding.device]
    unit = f"unit {device.unit_id} " * bool(device.registers)
    subject = f"device {finding.device} ({unit}on {station.buses[device.bus].address})"
    is_passed = print_outcome(subject, finding.problem)
    if finding.is_silent and _IS_FULL and hub_checks.may_be_asleep(station, device):
        print("          An inverter may be asleep at night, which raises no alert; if so, try again by day.")
    if finding.advice:
        print(f"          Note: {finding.advice}")
    for channel in device.channels if finding.values or finding.hints else ():
        print_value(station, channel, finding.values.get(channel), finding.hints.get(channel))
    values |= finding.values
    return is_passed


async def _try_bus(station: Station, name: str, wait: float | None, values: dict[str, float]) -> list[bool]:
    bus, devices = station.buses[name], [device for device, wired in station.devices.items() if wired.bus == name]
    if isinstance(bus, MqttBus) and not station.mqtt:
        return [
            print_outcome(f"bus {name}", "other programs cannot find the embedded broker; give the station an [mqtt]")
        ]
    if isinstance(bus, MqttBus) or not bus.is_modbus:
        reader = reader_of(station, name, Broker(station.mqtt) if station.mqtt else None)
        assert isinstance(reader, StreamedBus)
        return [_report_device(station, finding, values) for finding in await try_streams(station, reader, wait)]
    with contextlib.closing(Link(bus)) as link:
        outcomes = [_report_device(station, await try_modbus_device(station, one, link), values) for one in devices]
        seconds, interval = poll_seconds(station, link, name), station.site.interval
    quicker = "the baud rate, " if isinstance(bus, SerialBus) else ""
    too_slow = f"that does not fit; raise {quicker}station.interval or max_gap, or add a bus"
    subject = f"bus {name}: a round of polls takes {seconds:.2f} s of the {interval:g} s between records"
    return [*outcomes, print_outcome(subject, too_slow if seconds > 0.9 * interval else None)]


async def _try_receipts(settings: Mqtt, station_id: str) -> bool:
    subject = "delivery to the recorder"
    try:
        cause = await probe(Broker(settings), station_id, also=("readings", "status"))
    except (aiomqtt.MqttError, OSError) as error:
        return print_outcome(
            subject, f"{NO_RECEIPT}: {explain(error)}; check the broker's access rules (ACL) and its log"
        )
    if cause is None:
        return print_outcome(f"{subject}: a receipt came")
    problem = f"{_EFFECTS.get(cause.denied, NO_RECEIPT)}: {cause.text}"
    if cause.is_fault:
        return print_outcome(subject, problem)
    print(f"warning {subject}: {problem}")
    return True


async def check_connections(station: Station, wait: float | None = None) -> bool:
    if _IS_FULL:
        hub_checks.check_settings(station)
    outcomes, values = [], dict[str, float]()
    for name in dict.fromkeys(device.bus for device in station.devices.values()):
        outcomes += await _try_bus(station, name, wait, values)
    if values and _IS_FULL:
        outcomes.append(hub_checks.report_formulas(station, values))
    if station.home_assistant and not station.mqtt:
        outcomes.append(
            print_outcome("Home Assistant", "it cannot find the embedded broker; give the station an [mqtt]")
        )
    if station.mqtt:
        outcomes.append(print_outcome(f"broker at {Broker(station.mqtt).address}", await broker_problem(station.mqtt)))
        if outcomes[-1]:
            outcomes.append(await _try_receipts(station.mqtt, station.id))
    if not _IS_FULL:
        if station.files.follow:
            outcomes.append(print_outcome("following a file", f"it needs a full install; {HOW_TO_INSTALL_ALL}"))
        print("\nThis install only measures. Run `exergon check` on the hub for formulas, InfluxDB and notifications.")
        return all(outcomes)
    if station.influxdb:
        outcomes.append(await hub_checks.try_influx(station.influxdb))
    hub_checks.report_blind_spots(station, values)
    return all(outcomes)
