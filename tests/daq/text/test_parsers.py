import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.text import wxt
from daq.text.registry import TEXT_PROTOCOLS

KNOT = 1852 / 3600
BMV = (
    b"\r\nPID\t0x203\r\nV\t12065\r\nI\t-7625\r\nP\t-92\r\nCE\t-65473\r\nSOC\t839\r\nTTG\t942\r\nAlarm\tOFF"
    b"\r\nRelay\tOFF\r\nAR\t0\r\nBMV\t700\r\nFW\t0308\r\nChecksum\tq"
)
HEX_FRAME = b":A5010000000000000000000000D05F904000000000000000000000000000000000001000000DB\n"
BMV_VALUES = {"V": 12.065, "I": -7.625, "P": -92, "CE": -65.473, "SOC": 83.9}
WXT_WIND = b",Dn=236D,Dm=283D,Dx=031D,Sn=0.0M,Sm=1.0M,Sx=2.2M"
WXT_VALUES = {"Dn": 236, "Dm": 283, "Dx": 31, "Sn": 0, "Sm": 1, "Sx": 2.2}
XDR = b"$WIXDR,C,23.3,C,0,C,24.0,C,1,H,50.1,P,0,P,1009.5,H,0*"

# From the makers' manuals, the SDI-12 standard, pynmea2's tests, and a capture in karioja/vedirect.
CHECKED = [
    ("windsonic", b"\x02Q,229,002.74,M,00,\x0316\r\n", {"wind_direction": 229, "wind_speed": 2.74}),
    ("windsonic", b"\x02Q,,000.04,M,00,\x032A\r\n", {"wind_speed": 0.04}),
    ("nmea", b"$IIMWV,271.0,R,000.2,N,A*3B\r\n", {"wind_direction": 271, "wind_speed": 0.2 * KNOT}),
    (
        "nmea",
        b"$WIMDA,30.2269,I,1.0236,B,17.7,C,,,43.3,,5.0,C,131.5,T,128.6,M,0.8,N,0.4,M*54\r\n",
        {
            "air_pressure": 1023.6,
            "air_temp": 17.7,
            "humidity": 43.3,
            "dew_point": 5,
            "true_wind_direction": 131.5,
            "true_wind_speed": 0.4,
        },
    ),
    ("nmea", XDR + b"5C\r\n", {"xdr_C_0": 23.3, "xdr_C_1": 24, "xdr_H_0": 50.1, "xdr_P_0": 1009.5}),
    ("wxt", b"0r1" + WXT_WIND + b"J\\Y\r\n", WXT_VALUES),
    ("sdi12", b"0+3.14+2.718+1.414Ipz\r\n", {"1": 3.14, "2": 2.718, "3": 1.414}),
    ("sdi12", b"0+3.14OqZ\r\n", {"1": 3.14}),
    ("vedirect", BMV, BMV_VALUES),
    ("line", b"1,2*2F\r\n", {"1": 1, "2": 2, "#": 2}),
]
OTHERS = [
    ("wxt", b"0R1" + WXT_WIND + b"\r\n", WXT_VALUES),
    ("wxt", b"0R2,Ta=23.6C,Ua=14.2P,Pa=1026.6H\r\n", {"Ta": 23.6, "Ua": 14.2, "Pa": 1026.6}),
    ("wxt", b"0R1,Dn=000#,Dm=000#,Dx=000#,Sn=0.0#,Sm=99.9#,Sx=0.0#\r\n", {}),
    ("wxt", b"0TX,Start-up\r\n0R0,Sm=10.0S,Ta=212.0F,Pa=1.0B\r\n", {"Sm": 4.4704, "Ta": 100, "Pa": 1000}),
    ("sdi12", b"0MC!00053\r\n", {"wait": 5, "count": 3}),
    ("vedirect", HEX_FRAME + BMV, BMV_VALUES),
    ("vedirect", BMV.replace(b"\r\nP\t", HEX_FRAME + b"\r\nP\t"), BMV_VALUES),
    ("line", b"30,18\r\n5,2;;-18\r\n", {"1": 5.2, "3": -18, "#": 3}),
    ("line", b"\nwind=5.2 temp:18\n", {"wind": 5.2, "temp": 18, "#": 2}),
]


def parsed(protocol, data, size=None):
    parser, size = TEXT_PROTOCOLS[protocol].parser(), size or len(data)
    return [message for start in range(0, len(data), size) for message in parser.feed(data[start : start + size])]


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize(("protocol", "frame", "values"), CHECKED + OTHERS)
def test_a_frame_decodes_whole_and_a_byte_at_a_time(protocol, frame, values, size):
    assert [message.values for message in parsed(protocol, frame, size)] == [pytest.approx(values)]


@pytest.mark.parametrize(
    ("protocol", "frame"),
    [
        ("windsonic", b"\x02Q,+001.59,-002.74,M,00,\x032D\r\n"),
        ("nmea", XDR + b"75\r\n"),
        ("wxt", b"0r1" + WXT_WIND + b"LFj\r\n"),
    ],
)
def test_published_examples_that_fail_their_own_checksum_are_rejected(protocol, frame):
    parser = TEXT_PROTOCOLS[protocol].parser()
    assert (parser.feed(frame), parser.rejected) == ([], 1)


def test_a_wxt_query_has_the_published_crc():
    assert wxt.query("0", with_crc=True) == b"0r0Kld\r\n"


@pytest.mark.parametrize(("protocol", "frame", "values"), CHECKED)
def test_no_flipped_bit_gives_a_checked_value_that_is_wrong(protocol, frame, values):
    for bit in range(8 * len(frame)):
        for message in parsed(protocol, (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))):
            assert not message.checked or message.values == pytest.approx(values)


@pytest.mark.parametrize(("protocol", "frame", "values"), CHECKED)
@given(junk=st.binary(max_size=3000), cut=st.integers(0, 200), size=st.integers(1, 64))
def test_a_parser_finds_its_way_again_after_junk_and_half_a_frame(protocol, frame, values, junk, cut, size):
    messages = parsed(protocol, junk + frame[:cut] + frame * 3, size)
    assert messages[-1].values == pytest.approx(values)
    assert all(math.isfinite(value) for message in messages for value in message.values.values())


@pytest.mark.parametrize("protocol", TEXT_PROTOCOLS)
def test_a_stream_with_no_end_of_frame_fills_no_memory(protocol):
    parser = TEXT_PROTOCOLS[protocol].parser()
    for _ in range(100):
        parser.feed(b"x" * 4096)
    assert len(parser._buffer) < 4096
