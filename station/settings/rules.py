"""Alert rules, checked and completed. They are data: nothing that a user writes is run as code."""

import re
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path

from msgspec import Struct, structs

from station.readings.quantities import QUANTITIES
from station.readings.sources import named
from station.settings.schema import Condition, RuleSettings, Severity, Site, Station
from station.settings.toml_tables import as_table, build, read_toml
from station.support.errors import UserError, suggest

MAX_RULES = 100
_LONGEST = 31 * 86400
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
# What each rule that watches no quantity measures.
WATCHED_UNITS = {
    "bad_sensor": "",
    "silent_device": "s",
    "silent_station": "s",
    "delivery_backlog": "records",
    "low_disk": "MiB",
}


class Rule(Struct, frozen=True):
    name: str
    title: str
    quantity: str | None
    rising: bool  # whether it is a value above the level that raises it
    level: float
    clear: float
    window: float
    duration: float
    clear_after: float
    when: dict[str, Condition]
    severity: Severity


def is_on_readings(rule_name: str) -> bool:
    """As against a rule on the running system, which no file or replay can raise."""
    return rule_name == "bad_sensor" or rule_name not in WATCHED_UNITS


def rule_settings(name: str, value: object) -> RuleSettings:
    where = f"alerts.{name}"
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name):
        raise UserError(f"{name[:80]!r} cannot name a rule: use up to 64 letters, digits, - and _, a letter first")
    table = as_table(value, where)
    settings = build(RuleSettings, {key: item for key, item in table.items() if key != "when"}, where)
    if "when" not in table:
        return settings
    conditions = as_table(table["when"], f"{where}.when")
    return structs.replace(settings, when={q: build(Condition, c, f"{where}.when.{q}") for q, c in conditions.items()})


@cache
def built_in() -> dict[str, RuleSettings]:
    tables = read_toml(Path(__file__).with_name("built_in_rules.toml"))
    return {name: rule_settings(name, table) for name, table in tables.items()}


def seconds(stated: float | str | None, key: str) -> float:
    amount = stated or 0.0
    if isinstance(amount, str):
        found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(s|min|m|h|d|)\s*", amount)
        if not found:
            raise UserError(f'{key} cannot be {amount[:40]!r}; write it as "30s", "10m", "2h" or "1d"')
        amount = float(found[1]) * _SECONDS.get(found[2], 1)
    if amount > _LONGEST:
        raise UserError(f"{key} can be 31 days at most")
    return amount


def completed(name: str, settings: RuleSettings) -> RuleSettings:
    base = built_in().get(name)
    if base is None:
        return settings
    if settings.quantity not in (None, base.quantity):
        raise UserError(f"alerts.{name} is a built-in rule, whose quantity is fixed; give your own rule another name")
    given = {key: value for key, value in structs.asdict(settings).items() if value is not None}
    level, usual = ("above", base.above) if base.above is not None else ("below", base.below)
    if given.keys() & {"above", "below"} - {level}:
        raise UserError(f"alerts.{name} is a built-in rule, which takes {level}")
    if level in given and "clear" not in given and base.clear is not None and usual is not None:
        # The built-in level to clear keeps its proportion to the level that raises.
        given["clear"] = float(f"{base.clear * given[level] / usual:.4g}") if given[level] * usual > 0 else None
    return structs.replace(base, **given)


def _check_level(station: Station, quantity: str, level: float | None, key: str) -> None:
    if level is not None and station.quantity(quantity).is_fraction and abs(level) > 2:
        raise UserError(f"{key} is {level:g}, but {quantity} is a fraction: write {level / 100:g} for {level:g} %")


def compile_rule(station: Station, name: str, given: RuleSettings, recorded: Collection[str] = ()) -> Rule:
    where, settings = f"alerts.{name}", completed(name, given)
    known = {*QUANTITIES, *station.channel_names, *recorded}
    known |= {named(source, quantity) for source in station.source_names for quantity in QUANTITIES}
    if settings.quantity is None and name not in WATCHED_UNITS:
        raise UserError(f"[{where}] needs a quantity, unless it is a built-in rule. {suggest(name, built_in())}")
    if name in WATCHED_UNITS and (settings.when or settings.window):
        raise UserError(f"{where} takes neither a window nor conditions")
    for quantity in filter(None, [settings.quantity, *(settings.when or {})]):
        if quantity not in known:
            raise UserError(f"{where}: there is no quantity {quantity[:80]!r}. {suggest(quantity[:80], known)}")
    level = settings.below if settings.above is None else settings.above
    if level is None or None not in (settings.above, settings.below):
        raise UserError(f"[{where}] needs one of above and below")
    rising, clear = settings.above is not None, level if settings.clear is None else settings.clear
    if clear > level if rising else clear < level:
        raise UserError(f"{where}.clear must be {'below' if rising else 'above'} the level that raises it, {level:g}")
    window = seconds(settings.window, f"{where}.window")
    watched = station.quantity(settings.quantity or name)
    if watched.components and window:
        raise UserError(f"{where}: a direction has no plain mean, so it takes no window")
    _check_level(station, watched.name, level, f"{where}'s level")
    for quantity, condition in (settings.when or {}).items():
        for bound in (condition.above, condition.below):
            _check_level(station, quantity, bound, f"{where}.when.{quantity}")
    return Rule(
        name=name,
        title=settings.title or f"{watched.label} is {'high' if rising else 'low'}",
        quantity=settings.quantity,
        rising=rising,
        level=level,
        clear=clear,
        window=window,
        duration=seconds(settings.duration, f"{where}.for"),
        clear_after=seconds(settings.clear_after, f"{where}.clear_after"),
        when=settings.when or {},
        severity=settings.severity or "warning",
    )


@cache
def as_built_in(name: str) -> Rule:
    """That rule with none of the user's changes."""
    return compile_rule(Station(site=Site(id="any")), name, RuleSettings())


def with_built_in(own: Mapping[str, RuleSettings]) -> dict[str, RuleSettings]:
    return dict.fromkeys(built_in(), RuleSettings()) | dict(own)


def compile_rules(station: Station, own: Mapping[str, RuleSettings]) -> list[Rule]:
    """The rules that are on, built-in ones first. Those that are off are checked too."""
    if len(own) > MAX_RULES:
        raise UserError(f"a station can have {MAX_RULES} rules")
    rules = [(compile_rule(station, name, given), given) for name, given in with_built_in(own).items()]
    return [rule for rule, given in rules if given.enabled]
