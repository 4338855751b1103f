"""The quarter hours of any period, exact to the record: stored ones where they are whole, and raw records elsewhere."""

from processing.derive.reader import ResultReader
from processing.totals import rollup_store
from processing.totals.rollup import Rollups, joined, roll_up
from processing.totals.rollup_store import QUARTER
from station.archive import PROCESSING
from station.readings import times

_STILL_CHANGING = times.HOUR


def _from_records(reader: ResultReader, start: int, end: int) -> list[Rollups]:
    return [roll_up(frame, QUARTER, with_bins=True) for frame in reader.in_pieces(start, end, held=True)]


def exact_quarters(reader: ResultReader, start: int, end: int) -> Rollups:
    archive, station = reader.archive, reader.station
    first = times.round_up(start, QUARTER)
    last = times.round_down(min(end, times.now() - _STILL_CHANGING), QUARTER)
    if first >= last or not archive.is_followed(station.id, PROCESSING, before=last):
        return joined(_from_records(reader, start, end))
    stored = rollup_store.load(archive, station.id, QUARTER, first, last)
    return joined([*_from_records(reader, start, first), stored, *_from_records(reader, last, end)])
