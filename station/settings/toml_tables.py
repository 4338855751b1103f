"""Turning TOML tables into typed settings, with errors that name the key."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import msgspec

from station.settings.section import Section
from station.support.errors import UserError, suggest
from station.support.text_files import guess_encoding, read_start

MAX_FILE_BYTES = 1 << 20
VARIABLE = re.compile(r"\$\{(\w+)\}")
_TYPE_WORDS = {
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
}

S = TypeVar("S", bound=Section)


def read_text(path: Path) -> str:
    content = read_start(path, MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise UserError(f"{path} is over 1 MiB, too large for a station file")
    return re.sub(r"\r+\n?", "\n", content.decode(guess_encoding(content), errors="replace"))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None


def as_table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise UserError(f"{where} must be a table, such as [{where}]")
    return value


def check_keys(table: Mapping[str, object], valid: Iterable[str], where: str) -> None:
    valid = list(valid)
    for key in table:
        if key not in valid:
            raise UserError(f"unknown key {key!r}{f' in [{where}]' if where else ''}. {suggest(key, valid)}")


def build(kind: type[S], value: object, where: str) -> S:
    """The settings of `kind` in the table at `where`."""
    table = as_table(value, where)
    check_keys(table, kind.__struct_encode_fields__, where)
    for field in msgspec.structs.fields(kind):
        # A table within the table is built first, so that a key which it does not know is named too.
        inner = [one for one in get_args(field.type) if isinstance(one, type) and issubclass(one, Section)]
        given = table.get(field.encode_name) if inner and get_origin(field.type) is not dict else None
        for part in given if isinstance(given, list) else [given] * (given is not None):
            if not isinstance(part, bool):
                build(inner[0], part, f"{where}.{field.encode_name}")
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        raise UserError(_explain(str(error), kind, table, where)) from None


def _explain(message: str, kind: type[Section], table: Mapping[str, object], where: str) -> str:
    if missing := re.match(r"Object missing required field `(\w+)`", message):
        return f"[{where}] needs the key {missing[1]!r}"
    at_key = re.fullmatch(r"(.*) - at `\$\.(\w+)(.*)`", message)
    if at_key is None:
        return f"in [{where}], {message}"
    problem, key, index = at_key.groups()
    if problem.startswith("Invalid enum value"):
        choices = next(get_args(field.type) for field in msgspec.structs.fields(kind) if field.encode_name == key)
        choices = get_args(choices[0]) or choices  # the first of a union with None
        return f"{where}.{key} cannot be {table[key]!r}; use one of {', '.join(choices)}"
    problem = problem.replace(" | null", "")
    for code, words in _TYPE_WORDS.items():
        problem = problem.replace(code, words)
    return f"{where}.{key}{index}: {problem[0].lower()}{problem[1:]}"


def expand(text: str, key: str) -> str:
    for name in VARIABLE.findall(text):
        if not os.environ.get(name):
            raise UserError(f"{key} needs the environment variable {name}, which is not set")
    return VARIABLE.sub(lambda variable: os.environ[variable[1]], text)


def with_environment(section: S, where: str) -> S:
    """`section` with each ${NAME} filled in.

    A service does this only for the tables that it uses, so that it needs no other service's secrets.
    """

    texts = {key: text for key, text in msgspec.structs.asdict(section).items() if isinstance(text, str)}
    return msgspec.structs.replace(section, **{key: expand(text, f"{where}.{key}") for key, text in texts.items()})
