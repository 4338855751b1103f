from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.modbus.decoding import make_decoder
from daq.modbus.framing import AsciiFraming, Reply, RtuFraming, read_pdu
from daq.modbus.plan import plan_requests
from daq.profiles import find_profile, profile_paths
from daq.signals import Broken, CounterSteps, make_converter
from exergon.api.stations import load_station
from station.settings.wiring import Counter, Frequency, Register, Signal
from tests.support.stations import SITE, station_from, write_station

BUS = '[buses.a]\nprotocol = "modbus-rtu"\ndevice = "line"\n[devices.d]\nbus = "a"\n'


def station_with(profile, points):
    protocol = find_profile(profile, Path()).bus["protocol"].replace("tcp", "rtu")
    channels = "".join(f'channels.c_{point} = "{point}"\n' for point in points)
    return station_from(SITE + BUS.replace("modbus-rtu", protocol) + f'profile = "{profile}"\n{channels}')


def read(profile, points, start, data):
    station = station_with(profile, points)
    return [make_decoder(spec, spec.unit, start)(data) for spec in station.signals.values()]


# Each reply is from the maker's manual or a public driver, except those marked as built from the register map.
@pytest.mark.parametrize(
    ("profile", "asked", "reply", "expected"),
    [
        (
            "kipp-zonen-smp",
            "01 04 0002 0008 500C",
            "01 04 10 0001 0000 0000 03E5 03E5 0000 00F8 00EA 6612",
            {"irradiance": 997, "body_temp": 24.8, "supply_voltage": 23.4},
        ),
        ("hukseflux-sr05-pv", "40 03 1000 0004 4FD8", "40 03 08 0040 0005 0001 7C4F 79DA", {"irradiance": 973.59}),
        ("epever-tracer", "01 04 3104 0001 7EF7", "01 04 02 04CE 3A64", {"battery_voltage": 12.3}),
        ("eastron-sdm120", "01 04 0000 0002 71CB", "01 04 04 4366 3334 1B38", {"voltage": pytest.approx(230.2)}),
        (
            "pzem-017",
            "01 04 0000 0008 F1CC",
            "01 04 10 0540 000A 000D 0000 0002 0000 0000 0000 D629",
            {"voltage": 13.44, "current": 0.1, "power": 1.3, "energy": 2},
        ),
        # Built.
        (
            "comet-txxxx",
            "01 03 0030 0004 4406",
            "01 03 08 FFC4 0114 FF38 270F 84E0",
            {"temperature": -6, "humidity": 27.6, "computed_value": -20, "pressure": 999.9},
        ),
        ("comet-txxxx", "01 03 0030 0001 8405", "01 03 02 D8F1 23C0", {"temperature": None}),
        (
            "deltaohm-lp-pyra",
            "01 04 0002 0004 5009",
            "01 04 08 0330 0000 032F 0330 6572",
            {"irradiance": 816, "mean_irradiance": 815, "signal": 8160},
        ),
        ("deltaohm-hd402", "01 04 0003 0001 C1CA", "01 04 02 FF85 3963", {"pressure_tenths": -12.3}),
        (
            "morningstar-prostar",
            "01 03 0010 0004 45CC",
            "01 03 08 4500 4000 4A80 5040 7518",
            {"charge_current": 5, "array_current": 2, "battery_voltage": 13, "array_voltage": 34},
        ),
        ("imt-si-rs485", "01 04 0000 0001 31CA", "01 04 02 2134 A0B7", {"irradiance": 850}),
    ],
)
def test_known_frames(profile, asked, reply, expected):
    asked, framing = bytes.fromhex(asked), RtuFraming()
    start = int.from_bytes(asked[2:4])
    assert framing.encode(asked[0], read_pdu(asked[1], start, asked[5]), 0) == asked
    (answer,) = framing.feed(bytes.fromhex(reply))
    assert read(profile, expected, start, answer.data) == list(expected.values())


def test_waveshares_published_modes_and_tristars_published_scale():
    (modes,) = RtuFraming().feed(bytes.fromhex("01 03 10" + "0002" * 8 + "09C3"))
    assert modes.data == b"\0\2" * 8
    data = bytes.fromhex("004E 03A6").ljust(48, b"\0") + bytes.fromhex("4000")
    assert read("morningstar-tristar", ["battery_voltage"], 0, data) == [pytest.approx(78.01425 / 2)]


def test_the_sdm120_manuals_request_with_a_wrong_crc_is_neither_sent_nor_answered():
    from pymodbus.framer import FramerRTU
    from pymodbus.pdu import DecodePDU

    assert RtuFraming().encode(1, read_pdu(3, 0, 20), 0) == bytes.fromhex("01 03 0000 0014 45C5")
    wrong = bytes.fromhex("01 03 0000 0014 C40B")
    assert RtuFraming().feed(wrong) == [] and FramerRTU(DecodePDU(True)).decode(wrong)[3] == b""


@given(st.binary(max_size=700), st.integers(1, 30))
def test_modbus_ascii_behind_junk(junk, size):
    framing, wire = AsciiFraming(), junk + b":110306AE415652434000\r\n:110306AE4156524340CC\r\n"
    assert framing.encode(0x11, read_pdu(3, 0x6B, 3), 0) == b":1103006B00037E\r\n"  # Modicon's own example
    replies = [reply for start in range(0, len(wire), size) for reply in framing.feed(wire[start : start + size])]
    assert replies == [Reply(0x11, 3, bytes.fromhex("AE4156524340"))]


def test_a_status_word_invalidates_and_a_changing_scale_factor_is_followed():
    def smp(status, scale):
        return read("kipp-zonen-smp", ["irradiance"], 3, bytes.fromhex(f"{status} {scale} 03E5"))

    assert (smp("0000", "0001"), smp("0000", "FFFF"), smp("0002", "0000")) == ([99.7], [9970], [None])
    assert [
        read("sunspec", ["ac_power"], 14, bytes.fromhex(words)) for words in ("04D2FFFF", "04D28000", "80000000")
    ] == [[123.4], [None], [None]]


def test_the_planner_keeps_a_value_with_its_scale_factor_within_the_devices_limits():
    def plan(limits):
        channels = (
            "channels.air_temp.register = 0\nchannels.cell_temp = { register = 3, scale_by = [{ register = 6 }] }"
        )
        station = station_from(f"{SITE}{BUS}{limits}\n{channels}")
        return [(request.start, request.count) for request in plan_requests(station, station.devices["d"])]

    assert (plan(""), plan("max_gap = 2"), plan("max_gap = 2\nmax_block = 5")) == (
        [(0, 1), (3, 4)],
        [(0, 7)],
        [(0, 1), (3, 4)],
    )


def test_coils_and_bit_fields():
    coils = bytes.fromhex("CD6B05")  # the Modbus specification's example, for coils 19 to 37
    assert [make_decoder(Register(register=n, table="coil"), "", 19)(coils) for n in range(19, 29)] == [
        1,
        0,
        1,
        1,
        0,
        0,
        1,
        1,
        1,
        1,
    ]
    assert make_decoder(Register(register=0, bits=(2, 3)), "")(b"\xff\xf9") == 2


@pytest.mark.parametrize("name", profile_paths(Path()))
def test_every_point_of_every_profile_loads_and_its_source_is_stated(name):
    profile = find_profile(name, Path())
    assert profile.source and set(profile.suggested.values()) <= profile.points.keys()
    read = profile.points and station_with(name, profile.points).channel_names
    assert len(read) == len(profile.points) if profile.points else profile.template


def test_a_users_own_profile(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/mine.toml").write_text(
        'title = "Mine"\nsource = "me"\nconfidence = "inferred"\npoints.t.register = 7'
    )
    station = load_station(write_station(tmp_path, SITE + BUS + 'profile = "mine"\nchannels.air_temp = "t"'))
    assert station.signals["air_temp"].register == 7


def test_sensor_laws():
    loop = make_converter(Signal(scale=0.001, loop=(-50, 50)), "Pa")
    assert [(loop(n), isinstance(loop(n), Broken)) for n in (12000, 20000, 0, 22000)] == [
        (0, False),
        (50, False),
        (-75, True),
        (62.5, True),
    ]
    assert make_converter(Signal(scale=10, sensitivity=10.2), "W/m²")(816) == 800
    assert [make_converter(Signal(frequency=Frequency()), "m/s")(hertz) for hertz in (5, 0)] == [4.175, 0]


def gains(counts, **settings):
    steps = CounterSteps(Counter(**{"max_rate": 1, "gives": "increase"} | settings), iter(range(0, 6000, 60)).__next__)
    return [steps(count) for count in counts]


def test_pulses_give_a_rate():
    assert gains([100, 400], max_rate=125, gives="rate") == [None, 5]


def test_a_counter_that_reads_zero_on_reconnecting_books_nothing_extra():
    assert gains([9000, 9010, 0, 9030]) == [None, 10, None, 20]
    assert gains([9000, 0, 0, 0, 0, 9050, 9060, 9070, 9080]) == [None, None, None, None, 0, None, None, None, 10]


def test_a_small_dip_is_jitter_and_not_a_reset():
    assert gains([9000, 8999, 9000, 9001]) == [None, 0, 0, 1]


def test_a_decrease_is_a_wrap_only_if_the_step_is_plausible():
    assert gains([120, 5, 100, 101], modulus=128) == [None, 13, None, 96]
    assert gains([30000, 5, 6, 7, 8], modulus=65536) == [None, None, None, None, 1]
