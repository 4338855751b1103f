"""A period of a station's archive, as the Python API names it."""

import contextlib
from collections.abc import Iterator
from datetime import datetime

from exergon.api.folders import FileName, data_folder
from processing.derive.reader import ResultReader
from station.archive import Archive, DatabaseError, ask_for_repair_if_damaged
from station.settings.schema import Station
from station.support.errors import UserError

Moment = str | datetime | None


@contextlib.contextmanager
def archived(
    station: Station, data_dir: FileName | None, start: Moment = None, end: Moment = None, session: str | None = None
) -> Iterator[tuple[ResultReader, int, int]]:
    first, last = (moment.isoformat() if isinstance(moment, datetime) else moment for moment in (start, end))
    try:
        with contextlib.closing(Archive.existing(data_folder(data_dir), station.id)) as archive:
            yield ResultReader(archive, station), *archive.sessions.chosen_period(station, first, last, session)
    except DatabaseError as error:
        ask_for_repair_if_damaged(data_folder(data_dir), error)
        raise UserError(f"cannot use the archive: {error}. If it is damaged, `exergon run` repairs it.") from None
