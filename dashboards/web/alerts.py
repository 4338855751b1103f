"""The routes for alerts, their rules, and losses by cause."""

from aiohttp import web

from dashboards.loss_charts import loss_charts
from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.requests import Json, requested_period
from processing.alerts import hindsight, rulebook
from processing.alerts.engine import BY_SOURCE, applies, is_weighed
from processing.alerts.losses.causes import LABELS
from processing.alerts.losses.source_watch import ON_LOSSES
from processing.alerts.tracker import has_judged
from processing.alerts.wording import as_json, cost_text, evidence_text, local_time, stored_as_json
from processing.assessment.losses import assess_losses
from processing.derive.reader import ResultReader
from processing.sessions.replays import present
from station.archive import StoredAlert
from station.readings import times
from station.readings.sources import named
from station.settings.rules import WATCHED_UNITS, built_in, completed, seconds
from station.support.errors import UserError

_SHOWN = 30
_LONGEST_TRIAL = 31 * times.DAY


def _shown(reader: ResultReader, row: StoredAlert) -> Json:
    station, alert = reader.station, row.alert
    return stored_as_json(station, row) | {
        "local_start": local_time(station, alert.start),
        "local_end": alert.end and local_time(station, alert.end),
        "evidence_text": evidence_text(station, alert),
        "cost_text": cost_text(station, alert),
        "source": named(alert.subject, BY_SOURCE[alert.rule]) if alert.rule in ON_LOSSES else None,
        "cause_label": LABELS.get(alert.cause_kind),
    }


def overview(reader: ResultReader) -> Json:
    archive, station = reader.archive, reader.station
    with archive.reading():
        past = archive.alerts.last_cleared(station.id, _SHOWN)
        active = archive.alerts.active(station.id)
        if station.is_replay:
            now = present(archive, station)
            active = [row for row in archive.alerts.during(station.id, now, now + 1) if row.alert.raised <= now + 1000]
        return {
            "active": [_shown(reader, row) for row in active],
            "past": [_shown(reader, row) for row in past],
            "silenced": {
                rule: local_time(station, until) for rule, until in rulebook.silenced(archive, station.id).items()
            },
            "unsent": archive.outbox.count(station.id, only_to_people=True),
        }


def _rules(reader: ResultReader) -> Json:
    station, names = reader.station, reader.names()
    book = rulebook.load(reader.archive, station)
    running = {rule.name: rule for rule in book.rules}

    def idle_because(name: str) -> str | None:
        if name not in running or name in WATCHED_UNITS or applies(running[name], names):
            return book.faults.get(name)
        return "The station lacks its readings."

    return {
        "rules": [
            {
                "name": name,
                "settings": rulebook.as_table(settings if name in book.faults else completed(name, settings)),
                "built_in": name in built_in(),
                "in_file": name in station.alerts,
                "edited": name in book.edited,
                "unit": WATCHED_UNITS.get(name),
                "idle": idle_because(name),
                "weighed": name in running and is_weighed(running[name]),
            }
            for name, settings in book.settings.items()
        ],
        "baseline": book.baseline
        and [local_time(station, book.baseline.start), local_time(station, book.baseline.end)],
    }


def _put_rule(reader: ResultReader, asked: Json) -> None:
    rulebook.put_rule(reader, asked.pop("path")["name"], asked)


def _remove_rule(reader: ResultReader, asked: Json) -> None:
    rulebook.remove_rule(reader.archive, reader.station, asked["path"]["name"])


def _try_rule(reader: ResultReader, asked: Json) -> Json:
    archive, station = reader.archive, reader.station
    _, rule = rulebook.checked(archive, station, asked["path"]["name"], asked.get("rule"))
    period = requested_period(asked, station, _LONGEST_TRIAL)
    found = hindsight.try_rules(reader, rulebook.load(archive, station), [rule], *period)
    listed = [as_json(station, alert) for alert in found[-200:]]
    return {"start": times.iso(period[0]), "end": times.iso(period[1]), "count": len(found), "alerts": listed}


def _silence(reader: ResultReader, asked: Json) -> None:
    if not isinstance(duration := asked.get("for"), str):
        raise UserError('give how long, as in {"for": "1h"}; "0s" ends a silence')
    rulebook.silence(reader.archive, reader.station, asked["path"]["name"], seconds(duration, "for"))


def _acknowledge(reader: ResultReader, asked: Json) -> None:
    if not reader.archive.alerts.acknowledge(reader.station.id, int(asked["path"]["number"])):
        raise UserError("there is no such alert")


def _mark_healthy(reader: ResultReader, asked: Json) -> None:
    rulebook.set_baseline(reader, requested_period(asked, reader.station, _LONGEST_TRIAL))


def _forget_healthy(reader: ResultReader, asked: Json) -> None:
    rulebook.set_baseline(reader, None)


def _accept(reader: ResultReader, asked: Json) -> None:
    since = times.parse_time(str(asked["start"]), reader.station.zone) if asked.get("start") else None
    rulebook.accept_as_normal(reader.archive, reader.station, str(asked.get("source")), since)


def _losses(reader: ResultReader, asked: Json) -> Json:
    now = present(reader.archive, reader.station) + 1
    period = requested_period(asked, reader.station, now=now)
    stored = hindsight.as_stored(reader, *period)
    found = assess_losses(reader, stored, *period)
    shift = stored.days[0].end % times.HOUR if stored.days else 0  # the hours count from solar midnight
    hours = (
        times.round_down(period[0] - shift, times.HOUR) + shift,
        times.round_up(period[1] - shift, times.HOUR) + shift,
    )
    local = [local_time(reader.station, min(max(0, moment), max(period[1], now))) for moment in hours]
    judged = has_judged(reader.archive, reader.station)
    return found | {"charts": loss_charts(found), "judged": judged, "local_hours": local}


def alert_routes(quick: ArchiveThread, slow: ArchiveThread) -> list[web.RouteDef]:
    station = "/api/stations/{id}"
    return [
        web.get(f"{station}/alerts", quick.view(overview)),
        web.post(station + r"/alerts/{number:\d{1,15}}/acknowledge", quick.action(_acknowledge)),
        web.get(f"{station}/rules", quick.view(_rules)),
        web.put(station + "/rules/{name}", quick.action(_put_rule)),
        web.delete(station + "/rules/{name}", quick.action(_remove_rule)),
        web.post(station + "/rules/{name}/try", slow.action(_try_rule)),
        web.post(station + "/rules/{name}/silence", quick.action(_silence)),
        web.put(f"{station}/baseline", slow.action(_mark_healthy)),
        web.delete(f"{station}/baseline", quick.action(_forget_healthy)),
        web.post(f"{station}/new-normal", quick.action(_accept)),
        web.get(f"{station}/losses", slow.action(_losses)),
    ]
