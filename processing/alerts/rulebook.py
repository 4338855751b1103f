"""A station's rules as they stand: built in, then its file's, then those edited on the page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from processing.alerts.alert import Alert
from processing.alerts.baseline import Baseline, learn_baseline
from processing.alerts.engine import Engine, find_alerts
from processing.derive.reader import Results
from station.archive.store import Archive
from station.readings import times
from station.settings.rules import MAX_RULES, Rule, compile_rule, is_on_readings, rule_settings, with_built_in
from station.settings.schema import RuleSettings, Station
from station.support.errors import UserError, suggest

_EDITED, _BASELINE, _SILENCED = "rules", "baseline", "silenced"


class Rulebook(NamedTuple):
    settings: dict[str, RuleSettings]
    edited: set[str]
    rules: list[Rule]  # those that are on and sound
    faults: dict[str, str]
    baseline: Baseline | None


def edition(archive: Archive, station_id: str) -> list[Any]:
    """Changes whenever the rulebook does, and costs little to ask for."""
    query = "SELECT value FROM state WHERE station = ? AND key IN (?, ?)"
    return archive.db.execute(query, (station_id, _EDITED, _BASELINE)).fetchall()


def _edited(archive: Archive, station_id: str) -> dict[str, RuleSettings]:
    return archive.state(station_id, _EDITED, dict[str, RuleSettings]) or {}


def load(archive: Archive, station: Station) -> Rulebook:
    """A saved rule that no longer fits the station is left out, and the others run."""
    edited, recorded = _edited(archive, station.id), archive.columns(station.id)
    settings, rules, faults = with_built_in(station.alerts | edited), [], {}
    for name, given in settings.items():
        try:
            rule = compile_rule(station, name, given, recorded)
            rules += [rule] * given.enabled
        except UserError as error:
            faults[name] = str(error)
    return Rulebook(settings, set(edited), rules, faults, archive.state(station.id, _BASELINE, Baseline))


def checked(archive: Archive, station: Station, name: str, table: object) -> tuple[RuleSettings, Rule]:
    settings = rule_settings(name, table)
    return settings, compile_rule(station, name, settings, archive.columns(station.id))


def put_rule(results: Results, name: str, table: object) -> None:
    archive, station = results.archive, results.station
    settings, rule = checked(archive, station, name, table)
    names = results.names()
    if settings.enabled and (lacking := next((q for q in (rule.quantity, *rule.when) if q and q not in names), None)):
        raise UserError(f"this station has no {lacking}, so the rule could never fire")
    with archive.writing():
        edited = _edited(archive, station.id) | {name: settings}
        if len(station.alerts | edited) > MAX_RULES:
            raise UserError(f"a station can have {MAX_RULES} rules")
        archive.set_state(station.id, _EDITED, edited)


def remove_rule(archive: Archive, station: Station, name: str) -> None:
    """Forgets the page's version, which brings back the file's or the built-in one if there is one."""
    with archive.writing():
        edited = _edited(archive, station.id)
        if edited.pop(name, None) is None:
            raise UserError(f"no rule {name[:80]!r} was saved from the page; switch it off instead")
        archive.set_state(station.id, _EDITED, edited)


def silenced(archive: Archive, station_id: str) -> dict[str, int]:
    """Until when, by rule."""
    return {
        rule: until
        for rule, until in (archive.state(station_id, _SILENCED, dict[str, int]) or {}).items()
        if until > times.now()
    }


def silence(archive: Archive, station: Station, name: str, seconds: float) -> None:
    with archive.writing():
        if name not in (known := load(archive, station).settings):
            raise UserError(f"there is no rule {name[:80]!r}. {suggest(name[:80], known)}")
        until = times.now() + round(times.SECOND * seconds)
        archive.set_state(station.id, _SILENCED, silenced(archive, station.id) | {name: until})


def set_baseline(results: Results, period: tuple[int, int] | None) -> Baseline | None:
    baseline = period and learn_baseline(results.in_pieces(*period, held=True, uncertainty=False), *period)
    keep_baseline(results.archive, results.station.id, baseline)
    return baseline


def keep_baseline(archive: Archive, station_id: str, baseline: Baseline | None) -> None:
    archive.set_state(station_id, _BASELINE, baseline)


def try_rules(results: Results, rules: list[Rule], baseline: Baseline | None, start: int, end: int) -> list[Alert]:
    """What these rules would have raised. Nothing is stored, and nobody is told."""
    if len(rules) == 1 and not is_on_readings(rules[0].name):
        raise UserError(f"{rules[0].name} watches the running system, not readings, so it cannot be tried on them")
    engine = Engine(results.station, rules, baseline)
    return find_alerts(engine, results.in_pieces(start, end, held=True, uncertainty=engine.needs_uncertainty))


def as_table(settings: RuleSettings) -> Mapping[str, Any]:
    table: dict[str, Any] = msgspec.to_builtins(settings)
    return table
