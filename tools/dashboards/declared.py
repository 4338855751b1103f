"""The options that each kind of panel has, read from the type declarations of Grafana's schema package."""

import re
from pathlib import Path

_INTERFACE = re.compile(r"^(?:export )?interface (\w+)(?: extends ([^{]+))? \{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_KEY = re.compile(r"^    (\w+)\??:", re.MULTILINE)
_Interfaces = dict[str, tuple[list[str], list[str]]]  # by name: those that it extends, and its own keys
_PANELS = ("bargauge", "stat", "table", "text", "timeseries", "xychart")


def _interfaces(*paths: Path) -> _Interfaces:
    found = (match.groups("") for path in paths for match in _INTERFACE.finditer(path.read_text()))
    return {name: (re.findall(r"(?:\w+\.)?(\w+)", bases), _KEY.findall(body)) for name, bases, body in found}


def _keys(interfaces: _Interfaces, name: str) -> list[str]:
    bases, keys = interfaces.get(name, ([], []))
    return [*keys, *(key for base in bases for key in _keys(interfaces, base))]


def declared_options(node_modules: Path) -> dict[str, dict[str, list[str]]]:
    """By kind of panel: its `options`, and the `custom` options of its fields."""
    types = node_modules / "@grafana/schema/dist/types"
    common, found = _interfaces(types / "common/common.gen.d.ts"), {}
    for panel in _PANELS:
        own = common | _interfaces(*(types / "raw/composable" / panel).rglob("*.d.ts"))
        found[panel] = {"options": _keys(own, "Options"), "custom": _keys(own, "FieldConfig")}
    return found
