import asyncio
import contextlib
import itertools
import os
import time
from pathlib import Path

import pytest

from daq.acquisition import Acquisition
from daq.clock import Ticker
from daq.commissioning.starter_file import starter_file
from daq.modbus.link import Link, NoReply
from daq.modbus.plan import Request, plan_requests
from daq.profiles import find_profile, profile_paths
from daq.streams import StreamedDevice
from simulators.instruments import Instruments
from simulators.line_faults import LineFaults
from simulators.lines import serial_line
from station.mqtt.client import Broker
from station.settings.schema import Mqtt
from station.support.tasks import background
from tests.support.devices import bus_table, crc, device_table, polling, scripted, site
from tests.support.fake_clock import on_fake_clock
from tests.support.servers import eventually, free_port
from tests.support.stations import SITE, station_from

TRUTH = {
    **{"wind_speed_front": 6.5, "wind_gust": 7.8, "wind_direction": 225, "air_temp": -3.5, "humidity_front": 61},
    **{"air_pressure": 1002.5, "poa_irradiance": 812, "rotor_pressure_drop": 4.5, "pv_power": 540, "pv_voltage": 33.5},
    **{"pv_current": 16.1, "battery_voltage": 25.5, "load_power": 180, "turbine_voltage": 26, "turbine_current": 12},
    **{"charge_limited": 1, "loop_current": 12.5, "ac_power": 510, "epever_tracer_charging_mode": 1},
    **{"morningstar_prostar_charge_state": 7, "morningstar_tristar_charge_state": 7},
}
ALL_FAULTS = ("delay", "noise", "truncation", "echo", "silence")


async def first_readings(station, faults=None):
    instruments, seen = Instruments(station, faults), {}
    instruments.show(TRUTH)
    async with instruments.serve(), polling(station) as (records, _):
        await eventually(
            lambda: [seen.update(record.values) for record in records] and seen.keys() >= station.signals.keys()
        )
    return {name: seen[name] for name in station.signals}


@pytest.mark.parametrize("name", [name for name in profile_paths(Path()) if find_profile(name, Path()).points])
@on_fake_clock
async def test_every_profile_is_played_and_read_through_its_starter_file(tmp_path, name):
    profile = find_profile(name, Path())
    port = f"127.0.0.1:{free_port()}" if profile.bus["protocol"] == "modbus-tcp" else str(tmp_path / "line")
    station = station_from(
        starter_file("roof", "UTC", [(name, profile)], [port]).replace("# interval = 1.0", "interval = 0.25")
    )
    assert await first_readings(station) == pytest.approx(
        {channel: TRUTH[channel] for channel in station.signals}, rel=2e-3
    )


REGISTERS = """
    channels.air_temp = { register = 0, type = "float32", order = "DCBA" }
    channels.charge_limited = { register = 770, table = "coil" }
    channels.turbine_current = { register = 2, bits = [4, 9] }
    channels.rotor_pressure_drop = { register = 3, scale = 0.001, loop = [-50, 50] }
    channels.poa_irradiance = { register = 4, sensitivity = 9.5 }
    channels.wind_speed_front = { register = 5, scale = 0.01, frequency = {} }
"""
DEVICES = {
    "modbus-rtu": REGISTERS,
    "modbus-ascii": REGISTERS,
    "nmea": 'channels = { wind_speed_front = "wind_speed", air_pressure = "air_pressure", air_temp = "xdr_C_0" }',
    "wxt": 'checksum = true\nchannels = { wind_speed_front = "Sm", air_temp = "Ta" }',
    "sdi12": 'address = "3"\nchecksum = true\nchannels = { air_temp = 1, air_pressure = 5 }',
    "line": "checksum = true\nfield_count = 4\nchannels = { wind_speed_front = 1, air_temp = 3 }",
}


@pytest.mark.parametrize("transport", ["rtu", "tcp"], ids=["on a port", "through a bridge"])
@pytest.mark.parametrize("protocol", DEVICES)
@on_fake_clock
async def test_every_protocol_on_a_bad_line(tmp_path, protocol, transport):
    bus = bus_table("a", transport, tmp_path, 0.2).replace(f"modbus-{transport}", protocol)
    station = station_from(f'{site(0.25)}{bus}[devices.d]\nbus = "a"\n{DEVICES[protocol]}')
    found = await first_readings(station, LineFaults(ALL_FAULTS, seed=1))
    assert found == pytest.approx({channel: TRUTH[channel] for channel in station.signals}, rel=2e-3)


@on_fake_clock
async def test_through_ten_thousand_polls_with_line_faults_no_wrong_value_is_taken(tmp_path):
    outcomes = []

    async def poll_a_line(number):
        protocol = ("modbus-rtu", "modbus-ascii")[number % 2]
        bus = bus_table(f"a{number}", "rtu", tmp_path, 0.04).replace("modbus-rtu", protocol)
        station = station_from(
            SITE + bus + "".join(device_table(d, f"a{number}", u, (0, 50)) for u, d in enumerate("xy", 1))
        )
        instruments = Instruments(station, LineFaults(ALL_FAULTS, seed=number, share=0.03))
        requests = [request for device in station.devices.values() for request in plan_requests(station, device)]
        async with instruments.serve():
            with contextlib.closing(Link(station.buses[f"a{number}"])) as link:
                for count, request in zip(range(500), itertools.cycle(requests)):
                    (channel,) = request.decoders
                    instruments.show({channel: count + 1})  # so that an earlier reply is a wrong one
                    try:
                        outcomes.append(request.decode(await link.read(request)) == {channel: count + 1})
                    except NoReply:
                        outcomes.append(None)

    await asyncio.gather(*map(poll_a_line, range(20)))
    assert (
        len(outcomes) == 10_000 and False not in outcomes and outcomes.count(True) > 5000 and outcomes.count(None) > 500
    )


@on_fake_clock
async def test_with_one_of_ten_units_dead_the_other_nine_keep_their_samples(tmp_path):
    devices = "".join(device_table(f"u{unit}", "a", unit) for unit in range(1, 11))
    station = station_from(site(0.5) + bus_table("a", "rtu", tmp_path).replace("115200", "19200") + devices)
    instruments = Instruments(station)
    instruments.silent = {"u3"}
    async with instruments.serve(), polling(station) as (records, _):
        await eventually(lambda: len(records) >= 24)
    ticks = (records[-1].time - records[0].time) // 500 + 1
    assert sum(len(record.values) for record in records) >= 0.99 * 9 * ticks


@on_fake_clock
async def test_an_echo_that_looks_like_a_reply_is_skipped(tmp_path):
    bus = station_from(SITE + bus_table("a", "rtu", tmp_path) + device_table("d", "a", 1)).buses["a"]

    def echoing(send):
        return lambda request: (
            send(request),
            asyncio.get_running_loop().call_later(0.02, send, crc(b"\1\1\3\xaa\xbb\xcc")),
        )

    async with serial_line(bus, echoing):
        with contextlib.closing(Link(bus)) as link:
            assert await link.read(Request(1, "coil", 0x0300, 24)) == b"\xaa\xbb\xcc"


@on_fake_clock
async def test_the_line_is_quiet_after_a_timeout_and_a_device_gets_its_pause(tmp_path):
    bus = bus_table("a", "rtu", tmp_path, 0.05) + "quiet_time = 0.3\n"
    station, asked = (
        station_from(site(2) + bus + device_table("x", "a", 1) + device_table("y", "a", 2, (0, 50), "pause = 0.1")),
        [],
    )
    async with (
        scripted(station.buses["a"], lambda unit, _: asked.append(time.monotonic()) or (0 if unit == 2 else None)),
        polling(station),
    ):
        await eventually(lambda: len(asked) >= 3)
    assert asked[1] - asked[0] > 0.25 and asked[2] - asked[1] >= 0.1


@pytest.mark.parametrize("protocol", ["modbus-rtu", "nmea"])
@on_fake_clock
async def test_an_unplugged_adapter_is_let_go_and_found_again_by_its_path(tmp_path, protocol):
    bus = bus_table("a", "rtu", tmp_path).replace("modbus-rtu", protocol)
    station = station_from(f'{site(0.25)}{bus}[devices.d]\nbus = "a"\n{DEVICES[protocol]}')
    async with polling(station) as (records, statuses):
        for _ in range(2):
            async with Instruments(station).serve():
                await eventually(lambda: statuses["d"].state == "ok")
                terminal = os.path.realpath(tmp_path / "a")
            await eventually(lambda: statuses["d"].state != "ok")
            assert not [fd for fd in Path("/proc/self/fd").iterdir() if os.path.realpath(fd) == f"{terminal} (deleted)"]
    assert records


def test_a_fast_anemometer_keeps_its_gust_and_deviation_and_its_direction_is_a_vector_mean():
    wiring = '[buses.a]\nprotocol = "windsonic"\ndevice = "x"\n[devices.d]\nbus = "a"\n'
    station = station_from(
        SITE + wiring + 'channels = { wind_speed_front = "wind_speed", wind_direction = "wind_direction" }'
    )
    stream = StreamedDevice(station, "d", station.devices["d"])
    for speed, direction in zip((2, 4, 4, 4, 5, 5, 7, 9), itertools.cycle((355, 15))):
        stream.add({"wind_speed": speed, "wind_direction": direction})
    assert stream.take("") == {"wind_speed_front": 5, "wind_direction": 5, "wind_gust": 9, "wind_speed_deviation": 2}
    assert stream.take("") == {}


@on_fake_clock
async def test_a_broken_loop_is_kept_and_flagged(tmp_path):
    channel = '[devices.d]\nbus = "a"\nchannels.rotor_pressure_drop = { register = 0, scale = 0.001, loop = [0, 160] }'
    station = station_from(site(0.1) + bus_table("a", "tcp", tmp_path) + channel)
    async with scripted(station.buses["a"]), polling(station) as (records, _):
        await eventually(lambda: records)
    assert (records[0].values, records[0].flags) == (
        {"rotor_pressure_drop": -30},
        {"rotor_pressure_drop": ["out_of_range"]},
    )


async def test_channels_from_other_topics_leave_out_a_retained_value(mosquitto):
    from paho.mqtt import publish

    publish.single("shed/temp", "99", retain=True, hostname="127.0.0.1", port=mosquitto.port)
    channels = 'air_temp = "shed/temp"\nload_power = { topic = "plug", field = "ENERGY.Power", unit = "kW" }'
    station = station_from(
        f'{site(0.1)}[buses.a]\nprotocol = "mqtt"\n[devices.d]\nbus = "a"\n[devices.d.channels]\n{channels}'
    )
    records, seen = [], set()
    async with background(Acquisition(station, Broker(Mqtt(url=mosquitto.url))).run(Ticker(0.1), records.append)):

        def heard_both():
            mosquitto.publish("shed/temp", "12.5")
            mosquitto.publish("plug", {"ENERGY": {"Power": 0.25}})
            seen.update(item for record in records for item in record.values.items())
            return len(seen) >= 2

        await eventually(heard_both)
    assert seen == {("air_temp", 12.5), ("load_power", 250)}
