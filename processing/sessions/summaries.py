"""The figures of any period, exact to the record: from rollups where they are whole, and from raw records elsewhere."""

from typing import Any

from processing.alerts import store
from processing.derive.reader import Results
from processing.following.follower import is_up_to_date
from processing.following.health import PROCESSING
from processing.totals import rollup_store
from processing.totals.energy_figures import summarise
from processing.totals.rollup import RECORDS, TOTAL, WEIGHT, Rollups, joined, roll_up
from processing.totals.rollup_store import QUARTER
from station.archive.tables.sessions import Session
from station.readings import times

_STILL_CHANGING = times.HOUR


def _from_records(results: Results, start: int, end: int) -> list[Rollups]:
    return [roll_up(frame, QUARTER, with_bins=True) for frame in results.in_pieces(start, end, held=True)]


def quarters_of(results: Results, start: int, end: int) -> Rollups:
    archive, station = results.archive, results.station
    first, last = start + -start % QUARTER, min(end, times.now() - _STILL_CHANGING) // QUARTER * QUARTER
    if first >= last or not is_up_to_date(archive, station.id, PROCESSING, before=last):
        return joined(_from_records(results, start, end))
    stored = rollup_store.load(archive, station.id, QUARTER, first, last)
    return joined([*_from_records(results, start, first), stored, *_from_records(results, last, end)])


def period_summary(results: Results, start: int, end: int) -> dict[str, Any]:
    whole, seconds = quarters_of(results, start, end).whole(), (end - start) / times.SECOND
    alerts = store.during(results.archive, results.station.id, start, end)
    return {
        "records": int(whole.layer(RECORDS, WEIGHT)[0]),
        "recorded_share": min(1.0, float(whole.layer(RECORDS, TOTAL)[0]) / seconds),
        **summarise(results.station, whole, seconds),
        "alerts": [row.as_json(results.station) for row in reversed(alerts)],
    }


def session_summary(results: Results, session: Session) -> dict[str, Any]:
    summary = period_summary(results, *session.period)
    return {
        "name": session.name,
        "notes": session.notes,
        "start": times.iso(session.start),
        "end": session.end and times.iso(session.end),
        "records": summary["records"],
        "coverage": summary["recorded_share"],
        "energy_kwh": summary["energy_kwh"],
        "alerts": summary["alerts"],
    }
