"""A proposal as lines for the station file."""

import json
from collections.abc import Iterator, Sequence

import msgspec

from daq.files.preview.proposal import Proposal
from daq.files.preview.survey import Survey
from station.settings.file_settings import Column
from station.settings.schema import Station


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(one)}" for key, one in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def as_table(spec: Column) -> dict[str, object]:
    """The keys that are not as by default, `column` first."""
    usual = msgspec.to_builtins(Column(column=spec.column))
    return {"column": spec.column} | {key: one for key, one in msgspec.to_builtins(spec).items() if one != usual[key]}


def _line(channel: str, spec: Column) -> str:
    keys = as_table(spec)
    return f"{channel} = {_toml(spec.column if len(keys) == 1 and isinstance(spec.column, str) else keys)}"


def as_toml(proposal: Proposal, surveys: Sequence[Survey], station: Station) -> Iterator[str]:
    yield "[files.columns]"
    yield from (_line(channel, spec) for channel, spec in proposal.columns.items())
    for channel, (spec, why) in proposal.doubts.items():
        yield f"# {_line(channel, spec)}  # {' '.join(why.split())}"
    for channel, spec in station.files.columns.items():
        if channel not in {*proposal.columns, *proposal.doubts, *proposal.formulas}:
            yield f"# {_line(channel, spec)}  # not in these files"
    unused = (one for each in surveys for one in each.columns if (each.table.name, one.place) not in proposal.channels)
    doubted = {(spec.column, spec.series) for spec, _ in proposal.doubts.values()}
    lines = (
        f"# not used: {_toml(one.title)}" + (f", column {one.spec.column}" if isinstance(one.spec.column, int) else "")
        for one in unused
        if (one.spec.column, one.spec.series) not in doubted
    )
    yield from dict.fromkeys(lines)
    if proposal.long and proposal.long != station.files.long:
        keys = {key: one for key, one in msgspec.to_builtins(proposal.long).items() if one is not None}
        yield from ("", "[files.long]", *(f"{key} = {_toml(one)}" for key, one in keys.items()))
    for channel, formula in proposal.formulas.items():
        yield from ("", f"[channels.{channel}]", f"formula = {_toml(formula)}")
