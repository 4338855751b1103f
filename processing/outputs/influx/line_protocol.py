"""InfluxDB's line protocol. Users' text stays text in it."""

import math
from collections.abc import Mapping

import msgspec

_JSON_TO_FIELDS = bytes.maketrans(b":", b"=")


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
    floats = {name: float(number) for name, number in numbers.items() if math.isfinite(number)}
    return line_of_floats(series_key, time, floats, texts)


def line_of_floats(series_key: str, time: int, floats: dict[str, float], texts: Mapping[str, str]) -> str | None:
    """They are all finite, and their names are those of quantities, which need no escapes."""
    if not floats:
        return None
    # The JSON encoder writes the same shortest digits as `repr`, several times quicker.
    fields = msgspec.json.encode(floats)[1:-1].translate(_JSON_TO_FIELDS, b'"').decode()
    return f"{series_key} {','.join([fields, *(f'{name}={quoted(text)}' for name, text in texts.items())])} {time}"
