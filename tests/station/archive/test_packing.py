import struct

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from station.archive.packing import count_in, pack, unpack

SHORT = st.builds(lambda digits, places: digits / 10**places, st.integers(-1_100_000, 1_100_000), st.integers(0, 7))
ROWS = st.lists(st.lists(SHORT | SHORT | st.floats(), max_size=12), min_size=1, max_size=5)


@given(ROWS)
@example([[-0.0, 0.0, 1.0, 1.0, 1.0]])
def test_any_numbers_come_back_to_the_bit_whatever_the_rows_beside_them(rows):
    blobs = [pack(np.array([row], np.float64))[0] for row in rows]
    assert list(map(count_in, blobs)) == list(map(len, rows))
    for row, found in zip(rows, unpack(blobs, 12).tolist(), strict=True):
        assert list(map(repr, found)) == list(map(repr, row + [np.nan] * (12 - len(row))))


def test_a_sensors_reading_takes_three_bytes_and_any_other_number_eleven():
    readings = [1013.25, -4.7, 0.0, np.nan, 65535.0, 0.000125] * 4
    assert list(map(len, pack(np.array([readings, [1 / 3, *readings[1:]]])))) == [2 + 3 * 24, 2 + 3 * 24 + 8]


def test_plain_doubles_as_release_0_1_0_stored_them_are_read():
    assert unpack([struct.pack("<2d", 1.5, -2.25)], 2).tolist() == [[1.5, -2.25]]
