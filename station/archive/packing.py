"""A record's numbers as bytes, with no loss.

A sensor's reading is nearly always a short decimal, which fits in three bytes: its digits, and the place of its point.
Any other number follows those codes in full. Where that would save nothing, all are plain doubles, as in format 1.
Only then is the length a multiple of eight.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.readings.frame import Array

_DOUBLE, _CODE, _COUNT = 8, 3, 2  # bytes
_SCALES = 10.0 ** np.arange(7)
_DIVISORS = np.append(_SCALES, np.nan)
_PLACE_BITS = 3
_NO_DECIMAL = 7  # as the place of the point
_MOST_DIGITS = 1 << 20  # also added to them, so that a code has no sign
_MISSING, _IN_FULL = _NO_DECIMAL, 1 << _PLACE_BITS | _NO_DECIMAL


def pack(numbers: Array) -> list[bytes]:
    """One for each row."""
    with np.errstate(over="ignore"):
        digits = np.rint(numbers[..., None] * _SCALES) + 0.0  # which makes 0 of −0, so that this is kept in full
    is_same = (digits / _SCALES).view(np.int64) == numbers.view(np.int64)[..., None]
    fits = is_same & (np.abs(digits) < _MOST_DIGITS)
    place, is_short = fits.argmax(axis=2), fits.any(axis=2)
    chosen = np.where(is_short, np.take_along_axis(digits, place[..., None], 2)[..., 0], 0).astype(np.int64)
    codes = np.where(is_short, (chosen + _MOST_DIGITS) << _PLACE_BITS | place, _IN_FULL)
    codes[np.isnan(numbers)] = _MISSING
    in_full, count = codes == _IN_FULL, numbers.shape[1]
    code_bytes = codes.astype("<u4")[..., None].view(np.uint8)[..., :_CODE].tobytes()
    size, packed = _CODE * count, []
    for row, has_long in enumerate(in_full.any(axis=1).tolist()):
        blob = count.to_bytes(_COUNT, "little") + code_bytes[row * size : (row + 1) * size]
        blob += numbers[row, in_full[row]].astype("<f8").tobytes() if has_long else b""
        blob += b"" if len(blob) % _DOUBLE else b"\0"
        packed.append(blob if len(blob) < _DOUBLE * count else numbers[row].astype("<f8").tobytes())
    return packed


def count_in(blob: bytes) -> int:
    return int.from_bytes(blob[:_COUNT], "little") if len(blob) % _DOUBLE else len(blob) // _DOUBLE


def unpack(blobs: Sequence[bytes], width: int) -> Array:
    """A row for each. What one lacks of `width` is missing."""
    alike = defaultdict[tuple[int, int], list[int]](list)
    for row, blob in enumerate(blobs):
        alike[len(blob), count_in(blob)].append(row)
    numbers = np.full((len(blobs), width), np.nan)
    for (size, count), rows in alike.items():
        data = np.frombuffer(b"".join([blobs[row] for row in rows]), np.uint8).reshape(len(rows), size)
        numbers[rows, :count] = _decoded(data, count) if size % _DOUBLE else data.view("<f8")
    return numbers


def _decoded(data: NDArray[np.uint8], count: int) -> Array:
    codes_end = _COUNT + _CODE * count
    codes = data[:, _COUNT:codes_end].reshape(len(data), count, _CODE) @ (1 << 8 * np.arange(_CODE))
    numbers: Array = ((codes >> _PLACE_BITS) - _MOST_DIGITS) / _DIVISORS[codes & _NO_DECIMAL]
    if long_bytes := (data.shape[1] - codes_end) // _DOUBLE * _DOUBLE:
        numbers[codes == _IN_FULL] = data[:, codes_end : codes_end + long_bytes].copy().view("<f8").ravel()
    return numbers
