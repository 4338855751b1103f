"""Units that instruments and files use, and their conversion to ours."""

import re
from typing import NamedTuple

from station.support.errors import UserError


class Conversion(NamedTuple):
    """ours = theirs × factor + shift"""

    factor: float = 1.0
    shift: float = 0.0


# kind: [(spellings, conversion to the kind's first unit)]. Case counts only where it must, as in mW and MW.
_KINDS: dict[str, list[tuple[str, Conversion]]] = {
    "temperature": [
        ("°C degC C celsius degreesC", Conversion()),
        ("°F degF F fahrenheit degreesF", Conversion(5 / 9, -160 / 9)),
        ("K kelvin", Conversion(1, -273.15)),
    ],
    "speed": [
        ("m/s mps meters/second metres/second", Conversion()),
        ("km/h kph kmh", Conversion(1 / 3.6)),
        ("mph", Conversion(0.44704)),
        ("knot knots kn kt kts", Conversion(1852 / 3600)),
        ("ft/s", Conversion(0.3048)),
        ("ft/min", Conversion(0.00508)),
    ],
    "pressure": [
        ("Pa", Conversion()),
        ("hPa mbar mb", Conversion(100)),
        ("kPa", Conversion(1000)),
        ("bar", Conversion(1e5)),
        ("mmHg", Conversion(133.322387415)),
        ("inHg", Conversion(3386.389)),
        ("psi", Conversion(6894.757293168)),
        ("mmH2O", Conversion(9.80665)),
        ("inH2O", Conversion(249.08891)),
    ],
    "power": [
        ("W watt watts", Conversion()),
        ("kW", Conversion(1e3)),
        ("MW", Conversion(1e6)),
        ("mW", Conversion(1e-3)),
    ],
    "irradiance": [("W/m² Wm-2", Conversion()), ("kW/m²", Conversion(1e3)), ("mW/cm²", Conversion(10))],
    "voltage": [("V volt volts Vdc", Conversion()), ("mV", Conversion(1e-3)), ("kV", Conversion(1e3))],
    "current": [("A amp amps Adc", Conversion()), ("mA", Conversion(1e-3))],
    "share": [("% percent %RH pct", Conversion()), ("fraction", Conversion(100))],
    "angle": [("° deg degree degrees", Conversion()), ("rad", Conversion(57.29577951308232))],
}


def _plain(unit: str) -> str:
    return re.sub(r"[\s^]", "", unit).replace("²", "2").replace("º", "°")


_EXACT = {
    _plain(spelling): (kind, conversion)
    for kind, units in _KINDS.items()
    for spellings, conversion in units
    for spelling in spellings.split()
}
_ANY_CASE = {spelling.lower(): unit for spelling, unit in _EXACT.items() if spelling.lower() != "mw"}


def _find(unit: str) -> tuple[str, Conversion] | None:
    return _EXACT.get(_plain(unit)) or _ANY_CASE.get(_plain(unit).lower())


def is_unit(text: str) -> bool:
    return _find(text) is not None


def usual_spelling(unit: str) -> str:
    """`°C` for `degC`. One that is not known stays as it is."""
    found = _find(unit)
    return next(names.split()[0] for names, one in _KINDS[found[0]] if one == found[1]) if found else unit


def watts_in(unit: str) -> float | None:
    """None unless it is a unit of power."""
    found = _find(unit)
    return found[1].factor if found and found[0] == "power" else None


def conversion(theirs: str | None, ours: str) -> Conversion:
    """How to turn a value in `theirs` into `ours`. No unit means that it is in ours already."""
    if not theirs or theirs == ours:
        return Conversion()
    source, target = _find(theirs), _find(ours)
    if target is None:
        raise UserError(f"unit {theirs!r} cannot be converted to {ours or 'a plain number'}; leave it out")
    if source is None or source[0] != target[0]:
        choices = ", ".join(spellings.split()[0] for spellings, _ in _KINDS[target[0]])
        raise UserError(f"unit {theirs!r} is not a unit of {target[0]}; use one of {choices}")
    (factor, shift), (our_factor, our_shift) = source[1], target[1]
    return Conversion(factor / our_factor, (shift - our_shift) / our_factor)
