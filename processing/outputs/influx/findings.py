"""What the alerts' follower has found, into InfluxDB: the alerts, and the losses by cause that rest on them."""

from collections.abc import Iterator

from processing.alerts.hindsight import as_stored
from processing.alerts.losses.source_watch import ON_LOSSES, open_days
from processing.alerts.losses.waterfall import hourly_joules
from processing.derive.reader import ResultReader
from processing.following.follower import Follower
from processing.outputs.influx.database import Influx
from processing.outputs.influx.points import LOSSES, alert_lines, loss_lines
from station.archive import StoredAlert
from station.readings import times
from station.settings.schema import Station

_ALERTS_AT_ONCE = 1000
_LOSSES_AT_ONCE = 30 * times.DAY


class Findings:
    """One station's."""

    def __init__(self, influx: Influx, follower: Follower, station: Station) -> None:
        self._influx, self._station, self._id = influx, station, station.id
        self._archive, self._run = follower.archive, follower.worker.run
        self._alerts_written = follower.archive.positions.alerts_written(follower.name)
        self._active_causes: dict[int, tuple[int, str]] = {}  # by alert: its start and cause when it was last sent
        self._open_days_sent: set[str] = set()

    def owe_everything(self) -> None:
        """Joins a transaction that is open."""
        self._alerts_written.put(self._id, 0)
        self._archive.source_days.note_change(self._id, 0, times.END_OF_TIME, may_have_shrunk=True)

    def has_news(self) -> bool:
        has_new_alerts = self._archive.alerts.last_change(self._id) > self._alerts_written.get(self._id)
        return has_new_alerts or bool(self._archive.source_days.changed.get(self._id))

    async def send_alerts(self) -> None:
        """Those that have changed since the last time."""

        def changed() -> tuple[list[StoredAlert], list[str]]:
            rows = self._archive.alerts.changed_after(self._id, self._alerts_written.get(self._id), _ALERTS_AT_ONCE)
            return rows, alert_lines(self._station, rows)

        while (found := await self._run(changed))[0]:
            await self._influx.write(found[1], create=False)
            await self._run(self._note_sent, found[0])

    def _note_sent(self, rows: list[StoredAlert]) -> None:
        """An alert gives its cause to the hours that it touches, so those are owed again when it changes."""
        with self._archive.writing_results():
            for row in (row for row in rows if row.alert.rule in ON_LOSSES):
                alert = row.alert
                if row.state != "active" or self._active_causes.get(row.id) != (alert.start, alert.cause_kind):
                    self._archive.source_days.note_change(self._id, alert.start, alert.end or alert.until)
            self._alerts_written.put(self._id, rows[-1].change)
        for row in rows:
            self._active_causes.pop(row.id, None)
            if row.state == "active":
                self._active_causes[row.id] = row.alert.start, row.alert.cause_kind

    def _loss_lines(self, start: int, end: int) -> list[str]:
        """Of the hours that begin in the period."""
        reader = ResultReader(self._archive, self._station)
        if self._station.is_replay:  # its sources began with the hours of the recorded day that came before it
            start = max(start, reader.settings_history()[0][0] - times.HOUR + 1)
        period, lines = as_stored(reader, start, end + times.HOUR), []
        for source in sorted({day.source for day in period.days} - {""}):
            hours, joules = hourly_joules([day for day in period.days if day.source == source], period.alerts)
            inside = (hours >= start) & (hours < end)
            lines += loss_lines(self._station, source, hours[inside], {c: one[inside] for c, one in joules.items()})
        return lines

    def _open_day_ends(self) -> list[int]:
        return [day.end for day in open_days(self._archive.alert_state.tracker.get(self._id).watches)]

    def _pieces(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Those that have a source's day."""
        ends = [*self._archive.source_days.ends(self._id, start, end + times.DAY), *self._open_day_ends()]
        touched = {moment - moment % _LOSSES_AT_ONCE for one in ends for moment in (one - times.DAY, one)}
        pieces = ((max(start, first), min(end, first + _LOSSES_AT_ONCE)) for first in sorted(touched))
        return (piece for piece in pieces if piece[0] < piece[1])

    async def send_losses(self, *, with_open_days: bool) -> None:
        """Those of the days that have changed. Each source's unfinished day always has, so it is sent less often."""
        days = self._archive.source_days
        if changed := await self._run(days.changed.get, self._id):
            start, end = max(0, changed.start - times.HOUR), changed.end
            if changed.may_have_shrunk:
                await self._influx.delete(self._id, LOSSES, start, end)
            for piece in await self._run(self._pieces, start, end):
                await self._influx.write(await self._run(self._loss_lines, *piece), create=False)
            await self._run(days.clear_change, self._id, changed)
            self._open_days_sent = set()
        if with_open_days:
            lines = await self._run(self._open_days_lines)
            await self._influx.write(sorted(lines - self._open_days_sent), create=False)
            self._open_days_sent = lines

    def _open_days_lines(self) -> set[str]:
        return {text for end in set(self._open_day_ends()) for text in self._loss_lines(end - times.DAY, end)}
