"""Each new record's results, on the topic `derived`."""

from typing import Any

import numpy as np

from station.mqtt import payloads
from station.mqtt.client import Connection
from station.readings import times
from station.readings.flags import flag_names
from station.readings.frame import Frame

_MOST_PUBLISHED = 100  # of one batch: a backlog's history is for the archive, not for live subscribers


def record_message(results: Frame, row: int) -> dict[str, Any]:
    return {
        "version": payloads.VERSION,
        "time": times.iso(int(results.time[row])),
        "values": results.values_at(row),
        "flags": {name: flag_names(bits) for name, bits in results.flags_at(row).items()},
    }


async def publish_results(connection: Connection, station_id: str, results: Frame, after: int, through: int) -> None:
    """Those of the arrivals from `after`, not included, to `through`."""
    for row in np.flatnonzero((results.arrival > after) & (results.arrival <= through))[-_MOST_PUBLISHED:]:
        message = payloads.encode(record_message(results, int(row)))
        await connection.publish(payloads.topic(station_id, "derived"), message, qos=0)
