"""Trying each of a station's connections once."""

import contextlib

import aiomqtt
import numpy as np

from daq.acquisition import reader_of
from daq.commissioning.diagnosing import Finding, is_plausible, poll_seconds, try_modbus_device, try_streams
from daq.modbus.link import Link
from daq.streams import StreamedBus
from dashboards.web.guard import check_exposure
from exergon.commands.printing import print_blind_spots
from processing.alerts.notifying.targets import targets_of
from processing.assessment.blind_spots import as_lines, blind_spots
from processing.derive.formulas import computed, formula_order
from processing.following.sleep import is_sun_low, may_sleep
from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.database import Influx
from station.mqtt.client import Broker, explain
from station.mqtt.probe import NO_RECEIPT, probe
from station.readings import times
from station.readings.quantities import POWER_PRODUCTS
from station.readings.sources import POWERS, Kind, bare
from station.settings.channel_checks import known_channels
from station.settings.rules import compile_rules
from station.settings.schema import InfluxDb, Mqtt, Station
from station.settings.toml_tables import with_environment
from station.settings.wiring import MqttBus, SerialBus

_EFFECTS = {"readings": f"{NO_RECEIPT} for live records", "status": "the hub gets no news of daq"}


def _report(subject: str, problem: object = None) -> bool:
    print(f"FAILED  {subject}: {problem}" if problem else f"ok      {subject}")
    return not problem


def _print_value(station: Station, channel: str, value: float | None, hint: str | None) -> None:
    shown = "no value" if value is None else f"{value:g} {station.quantity(channel).unit}"
    print(f"          {channel} = {shown}" + (f"   <- {hint}" if hint else ""))


def _report_device(station: Station, finding: Finding, values: dict[str, float]) -> bool:
    """Adds what it read to `values`."""
    device = station.devices[finding.device]
    unit = f"unit {device.unit_id} " * bool(device.registers)
    subject = f"device {finding.device} ({unit}on {station.buses[device.bus].address})"
    is_passed = _report(subject, finding.problem)
    if finding.is_silent and may_sleep(station, device) and is_sun_low(station, times.now()) is not False:
        print("          An inverter may be asleep at night, which raises no alert; if so, try again by day.")
    if finding.advice:
        print(f"          Note: {finding.advice}")
    for channel in device.channels if finding.values or finding.hints else ():
        _print_value(station, channel, finding.values.get(channel), finding.hints.get(channel))
    values |= finding.values
    return is_passed


def _report_formulas(station: Station, values: dict[str, float]) -> bool:
    """Those that the devices' readings are enough for. Others wait for a publisher or a file."""
    plant, columns = station.plant, {}
    for name, value in values.items():
        gain, offset = plant.calibrations.get(name, (1.0, 0.0))
        columns[name] = np.array([gain * value + offset])
    found: dict[str, float | None] = {}
    for name in formula_order(plant):
        columns[name], needs = computed(name, plant, columns, 1)
        if not np.isnan(columns[name][0]) or all(other in found or other in station.signals for other in needs):
            found[name] = None if np.isnan(columns[name][0]) else float(columns[name][0])
    odd = [name for name, value in found.items() if not is_plausible(station.quantity(name), value)]
    is_passed = not found or _report("formulas", odd and f"there is no plausible value for {', '.join(odd)}")
    for name in found:
        _print_value(station, name, found[name], None)
    return is_passed


async def _try_bus(station: Station, name: str, wait: float | None, values: dict[str, float]) -> list[bool]:
    bus, devices = station.buses[name], [device for device, wired in station.devices.items() if wired.bus == name]
    if isinstance(bus, MqttBus) and not station.mqtt:
        return [_report(f"bus {name}", "other programs cannot find the embedded broker; give the station an [mqtt]")]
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
    return [*outcomes, _report(subject, too_slow if seconds > 0.9 * interval else None)]


def _report_blind_spots(station: Station, values: dict[str, float]) -> None:
    """A device that failed is reported as such. What it should give still counts here, but not what it left empty."""
    named = [name for name in station.channel_names if name not in station.formulas]
    if not named:
        named = [name for name in known_channels(station) if name not in ("grid_power", "dump_power", "ac_power")]
        named = [name for name in named if any(map(station.sources, _kinds_of(name)))]
    answering = [device.channels for device in station.devices.values() if device.channels.keys() & values.keys()]
    empty = {name for channels in answering for name in channels} - values.keys()
    rules = compile_rules(station, station.alerts)
    found = blind_spots(station, [name for name in named if name not in empty], rules)
    if as_lines(found) and station.channel_names == list(station.formulas):
        print("\nThe file names no channels, so this assumes that files or publishers give them all.")
    print_blind_spots(found)


def _kinds_of(channel: str) -> list[Kind]:
    """The kinds of source that would bring such a channel with them."""
    own = [kind for kind, power in POWERS.items() if bare(channel) in (power, *POWER_PRODUCTS[power])]
    return own or list(POWERS)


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


async def check_connections(station: Station, wait: float | None = None) -> bool:
    check_exposure(with_environment(station.web, "web"))
    targets_of(station)
    outcomes, values = [], dict[str, float]()
    for name in dict.fromkeys(device.bus for device in station.devices.values()):
        outcomes += await _try_bus(station, name, wait, values)
    if values:
        outcomes.append(_report_formulas(station, values))
    if station.home_assistant and not station.mqtt:
        outcomes.append(_report("Home Assistant", "it cannot find the embedded broker; give the station an [mqtt]"))
    if station.mqtt:
        outcomes.append(_report(f"broker at {Broker(station.mqtt).address}", await broker_problem(station.mqtt)))
        if outcomes[-1]:
            outcomes.append(await _try_receipts(station.mqtt, station.id))
    if station.influxdb:
        outcomes.append(await _try_influx(station.influxdb))
    _report_blind_spots(station, values)
    return all(outcomes)
