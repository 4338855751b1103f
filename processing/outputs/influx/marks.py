"""Noticing that the database has been emptied, or put back to an older copy of itself.

Neither makes a write fail, so the writer leaves marks. A mark is a point that says how far the writer has come, and
the archive remembers the last one. While that is still in the database, so is all that was written before it. A new
mark takes its place only if the old one is found *after* the new one was written, so no loss can fall between them.
If it is gone, the writer goes back to the newest mark that is left, or to the beginning.

A server that cannot be read, such as one with a token that only writes, never shows a mark and is never judged.
"""

import logging
import secrets
from collections.abc import Sequence

from processing.following.follower import Follower
from processing.outputs.influx.database import Influx
from processing.outputs.influx.points import MARKS, QUARTERS, mark_line
from station.archive import InfluxMark, Position
from station.readings import times
from station.settings.schema import Station

log = logging.getLogger(__name__)


class Marks:
    def __init__(self, influx: Influx, follower: Follower, stations: Sequence[Station]) -> None:
        self._influx, self._stations = influx, stations
        self._name, self._archive, self._run = follower.name, follower.archive, follower.worker.run

    def _remembered(self) -> dict[str, InfluxMark]:
        marks = {station.id: self._archive.state.influxdb_mark.get(station.id) for station in self._stations}
        return {id: mark for id, mark in marks.items() if mark and mark.follower == self._name}

    async def _lacking(self, marks: dict[str, InfluxMark]) -> set[str] | None:
        """The stations whose mark is not in the database, or None if that cannot be told."""
        found = set()
        for moment in {mark.time for mark in marks.values()}:
            rows = await self._influx.select(f'SELECT "fill", "station" FROM "{MARKS}" WHERE time = {moment}ms')
            if rows is None:
                return None
            found |= {(row["station"], row["fill"], moment) for row in rows}
        return {id for id, mark in marks.items() if (id, mark.fill, mark.time) not in found}

    async def are_there(self) -> bool:
        return not await self._lacking(await self._run(self._remembered))

    def _stored_positions(self) -> dict[str, Position]:
        return {station.id: self._archive.positions.get(station.id, self._name) for station in self._stations}

    async def _write_new(self, positions: dict[str, Position], old: dict[str, InfluxMark]) -> dict[str, InfluxMark]:
        """Those that could be read back. They are later than the old ones, whatever the clock does."""
        moment = max([times.now(), *(mark.time + 1 for mark in old.values())])
        new = {
            id: InfluxMark(self._name, moment, old[id].fill if id in old else secrets.token_hex(8)) for id in positions
        }
        marked = (station for station in self._stations if station.id in new)
        await self._influx.write([mark_line(one, new[one.id], positions[one.id]) for one in marked])
        lacking = await self._lacking(new)
        return {id: mark for id, mark in new.items() if lacking is not None and id not in lacking}

    async def renew(self) -> bool:
        """Says whether the old marks were all there. If not, nothing has changed, and `settle` is due."""
        old = await self._run(self._remembered)
        new = await self._write_new(await self._run(self._stored_positions), old)
        lacking = await self._lacking(old)
        if lacking == set():
            # A station with no mark yet must go through `settle`.
            await self._run(self._remember, {id: mark for id, mark in new.items() if id in old})
        return lacking is None or not (lacking or new.keys() - old.keys())

    def _remember(self, marks: dict[str, InfluxMark]) -> None:
        self._archive.state.influxdb_mark.note({**marks})

    async def settle(self) -> None:
        """Sets the writer's positions back to what the database has. Nothing else may be writing meanwhile."""
        old = await self._run(self._remembered)
        gone = await self._lacking(old)
        if gone is None:
            return
        unsure = [one for one in self._stations if one.id in gone or one.id not in old]
        if not unsure:
            return
        new = await self._write_new({station.id: Position() for station in unsure}, {})
        for station in unsure:
            if station.id in new or station.id in gone:
                await self._go_back(station, old.get(station.id), new.get(station.id))

    async def _go_back(self, station: Station, old: InfluxMark | None, new: InfluxMark | None) -> None:
        stored = await self._run(self._archive.positions.get, station.id, self._name)
        if old:
            newest = f"""AND "fill" = '{old.fill}' ORDER BY time DESC LIMIT 1"""
            rows = await self._influx.points(station.id, MARKS, ["arrival", "revision"], 0, old.time, newest)
            marked = Position(round(rows[0]["arrival"]), round(rows[0]["revision"])) if rows else Position()
            position = min(stored, marked)
        elif station.is_replay:  # no migration gives an old one's rollups their newer fields
            position = Position()
        else:  # an earlier release left no marks, so any rollup has to do
            rows = await self._influx.points(station.id, QUARTERS, ["records"], 0, times.END_OF_TIME, "LIMIT 1")
            position = Position() if rows == [] else stored
        if position != stored and not station.is_replay:
            what = "has lost its newest points" if position.arrival else "is empty"
            log.warning("station %s: InfluxDB at %s %s, and is filled again", station.id, self._influx.address, what)
        await self._run(self._rewind, station.id, position, new)

    def _rewind(self, station_id: str, position: Position, mark: InfluxMark | None) -> None:
        archive = self._archive
        with archive.writing():
            archive.positions.put(station_id, self._name, position)
            archive.state.influxdb_past_sent_to.put(station_id, "")
            archive.state.influxdb_mark.put(station_id, mark)

    async def start_over(self) -> None:
        """For a database that has just been created."""
        for station in self._stations:
            await self._run(self._rewind, station.id, Position(), None)
