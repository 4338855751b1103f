"""Which channels a station really has now, as against those that its file or its past names."""

import numpy as np

from processing.totals import rollup_store
from processing.totals.rollup import WEIGHT
from station.archive import Archive
from station.readings import times
from station.settings.schema import Station


def recent_channels(archive: Archive, station: Station, span: int) -> list[str]:
    """Those with a good value within `span` of the last record. Before any record, those of the station file."""
    with archive.reading():
        recorded, last = archive.channels.names(station.id), archive.progress(station.id).latest_time
        if last is None:
            return [name for name in station.channel_names if name not in station.formulas]
        days = rollup_store.load(archive, station.id, rollup_store.LOCAL_DAY, last - span, last + 1)
        latest = archive.read(station.id, last - times.MINUTE, last + 1)
    if not len(days):
        return recorded
    is_fresh = {name for name, column in latest.values.items() if not np.isnan(column).all()}
    return [name for name in recorded if name in is_fresh or days.layer(name, WEIGHT).any()]
