"""Matching the alerts that rules have found with the stored ones, so that each is kept, and announced, once."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from station.archive import Alert, Archive, Stage, StoredAlert
from station.readings import times
from station.settings.rules import is_on_readings


def _put_if_changed(archive: Archive, station_id: str, alert: Alert, row: StoredAlert | None) -> None:
    if row is None or row.alert != alert:
        archive.alerts.put(station_id, alert, row.id if row else None)


def _ended(alert: Alert) -> Alert:
    return replace(alert, end=alert.until)


def _overlap(one: Alert, other: Alert) -> bool:
    return one.start <= (other.end or times.END_OF_TIME) and other.start <= (one.end or times.END_OF_TIME)


def save_alerts(archive: Archive, station_id: str, alerts: Iterable[Alert]) -> None:
    """New alerts, and news of those that are active."""
    active = {(row.alert.key, row.alert.raised): row for row in archive.alerts.active(station_id)}
    for alert in alerts:
        _put_if_changed(archive, station_id, alert, active.get((alert.key, alert.raised)))


def replace_period(
    archive: Archive, station_id: str, start: int, end: int, alerts: Sequence[Alert], rules: set[str]
) -> None:
    """Put `alerts` in the place of those that `rules` had in the period. One that overlaps an old one is that alert."""
    unmatched = [
        row
        for row in archive.alerts.touching(station_id, start, end)
        if row.alert.rule in rules and is_on_readings(row.alert.rule)
    ]
    expired = archive.expired_days(station_id, start - 2 * times.DAY, end)
    kept = [row.alert for row in unmatched if _rests_on(row.alert, expired)]
    for alert in alerts:
        if alert.end and any(old.end and old.key == alert.key and _overlap(old, alert) for old in kept):
            continue
        same = [row for row in unmatched if row.alert.key == alert.key and _overlap(row.alert, alert)]
        # Of several, its twin, since one that replaces another overlaps it. Else the one whose end people await.
        twins = [
            row for row in same if row.alert.raised == alert.raised and (row.alert.is_replaced or alert.is_replaced)
        ]
        match = max(twins or same, key=lambda row: (row.notified == Stage.RAISED, row.notified), default=None)
        if match:
            unmatched.remove(match)
            if match.alert in kept:
                _carry_on(match.alert, alert)
            if match.alert.start != alert.start:
                _withdraw_old_start(archive, station_id, match.alert)
            if match.alert.end is not None and alert.end is None:  # active again, which is news
                archive.alerts.mark(match.id, published=Stage.NONE, notified=Stage.NONE)
        _put_if_changed(archive, station_id, alert, match)
    for row in unmatched:
        if row.alert not in kept and start <= row.alert.raised and (row.alert.end or row.alert.until) <= end:
            archive.alerts.put(station_id, _ended(row.alert), row.id, withdrawn=True)
        elif row.alert.end is None and end >= row.alert.until:
            archive.alerts.put(station_id, _ended(row.alert), row.id)


def _rests_on(alert: Alert, days: list[int]) -> bool:
    """Whether it, or the day before it, lies on one of these. Records that are gone are no proof against an alert."""
    return any(day < (alert.end or alert.until) and alert.start - times.DAY < day + times.DAY for day in days)


def _carry_on(old: Alert, found: Alert) -> None:
    """`found` was seen only in part, so it keeps the beginning of `old`. It changes in place, as the rules' state."""
    found.start, found.raised, found.value, found.evidence = old.start, old.raised, old.value, old.evidence
    found.end = found.end and max(found.end, old.raised)
    if old.lost_kwh is not None:
        found.lost_kwh = max(old.lost_kwh, found.lost_kwh or 0)


def end_all_but(archive: Archive, station_id: str, active: Iterable[Alert]) -> None:
    """An alert on readings that no rule is following would otherwise stay active for good."""
    followed = {(alert.key, alert.raised) for alert in active}
    for row in archive.alerts.active(station_id):
        if is_on_readings(row.alert.rule) and (row.alert.key, row.alert.raised) not in followed:
            archive.alerts.put(station_id, _ended(row.alert), row.id)


def _withdraw_old_start(archive: Archive, station_id: str, alert: Alert) -> None:
    """InfluxDB knows an alert by its start, so a withdrawn copy overwrites the point there. Nobody else hears of it."""
    copy = archive.alerts.put(station_id, _ended(alert), withdrawn=True)
    archive.alerts.mark(copy, published=Stage.ENDED, notified=Stage.ENDED)
