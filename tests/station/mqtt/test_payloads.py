import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.mqtt.payloads import Malformed, decode_reading
from station.support.ranges import ranges_of
from tests.support.stations import JUNE

TIME = '"time": "2026-06-01T09:00:00Z"'


@pytest.mark.parametrize("time", ['"2026-06-01T09:00:00Z"', '"2026-06-01T12:00:00+03:00"', "1780304400"])
def test_a_plain_publishers_message(time):
    record = decode_reading(f'{{"time": {time}, "values": {{"a": 1, "b": null, "c": true}}, "more": 1}}'.encode())
    assert (record.time, record.values, record.stream) == (JUNE, {"a": 1.0, "c": 1.0}, None)


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        ("", "truncated"),
        ("[1]", "Expected `object`"),
        ('{"values": {}}', "`time`"),
        ('{"time": "2026-06-01T09:00:00", "values": {}}', "no zone"),
        ('{"time": 1780304400000, "values": {}}', "seconds since 1970"),
        (f'{{{TIME}, "values": {{"a": "1"}}}}', "got `str`"),
        (f'{{{TIME}, "values": {{"a": NaN}}}}', "malformed"),
        (f'{{{TIME}, "values": {{"a": 1e999}}}}', "out of range"),
        (f'{{{TIME}, "values": {{"a b": 1}}}}', "not a channel name"),
        (f'{{{TIME}, "values": {{}}, "version": 2}}', "version 2"),
        (f'{{{TIME}, "values": {{}}, "seq": 2}}', "both `stream` and `seq`"),
        pytest.param(f'{{{TIME}, "values": {{}}, "x": {"[" * 100_000}', "nested too deeply", id="nested"),
        pytest.param(" " * 300_000, "limit is 262144", id="oversized"),
    ],
)
def test_a_malformed_message_is_explained(payload, words):
    with pytest.raises(Malformed) as error:
        decode_reading(payload.encode())
    assert words in str(error.value)


anything = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(), lambda s: st.dictionaries(st.text(), s), max_leaves=5
)


@given(
    st.binary() | st.fixed_dictionaries({"time": anything, "values": anything}).map(lambda m: json.dumps(m).encode())
)
def test_any_bytes_give_a_record_or_a_refusal(payload):
    with contextlib.suppress(Malformed):
        assert decode_reading(payload).time >= 0


@given(st.lists(st.integers(0, 40)))
def test_a_receipts_ranges_are_exact(numbers):
    assert [n for first, last in ranges_of(numbers) for n in range(first, last + 1)] == sorted(set(numbers))
