"""The interfaces that can be read from the code without running a station. Each gives (subject, offer) pairs."""

import inspect
import json
from pathlib import Path
from types import SimpleNamespace

import msgspec.inspect
import typer

import exergon
from daq.profiles import find_profile, profile_paths
from daq.text.registry import TEXT_PROTOCOLS
from dashboards.grafana import provisioning
from dashboards.grafana.boards import dashboards
from exergon.commands.app import make_app
from processing.derive import derive
from station.readings.flags import BITS
from station.readings.quantities import QUANTITIES
from station.settings.rules import built_in
from station.settings.schema import Station
from station.settings.wiring import MODBUS_PROTOCOLS, Field, Profile, Register
from tests.support.stations import station_from


def _parameters(command):
    """`needs` lists all that must be given, so that a new demand is a break too."""
    needed, place = [], 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            place += 1
            names = [f"argument {place}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        needed += names[:1] * parameter.required
        is_switch = getattr(parameter, "is_flag", False)
        for name in names:
            yield f"{name} is a switch" if is_switch else f"{name} takes a value"
            yield from (f"{name} can be {choice}" for choice in parameter.type_descriptor.choices or ())
            if parameter.multiple or parameter.nargs == -1:
                yield f"{name} can be repeated"
            if parameter.envvar:
                yield f"{name} can come from ${parameter.envvar}"
            if parameter.default not in (None, "") and not is_switch:
                yield f"{name} is {parameter.default} by default"
    yield f"needs {', '.join(needed) or 'nothing'}"


def commands(command=None, name="exergon"):
    command = command or typer.main.get_command(make_app())
    offers = {(name, offer) for offer in _parameters(command)}
    for word, inner in getattr(command, "commands", {}).items():
        offers |= commands(inner, f"{name} {word}")
    return offers


def _keys(kind, table):
    """Of a table of settings, and of the tables within it."""
    if isinstance(kind, msgspec.inspect.UnionType):
        for one in kind.types:
            yield from _keys(one, table)
    elif isinstance(kind, msgspec.inspect.DictType):
        yield from _keys(kind.value_type, f"{table}.NAME")
    elif isinstance(kind, msgspec.inspect.VarTupleType):
        yield from _keys(kind.item_type, table)
    elif isinstance(kind, msgspec.inspect.LiteralType):
        parent, _, key = table.rpartition(".")
        yield from ((parent, f"{key} can be {choice}") for choice in kind.values)
    elif isinstance(kind, msgspec.inspect.StructType):
        for field in kind.fields:
            has_default = isinstance(field.default, bool | int | float | str)
            yield table, field.encode_name
            if has_default:
                yield table, f"{field.encode_name} is {json.dumps(field.default)} by default"
            yield from _keys(field.type, f"{table}.{field.encode_name}")
        yield table, f"needs {', '.join(field.encode_name for field in kind.fields if field.required) or 'nothing'}"


def _table(kind, name):
    return set(_keys(msgspec.inspect.type_info(kind), name))


def _station_tables():
    for field in msgspec.structs.fields(Station):
        yield "file", field.encode_name
        # msgspec cannot describe a union of several tables, so the kinds of bus are taken one by one.
        kinds = field.type.__args__[1].__args__ if field.name == "buses" else [field.type]
        for kind in kinds:
            yield from _table(kind, f"file.{field.encode_name}" + ".NAME" * (field.name == "buses"))


def station_files():
    offers = {*_station_tables(), *_table(Profile, "profile file")}
    offers |= _table(Register, "file.devices.NAME.channels.NAME") | _table(Field, "file.devices.NAME.channels.NAME")
    offers |= {("file.buses.NAME", f"protocol can be {name}") for name in (*MODBUS_PROTOCOLS, *TEXT_PROTOCOLS, "mqtt")}
    for protocol, text in TEXT_PROTOCOLS.items():
        offers |= {
            (f"protocol {protocol}", f"field {name} in {unit or 'no unit'}") for name, unit in text.fields.items()
        }
    for name in profile_paths(Path(__file__).parent):
        points = find_profile(name, Path(__file__).parent).points
        offers |= {("profiles", name), *((f"profile {name}", f"point {point}") for point in points)}
    return offers


def _signature(function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    for place, one in enumerate(parameters, 1):
        default = "" if one.default is one.empty else f" = {one.default!r}"
        yield f"keyword {one.name}{default}"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"argument {place} is {one.name}"
    yield f"needs {', '.join(one.name for one in parameters if one.default is one.empty) or 'nothing'}"


def python_api():
    offers = {("exergon.__all__", name) for name in exergon.__all__}
    for name in exergon.__all__:
        offered = getattr(exergon, name)
        callables = {name: offered} if inspect.isfunction(offered) else {}
        if inspect.isclass(offered):
            offers |= {(f"exergon.{name}", f"subclass of {base.__name__}") for base in offered.__mro__[1:-1]}
            methods = inspect.getmembers(offered, inspect.isfunction)
            callables = {f"{name}.{key}": one for key, one in methods if key == "__init__" or key[0] != "_"}
        offers |= {(f"exergon.{key}", offer) for key, one in callables.items() for offer in _signature(one)}
    report = exergon.Report({}, lambda data: SimpleNamespace(summary=[]))
    offers |= {("exergon.Report", f"attribute {name}") for name in vars(report) if name[0] != "_"}
    # The docs name this one function outside `__all__`.
    return offers | {("processing.derive.derive", offer) for offer in _signature(derive)}


def names():
    station = station_from()
    return {
        *(("quantities", f"{name} in {quantity.unit or 'no unit'}") for name, quantity in QUANTITIES.items()),
        *(("flags", name) for name in BITS),
        *(("rules", name) for name in built_in()),
        *(("dashboard uids", board["uid"]) for board in dashboards(station).values()),
        ("data source uid", provisioning.silent_station_rule()["data"][0]["datasourceUid"]),
    }
