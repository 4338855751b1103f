"""Lines that real instruments send, and that their makers' examples do not show."""

import time

import pytest

from daq.commissioning.diagnosing import try_streams
from daq.text.listener import TextBus
from daq.text.registry import TEXT_PROTOCOLS
from simulators.lines import serial_line
from simulators.text_unit import _xor
from tests.support.devices import polling, site
from tests.support.fake_clock import on_fake_clock
from tests.support.servers import eventually
from tests.support.stations import station_from


def parsed(protocol, data):
    (message,) = TEXT_PROTOCOLS[protocol].parser().feed(data)
    return message.values


def wired(folder, protocol, device):
    return station_from(
        f'{site(1)}[buses.a]\nprotocol = "{protocol}"\ndevice = "{folder}/a"\n[devices.d]\nbus = "a"\n{device}'
    )


@pytest.mark.parametrize(("ending", "is_read"), [("", True), (",", True), (",00", True), (",V", False), (",04", False)])
def test_mwv_with_no_status_or_gills(ending, is_read):
    body = f"IIMWV,214.8,R,5.1,M{ending}"
    assert parsed("nmea", f"${body}*{_xor(body)}\r\n".encode()) == (
        {"wind_direction": 214.8, "wind_speed": 5.1} if is_read else {}
    )


@pytest.mark.parametrize(
    ("state", "tracker", "limited"),
    [(3, 2, 0), (0, 0, 0), (3, 1, 1), (4, 2, 1), (5, 2, 1), (7, 2, 1), (247, 2, 1), (252, 1, 1)],
)
def test_vedirects_ways_to_hold_power_back(state, tracker, limited):
    block = f"\r\nCS\t{state}\r\nMPPT\t{tracker}\r\nChecksum\t".encode()
    assert parsed("vedirect", block + bytes([-sum(block) % 256]))["limited"] == limited


@pytest.mark.parametrize("pressure", ["29.44I", "747.8M", "99700P", "997.0H", "0.997B"])
def test_a_wxts_units_of_pressure(pressure):
    assert parsed("wxt", f"0R2,Pa={pressure}\r\n".encode())["Pa"] == pytest.approx(997.0, abs=0.06)


@on_fake_clock
async def test_a_wxt_in_automatic_mode_is_read_as_its_profile_advises(tmp_path):
    channels = 'channels = { wind_speed_front = "wind_speed", air_pressure = "air_pressure" }'
    station, senders = wired(tmp_path, "wxt", f'profile = "vaisala-wxt"\npoll = false\n{channels}'), []
    async with serial_line(station.buses["a"], senders.append), polling(station) as (records, _):
        await eventually(lambda: senders[0](b"0R0,Dm=009D,Sm=4.2M,Ta=73.3F,Ua=37.5P,Pa=29.44I\r\n") or records)
    assert [records[0].values[name] for name in station.signals] == pytest.approx([4.2, 997.0], abs=0.05)


@on_fake_clock
async def test_a_field_that_the_instrument_never_sends_is_not_ok(tmp_path):
    station = wired(tmp_path, "wxt", 'poll = true\nchannels = { wind_speed_front = "Sm", air_temp = "Ta" }')
    async with serial_line(station.buses["a"], lambda send: lambda _: send(b"0R0,Sm=4.2M\r\n")):
        (found,) = await try_streams(station, TextBus(station, "a"))
    assert (found.problem, found.values) == ("there is no value for air_temp", {"wind_speed_front": 4.2})


@on_fake_clock
async def test_an_sdi12_sensor_that_misses_the_command_that_wakes_it_is_asked_again(tmp_path):
    station, heard = wired(tmp_path, "sdi12", "interval = 10\nchannels.air_temp = 1"), [0.0]

    def talker(send):
        def hear(command):
            is_awake = time.monotonic() - heard[-1] < 3
            heard.append(time.monotonic())
            if is_awake:
                send(b"00001\r\n" if b"M" in command else b"0+18.5\r\n")

        return hear

    async with serial_line(station.buses["a"], talker), polling(station) as (records, _):
        await eventually(lambda: records or len(heard) > 4)
    assert records[0].values == {"air_temp": 18.5}
