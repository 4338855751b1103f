"""A station's rules as they stand: built in, then its file's, then those edited on the page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from processing.alerts.baseline import learn_baseline
from processing.alerts.engine import Engine
from processing.alerts.losses.source_watch import kind_and_subject
from processing.derive.reader import ResultReader
from station.archive import Archive, Baseline, EngineState, NewNormal, SettingsHistory, read_settings_history
from station.readings import times
from station.readings.sources import POWERS, named
from station.settings.rules import MAX_RULES, Rule, compile_rule, rule_settings, with_built_in
from station.settings.schema import RuleSettings, Station
from station.support.errors import UserError, suggest

_NEW_NORMALS_KEPT = 500


class Rulebook(NamedTuple):
    settings: dict[str, RuleSettings]
    edited: set[str]
    rules: list[Rule]  # those that are on and sound
    faults: dict[str, str]
    baseline: Baseline | None
    new_normals: list[NewNormal]
    history: SettingsHistory

    def engine(self, station: Station, watches: EngineState | None = None) -> Engine:
        return Engine(station, self.rules, self.baseline, watches, self.new_normals, self.history)


def version(archive: Archive, station_id: str) -> object:
    """Changes whenever the rulebook does, and costs little to ask for."""
    keys = (archive.alert_state.edited_rules, archive.alert_state.baseline, archive.alert_state.new_normals)
    return [key.text(station_id) for key in keys], read_settings_history(archive, station_id)


def load(archive: Archive, station: Station) -> Rulebook:
    """A saved rule that no longer fits the station is left out, and the others run."""
    edited, recorded = archive.alert_state.edited_rules.get(station.id), archive.channels.names(station.id)
    settings, rules, faults = with_built_in(station.alerts | edited), [], {}
    for name, given in settings.items():
        try:
            rule = compile_rule(station, name, given, recorded)
            if given.enabled:
                rules.append(rule)
        except UserError as error:
            faults[name] = str(error)
    baseline = archive.alert_state.baseline.get(station.id)
    new_normals = archive.alert_state.new_normals.get(station.id)
    history = read_settings_history(archive, station.id)
    return Rulebook(settings, set(edited), rules, faults, baseline, new_normals, history)


def checked(archive: Archive, station: Station, name: str, table: object) -> tuple[RuleSettings, Rule]:
    settings = rule_settings(name, table)
    return settings, compile_rule(station, name, settings, archive.channels.names(station.id))


def put_rule(reader: ResultReader, name: str, table: object) -> None:
    archive, station = reader.archive, reader.station
    settings, rule = checked(archive, station, name, table)
    names = reader.names()
    if settings.enabled and (lacking := next((q for q in (rule.quantity, *rule.when) if q and q not in names), None)):
        raise UserError(f"this station has no {lacking}, so the rule could never fire")
    with archive.writing():
        edited = archive.alert_state.edited_rules.get(station.id) | {name: settings}
        if len(station.alerts | edited) > MAX_RULES:
            raise UserError(f"a station can have {MAX_RULES} rules")
        archive.alert_state.edited_rules.put(station.id, edited)


def remove_rule(archive: Archive, station: Station, name: str) -> None:
    """Forgets the page's version, which brings back the file's or the built-in one if there is one."""
    with archive.writing():
        edited = archive.alert_state.edited_rules.get(station.id)
        if edited.pop(name, None) is None:
            raise UserError(f"no rule {name[:80]!r} was saved from the page; switch it off instead")
        archive.alert_state.edited_rules.put(station.id, edited)


def silenced(archive: Archive, station_id: str) -> dict[str, int]:
    """Until when, by rule."""
    return {
        rule: until for rule, until in archive.alert_state.silenced_until.get(station_id).items() if until > times.now()
    }


def silence(archive: Archive, station: Station, name: str, seconds: float) -> None:
    with archive.writing():
        if name not in (known := load(archive, station).settings):
            raise UserError(f"there is no rule {name[:80]!r}. {suggest(name[:80], known)}")
        until = times.now() + round(times.SECOND * seconds)
        archive.alert_state.silenced_until.put(station.id, silenced(archive, station.id) | {name: until})


def set_baseline(reader: ResultReader, period: tuple[int, int] | None) -> Baseline | None:
    baseline = period and learn_baseline(reader.in_pieces(*period, held=True, uncertainty=False), *period)
    reader.archive.alert_state.baseline.put(reader.station.id, baseline)
    return baseline


def accept_as_normal(archive: Archive, station: Station, name: str, since: int | None) -> NewNormal:
    """`name` is a source's, or `pv` or `wind` for one that has none. By default it holds from the last record on."""
    sources = {subject or kind: named(subject, kind) for kind in POWERS for subject in station.sources(kind)}
    sources = {kind: kind for kind in POWERS if station.sources(kind)} | sources
    sources |= {source: source for source in sources.values()}
    if name not in sources:
        raise UserError(f"there is no array or turbine {name[:80]!r}; give one of {', '.join(sources) or 'none'}")
    latest = archive.trusted_time(station.id)
    if latest is None or (since or 0) > latest:
        raise UserError("a new normal must begin at or before the last record")
    kind, subject = kind_and_subject(sources[name])
    # A kind's name stands for all of its sources, and for their shared meter.
    chosen = [sources[name]] if subject else [named(one, kind) for one in dict.fromkeys(["", *station.sources(kind)])]
    accepted = [NewNormal(latest if since is None else since, source) for source in chosen]
    with archive.writing():
        earlier = archive.alert_state.new_normals.get(station.id)
        kept = [one for one in earlier if one.source not in chosen or one.time < accepted[0].time]
        archive.alert_state.new_normals.put(station.id, [*kept, *accepted][-_NEW_NORMALS_KEPT:])
    return accepted[0]


def as_table(settings: RuleSettings) -> Mapping[str, Any]:
    table: dict[str, Any] = msgspec.to_builtins(settings)
    return table
