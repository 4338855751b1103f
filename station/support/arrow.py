"""Between NumPy and Arrow by their buffers, because pyarrow's own conversion would load pandas into a small service."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def to_arrow(column: NDArray[Any], kind: Any) -> Any:
    import pyarrow as pa

    column = np.ascontiguousarray(column)
    present = None
    if column.dtype.kind == "f" and np.isnan(column).any():
        present = pa.py_buffer(np.packbits(~np.isnan(column), bitorder="little"))
    return pa.Array.from_buffers(kind, len(column), [present, pa.py_buffer(column)])


def texts_to_arrow(texts: NDArray[np.object_]) -> Any:
    import pyarrow as pa

    if len(texts) and (texts == texts[0]).all():  # as nearly always
        encoded = [texts[0].encode() * len(texts)]
        ends = np.arange(len(texts) + 1, dtype=np.int32) * (len(encoded[0]) // len(texts))
    else:
        encoded = [text.encode() for text in texts]
        ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(pa.string(), len(texts), [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))])


def from_arrow(column: Any, dtype: type[np.generic]) -> NDArray[Any]:
    parts = []
    for chunk in column.chunks:
        present, data = chunk.buffers()
        rows = slice(chunk.offset, chunk.offset + len(chunk))
        part = np.frombuffer(data, dtype, rows.stop)[rows]
        if chunk.null_count:
            part = np.where(np.unpackbits(np.frombuffer(present, np.uint8), bitorder="little")[rows], part, np.nan)
        parts.append(part)
    return np.concatenate(parts)
