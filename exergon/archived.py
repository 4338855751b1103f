"""A period of a station's archive, as the Python API names it."""

import contextlib
from collections.abc import Iterator
from datetime import datetime

from exergon.folders import FileName, data_folder
from processing.results import Results
from station.settings import Station
from station.storage.archive import Archive
from station.storage.sessions import chosen_period

Moment = str | datetime | None


@contextlib.contextmanager
def archived(
    station: Station, data_dir: FileName | None, start: Moment = None, end: Moment = None, session: str | None = None
) -> Iterator[tuple[Results, int, int]]:
    first, last = (moment.isoformat() if isinstance(moment, datetime) else moment for moment in (start, end))
    with contextlib.closing(Archive.existing(data_folder(data_dir), station.id)) as archive:
        yield Results(archive, station), *chosen_period(archive, station, first, last, session)
