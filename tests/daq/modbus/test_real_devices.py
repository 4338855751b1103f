"""Polling pymodbus's own server, and devices with the quirks that others have reported."""

import contextlib
import itertools
import logging
import math
import struct
import time

import pytest
from pymodbus.simulator import DataType, SimData

from daq.commissioning.diagnosing import try_modbus_device
from daq.modbus.link import Link
from exergon.commands.checking import check_connections
from simulators.lines import tcp_line
from station.support.logs import RateLimit
from tests.daq.modbus.pymodbus_server import pymodbus_server, words
from tests.processing.derive.rows import last_row
from tests.support.devices import bus_table, device_table, polling, reply_to, site
from tests.support.fake_clock import on_fake_clock
from tests.support.servers import eventually
from tests.support.stations import station_from

NOT_IMPLEMENTED = 0x8000


def wired(folder, device, protocol="tcp", bus="", interval=0.2, timeout=5):
    return f'{site(interval)}{bus_table("a", protocol, folder, timeout)}{bus}\n[devices.d]\nbus = "a"\n{device}\n'


async def first_values(station):
    async with polling(station) as (records, _):
        await eventually(lambda: records)
    return records[0].values


async def finding(station):
    with contextlib.closing(Link(station.buses["a"])) as link:
        return await try_modbus_device(station, "d", link)


def holding(bus, registers, on_request=lambda: True):
    """A device that keeps silent about any register that it lacks."""

    def talker(send):
        def hear(request):
            start, count = struct.unpack(">HH", request[8:12])
            if on_request() and start in registers:
                send(reply_to(bus, request, [registers.get(start + n, 0) & 0xFFFF for n in range(count)]))

        return hear

    return tcp_line(bus, talker)


@pytest.mark.parametrize("protocol", ["tcp", "rtu"])
async def test_pymodbuss_own_server_is_read_and_its_refusal_is_named(tmp_path, protocol):
    channels = """
        channels.air_temp = { register = 0, type = "int16", scale = 0.1 }
        channels.poa_irradiance = { register = 1, type = "float32" }
        channels.load_power = { register = 3, type = "int32", table = "input" }
        channels.wind_direction = { register = 5, offset = 180 }
        channels.tracker_angle = { register = 5, offset = -360, unit = "°" }
        [devices.second]
        bus = "a"
        unit_id = 7
        channels.battery_soc.register = 10
        channels.cell_temp.register = 500
    """
    station = station_from(wired(tmp_path, channels, protocol))
    first = [
        SimData(0, values=-35, datatype=DataType.INT16),
        SimData(1, values=812.5, datatype=DataType.FLOAT32),
        SimData(3, values=-70000, datatype=DataType.INT32),
        words(5, 270),
    ]
    expected = {"air_temp": -3.5, "poa_irradiance": 812.5, "load_power": -70000, "battery_soc": 88}
    expected |= {"wind_direction": 90, "tracker_angle": -90}
    async with (
        pymodbus_server(station.buses["a"], {1: first, 7: [words(10, 88)]}),
        polling(station) as (records, statuses),
    ):
        await eventually(lambda: sum(record.values == expected for record in records) >= 3)
    assert all(record.values.items() <= expected.items() for record in records)
    assert statuses["d"].state == "ok" and "no such register" in statuses["second"].error


def sunspec(model, fields, strings=(), base=40000):
    """By address. The places in `fields` are those of the SunSpec Alliance's models."""
    length = 60 if model > 110 else 50
    body = [model, length, *[0] * length]
    for place, value in fields.items():
        packed = struct.unpack(">2H", struct.pack(">f", value)) if isinstance(value, float) else [value]
        body[place : place + len(packed)] = packed
    chain = [0x5375, 0x6E53, 1, 66, *[0] * 66, *body, 120, 26, *[0] * 26]
    if strings:
        chain += [160, 8 + 20 * len(strings), -2, -1, 1, 0, 0, 0, len(strings), 0]
    for name, tens_of_watts in strings:
        chain += [1, *struct.unpack(">8H", name.encode().ljust(16, b"\0")), 410, 3000, tens_of_watts, *[0] * 8]
    return dict(enumerate([*chain, 0xFFFF, 0], base))


@contextlib.asynccontextmanager
async def inverter(folder, registers, channels, more=""):
    station = station_from(wired(folder, f'profile = "sunspec"\n{more}\nchannels = {{ {channels} }}'))
    async with pymodbus_server(station.buses["a"], {1: [words(min(registers), *registers.values())]}):
        yield station


@pytest.mark.parametrize("model", [111, 112, 113])
async def test_sunspecs_float_models(tmp_path, model):
    fields = {2: 0.75, 16: 230.6, 22: 177.0, 24: 50.0, 32: 4.59e8, 34: math.nan, 38: 193.84, 40: 41.5, 48: 4}
    points = ("ac_current", "ac_voltage", "ac_power", "frequency", "energy", "dc_power", "cabinet_temp", "state")
    async with inverter(
        tmp_path, sunspec(model, fields), ", ".join(f'{name} = "{name}"' for name in points)
    ) as station:
        assert await first_values(station) == dict(
            zip(points, (0.75, 230.6, 177, 50, 4.59e8, 193.84, 41.5, 4), strict=True)
        )
        assert (await finding(station)).problem is None  # 459 MWh is a plausible total


STRINGS = [("MPPT 1", 123), ("MPPT 2", 87), ("MPPT 3", 0xFFFF), ("StDisCha", 200)]


@pytest.mark.parametrize(
    ("model", "fields", "more", "watts"),
    [
        (103, {31: NOT_IMPLEMENTED}, "", 2100),
        (103, {31: 5, 32: NOT_IMPLEMENTED}, "max_block = 40", 2100),
        (113, {38: math.nan}, "", 2100),
        (103, {31: 2050}, "", 2050),
    ],
)
async def test_the_strings_sum_stands_in_for_an_empty_dc_power(tmp_path, model, fields, more, watts):
    channels = 'pv_power = "dc_power", first = "string_1_power", volts = "string_1_voltage", amps = "string_1_current"'
    async with inverter(tmp_path, sunspec(model, fields, STRINGS), channels, more) as station:
        expected = {"pv_power": watts, "first": 1230, "volts": 300, "amps": 4.1}
        assert await first_values(station) == (await finding(station)).values == expected


async def test_a_channel_that_never_has_a_value_is_not_ok(tmp_path):
    channels = 'ac_power = "ac_power", pv_power = "dc_power", third = "string_3_power"'
    async with inverter(tmp_path, sunspec(101, {14: 500, 31: NOT_IMPLEMENTED}), channels) as station:
        found = await finding(station)
        async with polling(station) as (_, statuses):
            await eventually(lambda: statuses["d"].polls >= 3 and statuses["d"].state == "failing")
    assert found.problem == "there is no value for pv_power, third"
    assert "code for no reading" in found.hints["pv_power"] and "does not have this model" in found.hints["third"]
    assert statuses["d"].error == "it answers, but has never given a value for pv_power, third"


@pytest.mark.parametrize("base", [0, 50000])
@on_fake_clock
async def test_silence_at_one_sunspec_base_does_not_end_the_search(tmp_path, base):
    station = station_from(wired(tmp_path, 'profile = "sunspec"\nchannels.pv_power = "dc_power"', timeout=0.5))
    async with holding(station.buses["a"], sunspec(101, {31: 900}, base=base)):
        assert await first_values(station) == {"pv_power": 900}


@pytest.mark.parametrize(("setting", "failures"), [("", 3), ("connect_delay = 1.2", 0)])
@on_fake_clock
async def test_a_connection_that_a_request_in_its_first_second_spoils(tmp_path, setting, failures):
    station = station_from(wired(tmp_path, "channels.pv_power.register = 0", bus=setting, interval=1, timeout=0.5))
    bus = station.buses["a"]

    def talker(send):
        opened, is_spoilt = time.monotonic(), False

        def hear(request):
            nonlocal is_spoilt
            is_spoilt |= time.monotonic() - opened < 1
            if not is_spoilt:
                send(reply_to(bus, request, [640]))

        return hear

    async with tcp_line(bus, talker):
        async with polling(station) as (records, statuses):
            await eventually(lambda: len(records) >= 3)
        found = await finding(station)
    assert records[0].values == {"pv_power": 640} and statuses["d"].failures == failures
    assert found.problem is None and ("connect_delay" in (found.advice or "")) == (not setting)


@on_fake_clock
async def test_a_gateway_that_changes_transaction_ids_is_named_and_can_be_read(tmp_path):
    text = wired(tmp_path, "channels.pv_power.register = 0", bus="# ids", timeout=0.5)
    strict, lenient = station_from(text), station_from(text.replace("# ids", "transaction_ids = false"))
    bus = strict.buses["a"]
    async with tcp_line(bus, lambda send: lambda request: send(b"\x77\x00" + reply_to(bus, request, [640])[2:])):
        problem = (await finding(strict)).problem
        assert await first_values(lenient) == {"pv_power": 640}
    assert "the transaction id 30464, not 1" in problem and "unit_id" not in problem and "garbled" not in problem


@pytest.mark.parametrize(
    ("profile", "register", "held_back", "free"),
    [
        ("morningstar-prostar", 33, (6, 7, 8), (0, 3, 4, 5)),
        ("morningstar-tristar", 50, (6, 7, 8), (0, 3, 4, 5)),
        ("epever-tracer", 0x3201, (0b0101, 0b1101), (0b0000, 0b1001)),
    ],
)
@on_fake_clock
async def test_a_charge_controllers_state_gives_charge_limited(tmp_path, capsys, profile, register, held_back, free):
    text = wired(tmp_path, f'profile = "{profile}"\nchannels.charge_limited = "charge_limited"', timeout=0.5)
    text += "[pv]\narea = 6\nrated_power = 750"
    station = station_from(text)
    for state in (*held_back, *free):
        async with holding(station.buses["a"], {register: state}):
            read = await first_values(station)
            assert await check_connections(station)
        assert f"charge_limited = {int(state in held_back)}" in capsys.readouterr().out
        values, _ = last_row(text, **read, poa_irradiance=800, cell_temp=25, pv_power=20)
        assert (values["pv_curtailed"], values["pv_shortfall"]) == ((580, 0) if state in held_back else (0, 580))


@pytest.mark.parametrize(
    ("errors", "values"), [([words(26, 0)], {"drop": -12.3}), ([words(26, 4)], {}), ([], {"drop": -12.3})]
)
async def test_the_hd402s_error_register_gates_its_reading_where_it_can_be_read(tmp_path, errors, values):
    station = station_from(wired(tmp_path, 'profile = "deltaohm-hd402"\nchannels.drop = "pressure_tenths"'))
    async with pymodbus_server(station.buses["a"], {1: [words(3, -123), *errors]}):
        found = await finding(station)
        async with polling(station) as (records, statuses):
            await eventually(lambda: statuses["d"].polls >= 3)
    assert (
        found.values == values and all(record.values == values for record in records) and bool(records) == bool(values)
    )
    assert found.problem is None if values else found.hints == {"drop": "the device reports an error in register 26"}


async def test_epevers_battery_voltage_is_read_where_either_source_has_it(tmp_path):
    channels = 'channels = { maker = "battery_voltage", driver = "battery_terminal_voltage" }'
    station = station_from(wired(tmp_path, f'profile = "epever-tracer"\n{channels}'))
    async with pymodbus_server(station.buses["a"], {1: [words(0x3104, 0x04CE), words(0x331A, 1229)]}):
        assert (await finding(station)).values == {"maker": 12.3, "driver": 12.29}


@pytest.mark.parametrize("profile", ["eastron-sdm120", "eastron-sdm630"])
@on_fake_clock
async def test_an_eastron_meter_gets_a_pause_between_requests(tmp_path, profile):
    channels = 'channels = { load_power = "power", hertz = "frequency" }'
    station, asked = station_from(wired(tmp_path, f'profile = "{profile}"\n{channels}', interval=1, timeout=0.5)), []
    async with holding(station.buses["a"], dict.fromkeys(range(80), 0), lambda: asked.append(time.monotonic()) or True):
        await first_values(station)
    assert min(later - earlier for earlier, later in itertools.pairwise(asked)) >= 0.1


async def test_a_hubs_log_names_each_station_and_folds_no_two_into_one(tmp_path, caplog):
    caplog.handler.addFilter(limit := RateLimit())
    try:
        for id in ("roof", "barn"):
            text = site(0.1).replace("roof", id) + bus_table("a", "tcp", tmp_path) + device_table("logger", "a", 1)
            async with polling(station_from(text)) as (_, statuses):
                await eventually(lambda statuses=statuses: statuses["logger"].failures >= 2)
    finally:
        caplog.handler.removeFilter(limit)
    subjects = [record.getMessage().partition(":")[0] for record in caplog.records if record.levelno == logging.WARNING]
    assert subjects == ["station roof, device logger", "station barn, device logger"]
