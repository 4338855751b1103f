"""Looking back on a period: its alerts and its sources' days, as they were stored or by running the rules again."""

from typing import NamedTuple

from processing.alerts import rulebook
from processing.alerts.engine import find_alerts
from processing.alerts.losses.source_watch import ON_LOSSES, copied, open_days
from processing.alerts.rulebook import Rulebook
from processing.alerts.tracker import judged_until
from processing.derive.reader import ResultReader
from processing.learning.account import account_of
from station.archive import Alert, EngineState, SourceDay
from station.readings import times
from station.settings.rules import Rule, is_on_readings
from station.support.errors import UserError

_RUN_UP = 14 * times.DAY  # where release 0.1.0 did the judging, and so kept no days to go on from


class Period(NamedTuple):
    alerts: list[Alert]
    days: list[SourceDay]  # the last of each source may be unfinished
    watches: EngineState  # at its end


def as_stored(reader: ResultReader, start: int, end: int) -> Period:
    archive, id = reader.archive, reader.station.id
    with archive.reading():
        tracker = archive.alert_state.tracker.get(id)
        days = archive.source_days.accounts(id, start, end + times.DAY)
        days += [day for day in open_days(tracker.watches) if start < day.end < end + times.DAY]
        watches = tracker.watches if tracker.cursor <= end else archive.source_days.watches_at(id, end)[1]
        return Period([row.alert for row in reversed(archive.alerts.during(id, start, end))], days, watches)


def judged_again(reader: ResultReader, book: Rulebook, start: int, end: int) -> Period:
    """From what the sources had learned by then. Nothing is stored, and nobody is told."""
    archive, id = reader.archive, reader.station.id
    judged = min(start, judged_until(archive, id))
    since, watches = archive.source_days.watches_at(id, judged)
    engine = book.engine(reader.station, watches)

    def alerts_of(first: int, last: int) -> list[Alert]:
        return find_alerts(engine, reader.in_pieces(first, last, held=True, uncertainty=engine.needs_uncertainty))

    found = alerts_of(since if watches else max(0, judged - _RUN_UP), start)
    before = {day[:2]: account_of(day.account) for day in open_days(copied(engine.state))}
    engine.closed_days.clear()
    latest = {(alert.key, alert.raised): alert for alert in (*found, *alerts_of(start, end))}
    days = [
        day._replace(account=(account_of(day.account) - before.get(day[:2], 0)).tobytes())
        for day in (*engine.closed_days, *open_days(engine.state))
    ]
    alerts = [alert for alert in latest.values() if (alert.end or end) > start]
    return Period(sorted(alerts, key=lambda alert: (alert.start, alert.key)), days, engine.state)


def learned_by(reader: ResultReader, moment: int) -> EngineState:
    """The state of the sources, and of the rules on their losses."""
    book = rulebook.load(reader.archive, reader.station)
    book = book._replace(rules=[rule for rule in book.rules if rule.name in ON_LOSSES])
    return judged_again(reader, book, moment, moment).watches


def try_rules(reader: ResultReader, book: Rulebook, rules: list[Rule], start: int, end: int) -> list[Alert]:
    """What these rules would have raised."""
    if len(rules) == 1 and not is_on_readings(rules[0].name):
        raise UserError(f"{rules[0].name} watches the running system, not readings, so it cannot be tried on them")
    book = book._replace(rules=rules)
    if any(rule.name in ON_LOSSES for rule in rules):
        return judged_again(reader, book, start, end).alerts
    engine = book.engine(reader.station)
    return find_alerts(engine, reader.in_pieces(start, end, held=True, uncertainty=engine.needs_uncertainty))
