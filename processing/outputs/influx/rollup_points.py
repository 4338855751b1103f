"""Minutes and quarter hours as points. A mean over any period is sum(NAME_sum) / sum(NAME_weight)."""

import functools
import operator
from collections.abc import Iterator, Mapping
from datetime import timedelta, tzinfo
from zoneinfo import ZoneInfo

from processing.derive.coarse import without_coarse
from processing.derive.workings import SUPPLIES, chain_column, ledger_column
from processing.following.health import Freshness, stale_after
from processing.outputs.influx.line_protocol import line
from processing.outputs.influx.points import MINUTES, QUARTERS, present_lines, series_of
from processing.totals.fresh_sums import by_minute
from processing.totals.rollup import FLAGS, RECORDS, TOTAL, WEIGHT, Rollups
from station.readings import times
from station.readings.flags import BAD, BITS, MEANINGS, flag_names
from station.readings.frame import Frame
from station.readings.sources import is_channel
from station.settings.schema import Station

SUPPLY = "chain_supply"
_SUPPLY_FIELDS = [f"{chain_column(name)}_sum" for name in SUPPLIES]
_LEAST_FRESH = 2 * times.MINUTE  # a dashboard must not call a station silent between two of its refreshes

_Fields = tuple[int, dict[str, float], dict[str, str]]  # a rollup's start, its numbers and its texts


def influx_days(zone: tzinfo) -> tuple[str, str]:
    """A zone's name and a shift that make InfluxQL group by its days. It knows zones by name, and no offsets."""
    if isinstance(zone, ZoneInfo):
        return zone.key, "0m"
    minutes = round((zone.utcoffset(None) or timedelta()) / timedelta(minutes=1))
    return "UTC", f"{-minutes % (24 * 60)}m"


def _flag_fields(station: Station, bits: Mapping[str, int]) -> tuple[dict[str, float], dict[str, str]]:
    """All are always written, since a point keeps a field that is left out when it is written again."""
    every = functools.reduce(operator.or_, bits.values(), 0)
    broken = (
        f"{station.quantity(name).label}: {', '.join(flag_names(own & BAD)).replace('_', ' ')}"
        for name, own in bits.items()
        if own & BAD and (is_channel(name) or station.is_own(name)) and not name.startswith(("_", ledger_column("")))
    )
    return {f"flag_{flag}": bool(every & BITS[flag]) for flag in MEANINGS}, {"broken": "; ".join(broken)}


def _fields(station: Station, rollups: Rollups) -> Iterator[_Fields]:
    for start, sums in zip(rollups.start.tolist(), rollups.sums.tolist(), strict=True):
        numbers: dict[str, float] = {}
        bits = {}
        for name, layers in zip(rollups.names, sums, strict=True):
            if name == RECORDS:
                numbers |= {"seconds": layers[TOTAL], "records": layers[WEIGHT]}
            elif layers[WEIGHT] and name[0] != "_":
                numbers |= {f"{name}_sum": layers[TOTAL], f"{name}_weight": layers[WEIGHT]}
            if layers[FLAGS]:
                bits[name] = int(layers[FLAGS])
        if supplies := [numbers[key] for key in _SUPPLY_FIELDS if key in numbers]:
            numbers[SUPPLY] = sum(supplies)  # in a query, one that the station lacks would blank the sum
        flags, texts = _flag_fields(station, bits)
        yield start, numbers | flags, texts


def quarter_lines(station: Station, quarters: Rollups) -> list[str]:
    zone = station.zone
    days = dict(zip(("zone", "day_shift"), influx_days(zone), strict=True))
    return present_lines(
        line(series_of(QUARTERS, station, month=times.month_of(start, zone)), start, numbers, texts | days)
        for start, numbers, texts in _fields(station, quarters)
    )


def _with_value(minutes: Rollups) -> dict[int, set[str]]:
    """By minute, the measured quantities that it has."""
    names = [name for name in minutes.names if is_channel(name)]
    has = [(minutes.layer(name, WEIGHT) > 0).tolist() for name in names]
    rows = enumerate(minutes.start.tolist())
    return {start: {name for name, own in zip(names, has, strict=True) if own[row]} for row, start in rows}


def minute_lines(station: Station, minutes: Rollups, results: Frame | None, latest: Freshness) -> list[str]:
    """Each says until when it can stand for the present. A day's total never can, nor a minute with no `results`."""
    every, key, lines = _with_value(minutes), series_of(MINUTES, station), []
    fine = every if results is not None else {}
    if results is not None and any(mark.kind == "coarse" for mark in results.marks):
        fine = _with_value(by_minute(without_coarse(results)))
    newest = times.round_down(int(latest.raw.time.max(initial=0)), times.MINUTE)
    for start, numbers, texts in _fields(station, minutes):
        seconds, coarse = numbers.get("seconds", 0), every[start] - fine.get(start, set())
        end = start + round(times.SECOND * seconds)
        # Only the newest must wait for a whole record. The others have the next minute or quarter hour behind them.
        lasts = latest.stale_after if start >= newest else stale_after(seconds / max(1, numbers.get("records", 0)))
        is_never = (bool(coarse) and coarse == every[start]) or (start >= newest and latest.is_history)
        until = 0 if is_never else end + max(_LEAST_FRESH, round(times.SECOND * lasts))
        numbers |= {"start": start, "end": end, "fresh_until": until}
        lines.append(line(key, start, numbers, texts | {"coarse": " ".join(sorted(coarse))}))
    return present_lines(lines)
