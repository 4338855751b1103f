"""Deciding who is told what. A notice enters the outbox in the same commit that marks its alert as told."""

from typing import get_args

import msgspec
from msgspec import Struct

from processing.alerts import rulebook, store
from processing.alerts.alert import full_text, headline, local_time
from processing.alerts.store import DONE, NOT_YET, RAISING, Stored
from station.archive.store import Archive
from station.mqtt import payloads
from station.readings import times
from station.settings.schema import Severity, Station

MQTT = "mqtt"
_JUST_NOW = 2 * times.MINUTE
_WORTH_TELLING = 7 * times.DAY
_MOST_IN_AN_HOUR = 4  # of one rule; the rest go into an hourly digest
_MOST_PUBLISHED = 100
_LISTED_IN_A_DIGEST = 10


class Notice(Struct):
    title: str
    body: str
    kind: str  # one of Apprise's: info, success, warning or failure


def _post(archive: Archive, station: Station, targets: list[str], message: object) -> None:
    rows = [(station.id, target, msgspec.json.encode(message)) for target in targets]
    archive.db.executemany("INSERT INTO outbox (station, target, message) VALUES (?, ?, ?)", rows)


def _mark(archive: Archive, row: Stored, column: str, progress: int) -> None:
    archive.db.execute(f"UPDATE alerts SET {column} = ? WHERE id = ?", (progress, row.id))


def _progress(row: Stored) -> int:
    return RAISING if row.alert.end is None else DONE


def _notice(station: Station, row: Stored) -> Notice:
    title, text = f"{station.name}: {headline(station, row.alert)}", full_text(station, row.alert)
    if row.withdrawn:
        return Notice(f"Withdrawn. {title}", "Records that came later show that this alert does not stand.", "success")
    if row.alert.end is not None:
        return Notice(f"Cleared. {title}", text, "success")
    return Notice(title, text, "failure" if row.alert.severity == "critical" else row.alert.severity)


def _digest(station: Station, rows: list[Stored]) -> Notice:
    listed = [row.alert for row in rows[-_LISTED_IN_A_DIGEST:]]
    lines = [
        f"{local_time(station, a.start)} to {local_time(station, a.until)}: {headline(station, a)}" for a in listed
    ]
    title = f"{station.name}: {len(rows)} earlier alert{'s' * (len(rows) > 1)}, now over"
    return Notice(title, "\n".join([*lines, "The page has the whole history."]), "info")


def post_notices(archive: Archive, station: Station, targets: list[str]) -> bool:
    """Says whether anything entered the outbox. `targets` are the people's."""
    rows = store.select(archive, station.id, "(told < 2 OR published < 2) ORDER BY start")
    to_publish = [row for row in rows if row.published < _progress(row)]
    to_tell = [row for row in rows if row.told < _progress(row)]
    if not (to_publish or to_tell):
        return False
    with archive.writing():
        before = archive.db.total_changes
        for index, row in enumerate(to_publish):
            if len(to_publish) - index <= _MOST_PUBLISHED and not (row.withdrawn and row.published == NOT_YET):
                _post(archive, station, [MQTT], {"version": payloads.VERSION, **row.as_json(station)})
            _mark(archive, row, "published", _progress(row))
        _tell(archive, station, targets, to_tell)
        return archive.db.total_changes > before


def _tell(archive: Archive, station: Station, targets: list[str], rows: list[Stored]) -> None:
    now, ranks = times.now(), get_args(Severity)
    silenced, least = rulebook.silenced(archive, station.id), station.notify.min_severity if station.notify else "info"
    recent = [
        told for told in archive.state(station.id, "told", list[tuple[str, int]]) or [] if told[1] > now - times.HOUR
    ]
    known, over = list(recent), []
    for row in rows:
        alert, is_over = row.alert, row.alert.end is not None
        times_told = sum(key == alert.key for key, _ in recent)
        if row.told == RAISING:
            _post(archive, station, targets, _notice(station, row))
            _mark(archive, row, "told", DONE)
        elif ranks.index(alert.severity) < ranks.index(least) or row.withdrawn:
            _mark(archive, row, "told", DONE)
        elif alert.rule in silenced:
            if is_over:  # one that outlasts the silence is told then
                _mark(archive, row, "told", DONE)
        elif is_over and ((now - alert.until > _JUST_NOW and not station.is_replay) or times_told >= _MOST_IN_AN_HOUR):
            over.append(row)
        elif times_told < _MOST_IN_AN_HOUR:
            _post(archive, station, targets, _notice(station, row))
            _mark(archive, row, "told", _progress(row))
            recent.append((alert.key, now))
    if over and not any(key == "digest" for key, _ in recent):
        if fresh := [row for row in over if now - row.alert.until < _WORTH_TELLING or station.is_replay]:
            _post(archive, station, targets, _digest(station, fresh))
            recent.append(("digest", now))
        for row in over:
            _mark(archive, row, "told", DONE)
    if recent != known:
        archive.set_state(station.id, "told", recent)
