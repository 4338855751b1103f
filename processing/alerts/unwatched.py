"""The rows in which a rule's subject is gone, and not just without a reading, so that its alert must not stand on.

A station file can rename a source, take it away, or put it on another meter. Rows that were recorded under earlier
settings still have their readings, so the file alone cannot decide.
"""

import numpy as np

from station.readings.frame import Frame, Mark, Mask
from station.readings.quantities import LEDGERS, POWER_PRODUCTS
from station.readings.sources import POWERS, Kind, named, split_name
from station.settings.schema import Station


def is_summed(results: Frame, kind: Kind) -> Mask:
    """Where the sources' own meters give the total, so that each is watched by itself."""
    return results.is_marked(Mark("summed", POWERS[kind]))


def where_source_is_gone(station: Station, results: Frame, kind: Kind, source: str) -> Mask:
    """For a rule on the results of one source, or on their total."""
    sources, power = station.sources(kind), POWERS[kind]
    if not source and sources:
        return is_summed(results, kind)
    if source not in sources:
        return results.lacks(named(source, LEDGERS[kind][0]))
    if not {named(source, name) for name in (power, *POWER_PRODUCTS[power])}.isdisjoint(station.channel_names):
        return np.zeros(len(results), bool)
    return results.lacks(named(source, power)) & ~results.lacks(power) & ~is_summed(results, kind)  # on a shared meter


def where_channel_is_gone(station: Station, results: Frame, channel: str) -> Mask:
    """It went with its source; or it was the station's, and is now a source's."""
    source, _ = split_name(channel)
    if source in station.source_names or channel in station.channel_names:
        return np.zeros(len(results), bool)
    if source:
        return results.lacks(channel)
    has_moved = np.any([~results.lacks(named(one, channel)) for one in station.source_names], axis=0)
    is_gone: Mask = results.lacks(channel) & has_moved
    return is_gone
