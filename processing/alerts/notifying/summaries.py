"""The daily or weekly summary: what was made, where the rest went, and what still needs a look."""

import math
from datetime import datetime, time, timedelta

import msgspec

from processing.alerts import hindsight
from processing.alerts.losses.waterfall import waterfalls
from processing.alerts.notifying.notices import Notice
from processing.alerts.wording import energy_text, headline, local_time
from processing.derive.reader import ResultReader
from processing.totals.exact_rollups import exact_quarters
from station.readings import times
from station.readings.sources import POWERS, named, source_label
from station.settings.schema import Station

_SENT_AT = timedelta(hours=7)  # after local midnight
_LEAST_LISTED = 0.005  # of the data sheets' energy
_NEARLY_ALL = 0.99


def last_period(station: Station, now: int) -> tuple[int, int]:
    """The last local day, or week from Monday, whose summary is due."""
    is_weekly = station.notify is not None and station.notify.summary == "weekly"
    today = (times.to_datetime(now).astimezone(station.zone) - _SENT_AT).date()
    end = today - timedelta(today.weekday() if is_weekly else 0)
    first, last = (datetime.combine(day, time(), station.zone) for day in (end - timedelta(7 if is_weekly else 1), end))
    return round(first.timestamp()) * times.SECOND, round(last.timestamp()) * times.SECOND


def _made(reader: ResultReader, start: int, end: int) -> list[str]:
    station, whole = reader.station, exact_quarters(reader, start, end).whole()
    recorded = whole.recorded_share((end - start) / times.SECOND)
    if not recorded:
        return ["Nothing was recorded."]
    lines = []
    for kind, power in POWERS.items():
        for source in dict.fromkeys(["", *station.sources(kind)]):
            if not math.isnan(kwh := float(whole.energy_kwh(named(source, power))[0])):
                lines.append(f"{source_label(source) or station.quantity(power).label}: {energy_text(station, kwh)}")
    return lines + [f"Only {recorded:.0%} of the time was recorded."] * (recorded < _NEARLY_ALL)


def summary(reader: ResultReader, start: int, end: int) -> Notice:
    station, period = reader.station, hindsight.as_stored(reader, start, end)
    lines = _made(reader, start, end)
    if fall := waterfalls(period.days, period.alerts, (start, end), station.tariff).get("all"):
        promised = fall["data_sheet"]["kwh"]
        losses = sorted(
            (one for one in fall["losses"] if one["kwh"] > _LEAST_LISTED * promised), key=lambda x: -x["kwh"]
        )
        lines += ["", f"The data sheets promised {energy_text(station, promised)}.{' Lost:' * bool(losses)}"]
        lines += [f"{one['label']}: {energy_text(station, one['kwh'])}" for one in losses]
    count = sum(start <= alert.raised < end for alert in period.alerts)
    lines += ["", {0: "No alert was raised.", 1: "One alert was raised."}.get(count, f"{count} alerts were raised.")]
    lines += [f"Still active: {headline(station, row.alert)}" for row in reader.archive.alerts.active(station.id)]
    first, last = local_time(station, start)[:10], local_time(station, end - 1)[:10]
    return Notice(f"{station.name}: summary of {first}{f' to {last}' * (first != last)}", "\n".join(lines), "info")


def post_summary(reader: ResultReader, targets: list[str], now: int) -> bool:
    """Once for each period, across restarts. Of several that were missed, only the last is sent."""
    archive, station = reader.archive, reader.station
    if not (station.notify and station.notify.summary) or now < times.EARLIEST_PLAUSIBLE_CLOCK:
        return False
    start, end = last_period(station, now)
    if end <= archive.alert_state.summarised_until.get(station.id) <= now:
        return False
    notice = summary(reader, start, end)
    with archive.writing():
        archive.outbox.add(station.id, targets, msgspec.json.encode(notice))
        archive.alert_state.summarised_until.put(station.id, end)
    return True
