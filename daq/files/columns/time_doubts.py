"""Where a file's times can be read, but may not mean what they are taken for."""

from collections.abc import Iterator

import numpy as np

from daq.files.columns.matching import Matched
from daq.files.table import Table
from daq.files.time.row_times import NO_TIME
from daq.files.time.text import parse_count
from daq.files.time.zones import is_in_zone
from station.readings import times
from station.readings.frame import Integers

_TEN_DIGITS = 10**9 * times.SECOND  # September 2001
_MANY_DOUBLE_STEPS = 0.08  # of the rows


def _on_the_zone(table: Table, time: Integers) -> Iterator[str]:
    layout = table.layout
    if table.zone_used and not (table.options.timezone or layout.zone) and (mentioned := layout.mentioned_zones):
        moments = (times.to_datetime(moment).astimezone(table.zone) for moment in time[:: len(time) // 50 + 1].tolist())
        if not all(any(is_in_zone(moment, zone) for zone in mentioned) for moment in moments):
            yield (
                f"it mentions {' and '.join(mentioned)}, but its times are taken as {table.zone_used}; give the file's"
                " own with --timezone"
            )
    if layout.time.parse is parse_count and not table.zone_used and time.max() < _TEN_DIGITS:
        year = times.to_datetime(int(time[0])).year
        yield f"as Unix times, its times fall in {year}. If they count a device's running time, they cannot be dated"


def _has_many_double_steps(time: Integers) -> bool:
    """A row every 72 s, stamped by the minute, looks as if every sixth were lost."""
    steps = np.abs(np.diff(time[:20_000]))
    if len(steps := steps[steps > 0]) < 10 or (tick := steps.min()) not in (times.SECOND, times.MINUTE):
        return False
    return bool(np.mean(steps == 2 * tick) > _MANY_DOUBLE_STEPS and np.mean(steps <= 2 * tick) > 0.9)


def time_doubts(found: Matched) -> list[str]:
    table, sources = found.table, found.sources.values()
    time = table.time[table.time != NO_TIME]
    doubts = list(_on_the_zone(table, time))
    has_power = any(source.target.unit == "W" and not source.is_energy for source in sources)
    if has_power and not found.is_on_change and _has_many_double_steps(time):
        doubts.append(
            "many rows are two steps apart, and the second is left as a gap. If no row was lost, and the times are only"
            " rounded, add on_change = true under [files]"
        )
    return [f"{table.name}: {doubt}" for doubt in doubts]
