"""A station's rules as they stand: built in, then its file's, then those edited on the page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from processing.alerts.baseline import learn_baseline
from processing.alerts.engine import Engine, find_alerts
from processing.derive.reader import ResultReader
from station.archive import Alert, Archive, Baseline
from station.readings import times
from station.settings.rules import MAX_RULES, Rule, compile_rule, is_on_readings, rule_settings, with_built_in
from station.settings.schema import RuleSettings, Station
from station.support.errors import UserError, suggest


class Rulebook(NamedTuple):
    settings: dict[str, RuleSettings]
    edited: set[str]
    rules: list[Rule]  # those that are on and sound
    faults: dict[str, str]
    baseline: Baseline | None


def version(archive: Archive, station_id: str) -> object:
    """Changes whenever the rulebook does, and costs little to ask for."""
    return archive.alert_state.edited_rules.text(station_id), archive.alert_state.baseline.text(station_id)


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
    return Rulebook(settings, set(edited), rules, faults, archive.alert_state.baseline.get(station.id))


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


def try_rules(reader: ResultReader, rules: list[Rule], baseline: Baseline | None, start: int, end: int) -> list[Alert]:
    """What these rules would have raised. Nothing is stored, and nobody is told."""
    if len(rules) == 1 and not is_on_readings(rules[0].name):
        raise UserError(f"{rules[0].name} watches the running system, not readings, so it cannot be tried on them")
    engine = Engine(reader.station, rules, baseline)
    return find_alerts(engine, reader.in_pieces(start, end, held=True, uncertainty=engine.needs_uncertainty))


def as_table(settings: RuleSettings) -> Mapping[str, Any]:
    table: dict[str, Any] = msgspec.to_builtins(settings)
    return table
