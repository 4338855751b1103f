"""Units that instruments and files use, and their conversion to ours."""

import re
import unicodedata
from typing import NamedTuple

from station.support.errors import UserError


class Conversion(NamedTuple):
    """ours = theirs × factor + shift"""

    factor: float = 1.0
    shift: float = 0.0


# kind: [(spellings, conversion to the kind's first unit)]. Case counts only where it must, as in mW and MW.
_KINDS: dict[str, list[tuple[str, Conversion]]] = {
    "temperature": [
        ("°C degC C celsius degreesC degreeC °celsius degreescelsius gradC gradenCelsius oC", Conversion()),
        ("°F degF F fahrenheit degreesF degreeF °fahrenheit degreesfahrenheit oF", Conversion(5 / 9, -160 / 9)),
        ("K kelvin °K degK", Conversion(1, -273.15)),
    ],
    "speed": [
        ("m/s mps meters/second metres/second meter/second m/sec ms-1", Conversion()),
        ("km/h kph kmh kmph km/hr kmh-1 km/u", Conversion(1 / 3.6)),
        ("mph mi/h miles/hour", Conversion(0.44704)),
        ("knot knots kn kt kts", Conversion(1852 / 3600)),
        ("ft/s", Conversion(0.3048)),
        ("cm/s", Conversion(0.01)),
        ("ft/min", Conversion(0.00508)),
    ],
    "pressure": [
        ("Pa", Conversion()),
        ("hPa mbar mb millibar millibars", Conversion(100)),
        ("kPa", Conversion(1000)),
        ("bar", Conversion(1e5)),
        ("mmHg torr", Conversion(133.322387415)),
        ("inHg", Conversion(3386.389)),
        ("atm", Conversion(101325)),
        ("psi", Conversion(6894.757293168)),
        ("mmH2O", Conversion(9.80665)),
        ("inH2O", Conversion(249.08891)),
    ],
    "power": [
        ("W watt watts", Conversion()),
        ("kW kilowatt kilowatts kWatt kWatts", Conversion(1e3)),
        ("MW", Conversion(1e6)),
        ("mW", Conversion(1e-3)),
    ],
    "energy": [
        ("Wh watt-hours watthours Whs Whr Whrs", Conversion()),
        ("kWh kilowatt-hours kilowatthours kWhs kWhr kWhrs kW-h kW-hr", Conversion(1e3)),
        ("MWh", Conversion(1e6)),
        ("mWh", Conversion(1e-3)),
        ("J", Conversion(1 / 3600)),
        ("kJ", Conversion(1 / 3.6)),
        ("MJ", Conversion(1e3 / 3.6)),
    ],
    "irradiance": [
        ("W/m² Wm-2 watts/m² watt/m² watts/meter² W/sqm W/qm", Conversion()),
        ("kW/m²", Conversion(1e3)),
        ("mW/cm²", Conversion(10)),
        ("kWh/m²/day kW-hr/m²/day kWh/m²/d", Conversion(1e3 / 24)),
        ("MJ/m²/day MJ/m²/d", Conversion(1e6 / 86400)),
    ],
    "irradiation": [
        ("Wh/m² Whm-2", Conversion()),
        ("kWh/m² kWhm-2", Conversion(1e3)),
        ("J/m²", Conversion(1 / 3600)),
        ("kJ/m²", Conversion(1 / 3.6)),
        ("MJ/m² MJm-2 MJ/m*m", Conversion(1e3 / 3.6)),
        ("J/cm²", Conversion(10 / 3.6)),
        ("Ly langley langleys", Conversion(41.84 / 3.6)),
    ],
    "voltage": [("V volt volts Vdc", Conversion()), ("mV", Conversion(1e-3)), ("kV", Conversion(1e3))],
    "current": [("A amp amps Adc ampere amperes", Conversion()), ("mA", Conversion(1e-3))],
    "share": [("% percent %RH pct RH% %rF", Conversion()), ("fraction", Conversion(100))],
    "angle": [("° deg degree degrees grad degfromN °N degT", Conversion()), ("rad", Conversion(57.29577951308232))],
}


def _plain(unit: str) -> str:
    """A degree sign comes in many shapes, some of them left by a wrong encoding."""
    unit = unicodedata.normalize("NFKC", re.sub("[º˚\ufffd]", "°", unit.replace("Â", "")))
    return re.sub(r"[\s^*·.]", "", unit).replace("−", "-")


_PART_OF = re.compile(r"0[.,](0*1)\s*(\D.*)")  # as in 0.1 m/s
_MILLI_OR_MEGA = ("mw", "mwh")
_RATES = {"energy": "W", "irradiation": "W/m²"}  # of each kind's first unit, in an hour
_EXACT = {
    _plain(spelling): (kind, conversion)
    for kind, units in _KINDS.items()
    for spellings, conversion in units
    for spelling in spellings.split()
}
_ANY_CASE = {spelling.lower(): unit for spelling, unit in _EXACT.items() if spelling.lower() not in _MILLI_OR_MEGA}


def _find(unit: str) -> tuple[str, Conversion] | None:
    if (part := _PART_OF.fullmatch(unit.strip())) and (whole := _find(part[2])):
        return whole[0], whole[1]._replace(factor=whole[1].factor * 10.0 ** -len(part[1]))
    return _EXACT.get(_plain(unit)) or _ANY_CASE.get(_plain(unit).lower())


def is_unit(text: str) -> bool:
    return _find(text) is not None


def usual_spelling(unit: str) -> str:
    """`°C` for `degC`. One that is not known stays as it is."""
    found = _find(unit)
    return next((names.split()[0] for names, one in _KINDS[found[0]] if one == found[1]), unit) if found else unit


def watts_in(unit: str) -> float | None:
    """None unless it is a unit of power."""
    found = _find(unit)
    return found[1].factor if found and found[0] == "power" else None


def same_kind(unit: str) -> list[str]:
    """The units that `unit` can be converted to."""
    found = _find(unit)
    return [spellings.split()[0] for spellings, _ in _KINDS[found[0]]] if found else []


def rate_of(unit: str | None) -> str | None:
    """W for a unit of energy, and W/m² for one of irradiation."""
    found = _find(unit or "")
    return _RATES.get(found[0]) if found else None


def energy_units(ours: str) -> list[str]:
    """Those that can be read as a rate in `ours`."""
    return [names.split()[0] for kind, rate in _RATES.items() if rate in same_kind(ours) for names, _ in _KINDS[kind]]


def reading_conversion(theirs: str | None, ours: str) -> Conversion:
    """For a file's column. Energy that is read as power comes out in `ours` × hours."""
    rate = rate_of(theirs)
    if theirs and rate in same_kind(ours):
        return Conversion(conversion(theirs, same_kind(theirs)[0]).factor * conversion(rate, ours).factor)
    return conversion(theirs, ours)


def conversion(theirs: str | None, ours: str) -> Conversion:
    """How to turn a value in `theirs` into `ours`. No unit means that it is in ours already."""
    if not theirs or theirs == ours:
        return Conversion()
    source, target = _find(theirs), _find(ours)
    if target is None:
        raise UserError(f"unit {theirs!r} cannot be converted to {ours or 'a plain number'}; leave it out")
    if source is None or source[0] != target[0]:
        raise UserError(f"unit {theirs!r} is not a unit of {target[0]}; use one of {', '.join(same_kind(ours))}")
    (factor, shift), (our_factor, our_shift) = source[1], target[1]
    return Conversion(factor / our_factor, (shift - our_shift) / our_factor)
