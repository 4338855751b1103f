"""Deciding who is told what. A notice enters the outbox in the same commit that marks its alert as announced."""

from typing import get_args

import msgspec
from msgspec import Struct

from processing.alerts import rulebook
from processing.alerts.wording import full_text, headline, local_time, stored_as_json
from station.archive import MQTT_TARGET, Archive, Stage, StoredAlert
from station.mqtt import payloads
from station.readings import times
from station.settings.schema import Severity, Station

_OLD_NEWS_AFTER = 2 * times.MINUTE  # an alert that ended longer ago goes into a digest
_OLDEST_IN_A_DIGEST = 7 * times.DAY
_MOST_IN_AN_HOUR = 4  # of one rule; the rest go into an hourly digest
_MOST_PUBLISHED = 100
_LISTED_IN_A_DIGEST = 10
_DIGEST = "digest"  # among the keys of recent notices


class Notice(Struct):
    title: str
    body: str
    kind: str  # one of Apprise's: info, success, warning or failure


def _notice(station: Station, row: StoredAlert) -> Notice:
    title, text = f"{station.name}: {headline(station, row.alert)}", full_text(station, row.alert)
    if row.withdrawn:
        return Notice(f"Withdrawn. {title}", "Records that came later show that this alert does not stand.", "success")
    if row.alert.end is not None:
        return Notice(f"Cleared. {title}", text, "success")
    return Notice(title, text, "failure" if row.alert.severity == "critical" else row.alert.severity)


def _digest(station: Station, rows: list[StoredAlert]) -> Notice:
    listed = [row.alert for row in rows[-_LISTED_IN_A_DIGEST:]]
    lines = [
        f"{local_time(station, a.start)} to {local_time(station, a.until)}: {headline(station, a)}" for a in listed
    ]
    title = f"{station.name}: {len(rows)} earlier {'alerts' if len(rows) > 1 else 'alert'}, now over"
    return Notice(title, "\n".join([*lines, "The page has the whole history."]), "info")


def post_notices(archive: Archive, station: Station, targets: list[str]) -> bool:
    """Says whether anything entered the outbox. `targets` are the keys of those in `[notify]`; MQTT is always told."""
    rows = archive.alerts.not_fully_announced(station.id)
    to_publish = [row for row in rows if row.published < row.stage]
    to_notify = [row for row in rows if row.notified < row.stage]
    if not (to_publish or to_notify):
        return False
    with archive.writing():
        waiting = archive.outbox.count(station.id)
        _publish(archive, station, to_publish)
        _notify(archive, station, targets, to_notify)
        return archive.outbox.count(station.id) > waiting


def _publish(archive: Archive, station: Station, rows: list[StoredAlert]) -> None:
    for row in rows[-_MOST_PUBLISHED:]:
        if not (row.withdrawn and row.published == Stage.NONE):
            message = {"version": payloads.VERSION, **stored_as_json(station, row)}
            archive.outbox.add(station.id, [MQTT_TARGET], payloads.encode(message))
    for row in rows:
        archive.alerts.mark(row.id, published=row.stage)


def _notify(archive: Archive, station: Station, targets: list[str], rows: list[StoredAlert]) -> None:
    def post(notice: Notice) -> None:
        archive.outbox.add(station.id, targets, msgspec.json.encode(notice))

    now, ranks = times.now(), get_args(Severity)
    silenced, least = rulebook.silenced(archive, station.id), station.notify.min_severity if station.notify else "info"
    recent = [(key, at) for key, at in archive.alert_state.recent_notices.get(station.id) if at > now - times.HOUR]
    known, for_digest = list(recent), []
    for row in rows:
        alert, is_over = row.alert, row.alert.end is not None
        is_too_frequent = sum(key == alert.key for key, _ in recent) >= _MOST_IN_AN_HOUR
        is_old_news = now - alert.until > _OLD_NEWS_AFTER and not station.is_replay
        if alert.is_replaced and not row.withdrawn and (row.notified == Stage.RAISED or not is_old_news):
            archive.alerts.mark(row.id, notified=Stage.ENDED)  # it is not over, and its heir has the news
        elif row.notified == Stage.RAISED:  # whoever heard of its start hears of its end
            post(_notice(station, row))
            archive.alerts.mark(row.id, notified=Stage.ENDED)
        elif ranks.index(alert.severity) < ranks.index(least) or row.withdrawn:
            archive.alerts.mark(row.id, notified=Stage.ENDED)
        elif alert.rule in silenced:
            if is_over:  # one that outlasts the silence is told then
                archive.alerts.mark(row.id, notified=Stage.ENDED)
        elif is_over and (is_old_news or is_too_frequent):
            for_digest.append(row)
        elif not is_too_frequent:
            post(_notice(station, row))
            archive.alerts.mark(row.id, notified=row.stage)
            recent.append((alert.key, now))
    if for_digest and not any(key == _DIGEST for key, _ in recent):
        if listed := [row for row in for_digest if now - row.alert.until < _OLDEST_IN_A_DIGEST or station.is_replay]:
            post(_digest(station, listed))
            recent.append((_DIGEST, now))
        for row in for_digest:
            archive.alerts.mark(row.id, notified=Stage.ENDED)
    if recent != known:
        archive.alert_state.recent_notices.put(station.id, recent)
