"""InfluxDB's line protocol. Users' text stays text in it."""

import math
from collections.abc import Mapping


def _tag(text: str) -> str:
    # Line protocol has no way to write a line break in a tag, or a backslash at its end.
    text = " ".join(text.replace("\\", "/").splitlines())
    return text.replace(",", "\\,").replace("=", "\\=").replace(" ", "\\ ")


def quoted(text: str) -> str:
    """A text field, or a name in InfluxQL."""
    return '"' + " ".join(text.replace("\\", "\\\\").replace('"', '\\"').splitlines()) + '"'


def series(measurement: str, **tags: str) -> str:
    return ",".join([measurement, *(f"{key}={_tag(value)}" for key, value in sorted(tags.items()) if value)])


def line(series_key: str, time: int, numbers: Mapping[str, float], texts: Mapping[str, str] = {}) -> str | None:
    """One point. Numbers are always floats, since a field keeps the type that it first had."""
    fields = [f"{name}={float(number)!r}" for name, number in numbers.items() if math.isfinite(number)]
    if not fields:
        return None
    fields += [f"{name}={quoted(text)}" for name, text in texts.items()]
    return f"{series_key} {','.join(fields)} {time}"
