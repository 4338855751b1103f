import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.modbus.decoding import FORMATS, make_decoder
from daq.modbus.framing import Reply, RtuFraming, TcpFraming, read_pdu
from daq.modbus.plan import plan_requests
from simulators.sensors import RegisterTransmitter
from station.settings.wiring import Register
from tests.support.stations import SITE, station_from

# From Eastron's SDM120 protocol document: 230.2 V.
SDM_REQUEST, SDM_REPLY = bytes.fromhex("01 04 0000 0002 71CB"), bytes.fromhex("01 04 04 43663334 1B38")


def decode(wire, ours="", **settings):
    return make_decoder(Register(register=0, **settings), ours)(bytes.fromhex(wire))


@pytest.mark.parametrize(
    ("wire", "type", "order", "expected"),  # by IEEE 754 and two's complement
    [
        ("FFC4", "int16", "ABCD", -60),
        ("C4FF", "uint16", "BADC", 65476),
        ("4A80", "float16", "ABCD", 13.0),
        ("47F1 2000", "float32", "ABCD", 123456),
        ("2000 47F1", "float32", "CDAB", 123456),
        ("F147 0020", "float32", "BADC", 123456),
        ("0020 F147", "float32", "DCBA", 123456),
        ("4366 3333", "float32", "ABCD", 230.2),
        ("FFFE FFFF", "int32", "CDAB", -2),
        ("0001 7C4F", "uint32", "ABCD", 97359),
        ("4009 21FB 5444 2D18", "float64", "ABCD", 3.141592653589793),
        ("2D18 5444 21FB 4009", "float64", "CDAB", 3.141592653589793),
        ("0940 FB21 4454 182D", "float64", "BADC", 3.141592653589793),
        ("182D 4454 FB21 0940", "float64", "DCBA", 3.141592653589793),
        ("FFFF FFFF FFFF FF85", "int64", "ABCD", -123),
        ("0000 0000 0001 0000", "uint64", "CDAB", 2**32),
    ],
)
def test_types_and_byte_orders_both_read_and_simulated(wire, type, order, expected):
    assert decode(wire, type=type, order=order) == expected
    words = RegisterTransmitter(Register(register=0, type=type, order=order), "").words(expected)
    assert words == [int(word, 16) for word in wire.split()]


def test_scale_offset_and_unit_leave_no_dust():
    assert decode("007B", scale=0.1) == 12.3
    assert decode("0848", "°C", scale=0.1, unit="degF") == 100
    assert decode("01F4", scale=0.1, offset=-25) == 25


@pytest.mark.parametrize(
    ("wire", "settings"),
    [
        ("D8F1", {"type": "int16", "missing": (-9999,)}),
        ("8000", {"type": "int16", "missing": (0x8000,)}),
        ("0000 8000", {"type": "int32", "order": "CDAB", "missing": (0x80000000,)}),
        ("C61C 3C00", {"type": "float32", "missing": (-9999,)}),
        ("7FC0 0000", {"type": "float32"}),
        ("7C00", {"type": "float16"}),
    ],
)
def test_a_sentinel_is_compared_before_scaling_and_is_missing_not_zero(wire, settings):
    assert decode(wire, scale=0.1, **settings) is None


@given(st.sampled_from(list(FORMATS)), st.binary(min_size=8, max_size=8))
def test_any_bytes_give_a_finite_number_or_nothing(type, wire):
    value = decode(wire[: int(type[-2:]) // 8].hex(), type=type, scale=1e10)
    assert value is None or abs(value) < float("inf")


def plan(channels):
    wiring = '[buses.a]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\n[devices.d]\nbus = "a"\n[devices.d.channels]\n'
    lines = [f'c{n} = {{ unit = "", {spec} }}' for n, spec in enumerate(channels)]
    station = station_from(SITE + wiring + "\n".join(lines))
    return [(r.function, r.start, r.count) for r in plan_requests(station, station.devices["d"])]


def test_neighbouring_registers_share_a_request():
    channels = ["register = 2", 'register = 0, type = "float32"', "register = 9", 'register = 3, table = "input"']
    assert plan(channels) == [(3, 0, 3), (3, 9, 1), (4, 3, 1)]


def test_a_long_block_is_split_between_values():
    assert plan([f'register = {2 * n}, type = "int32"' for n in range(70)]) == [(3, 0, 124), (3, 124, 16)]


def test_a_published_rtu_request():
    assert RtuFraming().encode(1, read_pdu(4, 0, 2), 0) == SDM_REQUEST


@given(st.binary(max_size=400), st.integers(1, 20))
def test_an_rtu_reply_is_found_behind_junk_and_an_echo_in_pieces_of_any_size(junk, size):
    framing, wire = RtuFraming(), junk + SDM_REQUEST + SDM_REPLY
    replies = [reply for start in range(0, len(wire), size) for reply in framing.feed(wire[start : start + size])]
    assert replies == [Reply(1, 4, bytes.fromhex("43663334"))]


@pytest.mark.parametrize("bit", range(8 * len(SDM_REPLY)))
def test_an_rtu_reply_with_any_bit_flipped_is_no_reply(bit):
    assert RtuFraming().feed((int.from_bytes(SDM_REPLY) ^ 1 << bit).to_bytes(len(SDM_REPLY))) == []


@pytest.mark.parametrize("size", [1, 5, 100])
def test_tcp_replies_in_pieces(size):
    wire, framing = bytes.fromhex("FF 0007 0000 0005 01 03 02 002A   0008 0000 0003 01 83 02"), TcpFraming()
    replies = [reply for start in range(0, len(wire), size) for reply in framing.feed(wire[start : start + size])]
    assert replies == [Reply(1, 3, b"\0\x2a", None, 7), Reply(1, 3, b"", 2, 8)]
