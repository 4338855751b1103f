"""The `[files]` settings that would read some surveyed tables. Only what has been tried on their values is proposed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from daq.files.columns.guessing import guess_columns
from daq.files.columns.header import TwinNames
from daq.files.columns.matching import is_on_change
from daq.files.columns.names import plain_name, split_unit, words_of
from daq.files.columns.plausibility import REVERSED, better_units, is_like_a_counter, is_reversed
from daq.files.columns.sources import Source, Target, make_source
from daq.files.columns.unit_columns import VALUE_NAMES
from daq.files.preview.survey import Found, Survey
from daq.files.series.gathering import Part, samples_of
from daq.files.series.samples import Samples
from station.readings import times
from station.readings.quantities import SYSTEM_CHANNELS
from station.readings.sources import POWERS, named
from station.readings.units import is_unit, usual_spelling, watts_in
from station.settings.channel_checks import known_channels
from station.settings.file_settings import Column, Long
from station.settings.schema import Station
from station.support.errors import UserError

_TOGETHER = 0.95  # a sum is missing wherever a part is, so the parts must have about as many values
_CALLED_ENERGY = re.compile("energ|yield|ertrag|total|today|produc|generat|erzeug|consum")
_CALLED_POWER = re.compile(r"power|leistung|\bp_?(ac|dc|pv)\b", re.IGNORECASE)
_PREFIX = re.compile(r"^[a-z_]+\.(?=\w)|^(\w+=[^,]*,)*\w+=")  # Home Assistant's domain, or InfluxDB's tag keys


class _Doubt(UserError):
    """Why a guess is not proposed."""


@dataclass
class Proposal:
    long: Long | None = None
    columns: dict[str, Column] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, tuple[Column, str]] = field(default_factory=dict)  # by channel: what is left for the user to say
    channels: dict[tuple[str, tuple[int, str]], str] = field(default_factory=dict)  # by file and place

    def add(self, channel: str, spec: Column, surveyed: Survey, found: Found) -> None:
        self.columns.setdefault(channel, spec)
        self.channels[surveyed.table.name, found.place] = channel


def _source(found: Found, channel: str, spec: Column, target: Target, surveyed: Survey) -> Source:
    source = make_source(channel, found.place, found.title, found.unit, spec, target)
    return source.with_unit_of_cells(surveyed.table)


def _tried(surveyed: Survey, found: Found, channel: str, spec: Column, target: Target, station: Station) -> Column:
    """With the unit where it could be missed, and the kind of energy."""
    source, table = _source(found, channel, spec, target, surveyed), surveyed.table
    samples = samples_of(table, source)
    if is_reversed(source, samples.value):
        raise _Doubt(REVERSED)
    if source.is_energy:
        if not (kind := Part(table, source, samples, is_on_change(table, station)).kind()):
            raise _Doubt('add kind = "interval" if each row has its own energy, or "counter" for a running total')
        return replace(spec, unit=spec.unit or usual_spelling(source.unit or ""), kind=kind)
    if spec.unit or spec.scale != 1:
        return spec
    if is_like_a_counter(source, samples.value) or (not source.unit and _could_be_energy(source, samples)):
        raise _Doubt('it looks like energy: add its unit, and kind = "counter" or "interval"')
    if (units := better_units(source, samples.value)) is not None:
        kwh_fit_too = target.unit == "W" and not _CALLED_POWER.search(found.title)
        if source.unit or source.remarks or kwh_fit_too or len(units) != 1:
            raise _Doubt(f"its values do not fit {source.unit or target.unit}: add its unit")
        return replace(spec, unit=units[0])
    # A unit beside one of SYSTEM_CHANNELS would be taken for the one to store it in.
    is_worth_saying = source.unit and found.unit and not found.unit.is_set_apart and channel not in SYSTEM_CHANNELS
    return replace(spec, unit=usual_spelling(source.unit or "")) if is_worth_saying else spec


def _could_be_energy(source: Source, samples: Samples) -> bool:
    is_daily = source.target.unit == "W" and np.diff(samples.time).min(initial=times.DAY) >= 23 * times.HOUR
    return bool(is_daily or _CALLED_ENERGY.search(plain_name(source.title))) and not _CALLED_POWER.search(source.title)


def _stated(surveyed: Survey, spec: Column) -> list[Found]:
    """What a spec of the station file finds here: several, where it cannot tell them apart."""
    layout, long = surveyed.table.layout, surveyed.long_file
    if long and (place := long.place(spec)):
        return [one for one in surveyed.columns if one.place == place]
    try:
        column = layout.find(spec.column)
    except TwinNames as twins:
        return [one for one in surveyed.columns if one.place[0] in twins.columns]
    return [one for one in surveyed.columns if one.place[0] == column and not spec.series]


def _name_for_guessing(surveyed: Survey, found: Found) -> str:
    """Series such as A and B are told by the name of their column of values."""
    column, series = found.place
    own = surveyed.table.layout.names[column]
    is_generic = plain_name(split_unit(own)[0]) in VALUE_NAMES
    return _PREFIX.sub("", series) if series and is_generic else own


def _is_called_a_total(name: str) -> bool:
    return not {"total", "sum", "all"}.isdisjoint(words_of(name))


def _are_parts(surveyed: Survey, found: Sequence[Found]) -> bool:
    """Whether they are one quantity of several strings or inverters, which add up."""
    names = {_name_for_guessing(surveyed, one) for one in found}
    layout = surveyed.table.layout
    is_alike = len(names) == 1 or (not surveyed.long and len({layout.other_names[one.place[0]] for one in found}) == 1)
    return is_alike and not any(_is_called_a_total(one.place[1]) for one in found)


class _Proposer:
    def __init__(self, station: Station) -> None:
        self._station, self.proposal = station, Proposal()

    def _enter(self, surveyed: Survey, found: Found, channel: str, spec: Column, target: Target) -> bool:
        if channel in self.proposal.columns:
            if self.proposal.columns[channel].column == spec.column:
                self.proposal.add(channel, spec, surveyed, found)
            return True
        try:
            self.proposal.add(channel, _tried(surveyed, found, channel, spec, target, self._station), surveyed, found)
        except UserError as doubt:
            self.proposal.doubts.setdefault(channel, (spec, str(doubt)))
            return False
        self.proposal.doubts.pop(channel, None)
        return True

    def _enter_parts(self, surveyed: Survey, parts: Sequence[Found], channel: str) -> None:
        """As the station's named sources, or else as channels of its own that a formula adds up."""
        station, specs = self._station, {}
        sources = {
            plain_name(name): name
            for kind, power in POWERS.items()
            if power == channel
            for name in station.sources(kind)
        }
        if all(found.place[1] and plain_name(found.place[1]) in sources for found in parts):
            for found in parts:
                name = named(sources[plain_name(found.place[1])], channel)
                self._enter(surveyed, found, name, found.spec, Target.of(station, name))
            return
        counts = [found.count for found in parts]
        if channel in station.channels or channel in station.signals or min(counts) < _TOGETHER * max(counts):
            why = f"it is one of {len(parts)} that cannot simply be added up; name each under [arrays] or [turbines]"
            self.proposal.doubts[channel] = (parts[0].spec, why)
            return
        for number, found in enumerate(parts, 1):
            try:
                spec = _tried(surveyed, found, channel, found.spec, Target.of(station, channel), station)
            except UserError as doubt:
                self.proposal.doubts[channel] = (found.spec, f"it is one of {len(parts)} to add up; {doubt}")
                return
            unit = spec.unit or (found.unit_text if is_unit(found.unit_text or "") else None) or "W"
            specs[f"{channel}_{number}"] = (found, replace(spec, unit=usual_spelling(unit)))
        for name, (found, spec) in specs.items():
            self.proposal.add(name, spec, surveyed, found)
        watts = (1 if spec.kind else watts_in(spec.unit or "W") or 1 for _, spec in specs.values())
        terms = (name if factor == 1 else f"{factor:g} * {name}" for name, factor in zip(specs, watts, strict=True))
        self.proposal.formulas[channel] = " + ".join(terms)

    def _choose(self, surveyed: Survey, found: Sequence[Found], channel: str, stated: Column | None = None) -> None:
        if channel in self.proposal.formulas:
            return
        if len(found) > 1 and _are_parts(surveyed, found):
            if channel in (*POWERS.values(), "ac_power"):
                self._enter_parts(surveyed, found, channel)
                return
            if surveyed.long:
                self.proposal.doubts[channel] = (found[0].spec, f"choose one of {len(found)} series")
                return
        totals = [one for one in found if _is_called_a_total(one.title)]
        if len(found) > 1 and channel in POWERS.values() and not totals and len({one.unit_text for one in found}) == 1:
            self.proposal.doubts[channel] = (found[0].spec, f"{len(found)} columns could be this, or parts of it")
            return
        for one in totals or found:
            spec = replace(stated, column=one.spec.column, series=one.spec.series) if stated else one.spec
            if self._enter(surveyed, one, channel, spec, Target.of(self._station, channel)):
                return

    def keep_stated(self, surveyed: Survey) -> None:
        for channel, spec in self._station.files.columns.items():
            found = _stated(surveyed, spec)
            if len(found) == 1 and not (surveyed.long_file and not surveyed.long_file.place(spec)):
                self._enter(surveyed, found[0], channel, spec, Target.of(self._station, channel))
            elif found and (not surveyed.long or _are_parts(surveyed, found)):
                self._choose(surveyed, found, channel, spec)

    def guess(self, surveyed: Survey) -> None:
        station, proposal = self._station, self.proposal
        free = [
            one for one in surveyed.columns if one.count and (surveyed.table.name, one.place) not in proposal.channels
        ]
        names = [_name_for_guessing(surveyed, one) for one in free]
        kinds = [power for kind, power in POWERS.items() if station.sources(kind)]
        own = {
            plain_name(name): name
            for name in [*known_channels(station), *station.channel_names]
            if "__" in name or station.is_own(name)
        }
        guesses = guess_columns(
            list(zip(names, (one.unit for one in free), strict=True)), kinds[0] if len(kinds) == 1 else None
        )
        exact = {
            own[key]: [place] for place, name in enumerate(names) if (key := plain_name(split_unit(name)[0])) in own
        }
        taken = {place for places in exact.values() for place in places}
        for channel, places in (guesses | exact).items():
            places = places if channel in exact else [place for place in places if place not in taken]
            if (
                places
                and channel not in station.formulas
                and not (channel in station.files.columns and channel in proposal.doubts)
            ):
                self._choose(surveyed, [free[place] for place in places], channel)


def propose(surveys: Sequence[Survey], station: Station) -> Proposal:
    """What the station file says stays, as far as it works on these files."""
    proposer = _Proposer(station)
    for surveyed in surveys:
        proposer.keep_stated(surveyed)
    for surveyed in surveys:
        proposer.guess(surveyed)
    proposer.proposal.long = next((surveyed.long for surveyed in surveys if surveyed.long), None)
    return proposer.proposal
