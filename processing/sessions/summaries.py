"""A period or a session in figures, with its alerts."""

from typing import Any

from processing.alerts.wording import stored_as_json
from processing.derive.reader import ResultReader
from processing.totals.energy_figures import summarise
from processing.totals.exact_rollups import exact_quarters
from processing.totals.rollup import RECORDS, WEIGHT
from station.archive import Session
from station.readings import times


def period_summary(reader: ResultReader, start: int, end: int) -> dict[str, Any]:
    whole, seconds = exact_quarters(reader, start, end).whole(), (end - start) / times.SECOND
    alerts = reader.archive.alerts.during(reader.station.id, start, end)
    return {
        "records": int(whole.layer(RECORDS, WEIGHT)[0]),
        "recorded_share": whole.recorded_share(seconds),
        **summarise(reader.station, whole, seconds),
        "alerts": [stored_as_json(reader.station, row) for row in reversed(alerts)],
    }


def recording_summary(reader: ResultReader, start: int, end: int) -> dict[str, Any]:
    """Of a recording whose last record is just before `end`, up to the end of that record's own row."""
    last = reader.between(end - 1, end, uncertainty=False)
    return period_summary(reader, start, int(last.end.max(initial=end)))


def session_summary(reader: ResultReader, session: Session) -> dict[str, Any]:
    summary = period_summary(reader, *session.period)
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
