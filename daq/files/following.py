"""Following files that a logger's own software keeps appending to."""

import asyncio
import contextlib
import glob
import logging
import tempfile
from collections.abc import Awaitable, Callable
from hashlib import sha256
from pathlib import Path

import msgspec
from msgspec import Struct

from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from daq.files.table import Table
from daq.files.wide import row_starts
from daq.health import Health
from station.readings.frame import concatenate
from station.readings.records import Record
from station.settings.schema import Station
from station.support.errors import UserError, reason
from station.support.output_files import whole_file
from station.support.text_files import guess_encoding, read_start

log = logging.getLogger(__name__)

_LOOK_EVERY = 1.0
_BYTES_AT_ONCE = 1 << 20
_CONTEXT_LINES = 400  # before the new ones: they show the step, the order of dates, and a repeated hour


class _Place(Struct):
    """How far one file has been read."""

    identity: str = ""  # of its beginning; a file that was replaced has another
    identity_bytes: int = 0
    offset: int = 0
    line: int = 0
    header: list[str] = []
    context: list[str] = []
    day_first: bool | None = None
    skip_until: int = 0  # a file that was written anew may repeat what its forerunner held
    last_time: int = 0


def _codec(start: bytes) -> str:
    """One that neither drops nor adds a byte-order mark, so that text and bytes can be counted against each other."""
    guess = guess_encoding(start)
    if guess in ("utf-16", "utf-32"):
        return f"{guess}-{'le' if start[0] == 0xFF else 'be'}"
    return guess.removesuffix("-sig")


def _refuse_what_needs_hindsight(found: FileRecords) -> None:
    """Their spans depend on rows that are still to come, and a record that has been sent cannot be taken back."""
    matched = found.matched[0]
    energy = next((f"energy ({source})" for source in matched.sources.values() if source.is_energy), None)
    if what := "a long file" if matched.long else "rows written on change" if matched.is_on_change else energy:
        raise UserError(f"{what} cannot be followed; import the file from time to time, with --replace")


class FileFollower:
    def __init__(self, station: Station, places_file: Path) -> None:
        assert station.files.follow
        self._station, self._pattern, self._places_file = station, station.files.follow, places_file
        self.health = Health("file", station.id)
        self._places: dict[str, _Place] = {}
        self._has_warned = False
        # With no places, everything is read again; each line has the same number as before, so none is stored twice.
        with contextlib.suppress(OSError, msgspec.DecodeError):
            self._places = msgspec.json.decode(places_file.read_bytes(), type=dict[str, _Place])

    async def run(self, deliver: Callable[[list[Record]], Awaitable[None]]) -> None:
        """`deliver` returns once the records are in the journal."""
        while True:
            paths = [self._pattern] if Path(self._pattern).exists() else sorted(glob.glob(self._pattern))  # noqa: PTH207
            problem = None if paths else f"there is no file {self._pattern}"
            for path in paths:
                try:
                    while (news := await asyncio.to_thread(self._read_more, Path(path))) is not None:
                        await deliver(news[0])
                        self._places = {known: self._places[known] for known in paths if known in self._places}
                        self._places[path] = news[1]
                        await asyncio.to_thread(self._save)
                except (UserError, OSError) as error:
                    problem = f"{path}: {reason(error).rpartition('followed.txt: ')[2]}"
            self.health.failed(problem) if problem else self.health.answered()
            await asyncio.sleep(_LOOK_EVERY)

    def _save(self) -> None:
        with whole_file(self._places_file) as file:
            file.write(msgspec.json.encode(self._places))

    def _read_more(self, path: Path) -> tuple[list[Record], _Place] | None:
        place, start = self._places.get(str(path), _Place()), read_start(path, 1 << 16)
        if place.offset and (
            sha256(start[: place.identity_bytes]).hexdigest() != place.identity or path.stat().st_size < place.offset
        ):
            place = _Place(day_first=place.day_first, skip_until=place.last_time, last_time=place.last_time)
        with path.open("rb") as file:
            file.seek(place.offset)
            content = file.read(_BYTES_AT_ONCE)
        codec = _codec(start)
        line_end = ("\n" if "\n" in start.decode(codec, "replace") else "\r").encode(codec)
        size = content.rfind(line_end) + len(line_end) if line_end in content else 0  # a line half written waits
        if not size:
            return None
        lines = content[:size].decode(codec, "replace").split(line_end.decode(codec))[:-1]
        place = msgspec.structs.replace(place)
        with tempfile.TemporaryDirectory() as folder:
            known = [*place.header, *place.context]
            text = Path(folder, "followed.txt")
            text.write_text("".join(line.rstrip("\r") + "\n" for line in [*known, *lines]), encoding="utf-8")
            if not place.offset:
                options = ReadingOptions().of_station(self._station)
                with contextlib.closing(Table(text, options)) as table:
                    first_data = table.layout.first_line
                    if table.stamp == "end" and len(table.first_rows) < 2:  # it takes two to show where a step began
                        return None
                place.header = lines[: first_data - 1]
                place.identity_bytes = min(len(start), len(line_end.join(content.split(line_end)[:first_data])))
                place.identity = sha256(start[: place.identity_bytes]).hexdigest()
            records = self._records(text, place, len(known))
        place.context = [*place.context, *lines[0 if place.offset else len(place.header) :]][-_CONTEXT_LINES:]
        place.offset, place.line = place.offset + size, place.line + len(lines)
        return records, place

    def _records(self, text: Path, place: _Place, known_lines: int) -> list[Record]:
        with FileRecords.of_station([text], self._station, ReadingOptions(day_first=place.day_first)) as found:
            frame, spanned, table = found.whole(), concatenate(list(found.frames())), found.tables[0][0]
            _refuse_what_needs_hindsight(found)
            for warning in () if self._has_warned else found.warnings():
                self._has_warned = True
                log.warning("%s: %s", self._pattern, warning)
        place.day_first = table.day_first if place.day_first is None else place.day_first
        starts = row_starts(table, self._station.site.interval)
        first_lines = dict(zip(starts[::-1].tolist(), table.lines[::-1].tolist(), strict=True))
        joins = self._station.devices and set(found.channels) <= self._station.plant.slow_channels.keys()
        # A line is one record. Where its values have different steps, or it is alone, the hub finds each channel's.
        intervals: list[float | None] = (
            spanned.interval.tolist() if len(spanned) == len(frame) > 1 else [None] * len(frame)
        )
        records = [
            Record(
                moment,
                frame.values_at(row),
                0 if joins else intervals[row],
                f"file-{place.identity[:20]}",
                seq,
            )
            for row, moment in enumerate(frame.time.tolist())
            if moment > place.skip_until
            and moment in first_lines
            and (seq := place.line + first_lines[moment] - known_lines) > place.line
        ]
        place.last_time = max([place.last_time, *(record.time for record in records)])
        return records
