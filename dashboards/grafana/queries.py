"""The InfluxQL behind the panels. Grafana fills in each `$name` before it sends a query."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.cog import builder, variants
from grafana_foundation_sdk.models.common import DataSourceRef

from processing.outputs.influx.points import ALERTS, LIVE, LOSSES, MINUTES, QUARTERS, READINGS, loss_field
from processing.totals.rotor_model import MOST_OUTSIDE
from station.readings.flags import BAD, SUPERSEDED, flag_names
from station.readings.quantities import OUTSIDE_MODEL, ROTOR_BOUNDS
from station.readings.sources import declaration, named, split_name
from station.readings.times import DAY, HOUR

DATASOURCE_UID = "exergon-influxdb"
DATASOURCE = DataSourceRef(type_val="influxdb", uid=DATASOURCE_UID)
ROLLUP = "rollup_$resolution"
FROM, TO = "${__from}", "${__to}"  # of the time range, in ms
SESSION = """"site" = '$station' AND "session" = '$session'"""
CHOSEN = f"{SESSION} AND $timeFilter AND time < {TO}ms"  # a rollup that begins at its end lies outside it
HUB = f""""site" = '$station' AND "session" = '{LIVE}'"""  # a replay has no devices of its own
IS_ZOOMED, IS_WIDE = f"{TO} - {FROM} <= {HOUR}", f"{TO} - {FROM} > {HOUR}"


@dataclass
class InfluxQuery(variants.Dataquery, builder.Builder[variants.Dataquery]):
    """The SDK has no builder for InfluxDB."""

    text: str
    alias: str = "$col"
    table: bool = False
    ref_id: str = "A"
    more: Mapping[str, Any] | None = None

    def build(self) -> "InfluxQuery":
        return self

    def to_json(self) -> dict[str, Any]:
        return {
            "refId": self.ref_id,
            "datasource": DATASOURCE.to_json(),
            "rawQuery": True,
            "query": self.text,
            "resultFormat": "table" if self.table else "time_series",
            **({} if self.table else {"alias": self.alias}),
            **(self.more or {}),
        }


def mean(name: str) -> str:
    """A ratio of sums for an efficiency, and a vector mean for a direction."""
    if (known := declaration(name)) and known.components:
        east, north = (f'sum("{component}_sum")' for component in known.components)
        return f"(atan2({east}, {north}) * 57.29577951308232 + 360) % 360"
    return f'sum("{name}_sum") / sum("{name}_weight")'


def kwh(column: str) -> str:
    return f'sum("{column}_sum") / 3600000'


def select(columns: Mapping[str, str], source: str = ROLLUP, tail: str = "", where: str = CHOSEN) -> str:
    """`columns` gives each result's name and expression."""
    listed = ", ".join(f'{expression} AS "{name}"' for name, expression in columns.items())
    return f'SELECT {listed} FROM "{source}" WHERE {where} {tail}'.strip()


def within_rotor_model(source: str) -> str:
    """A condition for the rollups in which that turbine's model holds."""
    share = named(source, OUTSIDE_MODEL)
    return f'{CHOSEN} AND ("flag_unphysical" = 0 OR "{share}_sum" < {MOST_OUTSIDE} * "{share}_weight")'


def by_rotor_model(columns: Mapping[str, str], needed: str, *, holds: bool) -> str:
    """Of a time range that has the quantity `needed`, and only if its turbine's model `holds` there, or does not."""
    figures = {f"figure_{place}": expression for place, expression in enumerate(columns.values())}
    checks = {"outside": mean(named(split_name(needed)[0], OUTSIDE_MODEL)), "read": f'sum("{needed}_weight")'}
    inner = select(figures | checks, tail="fill(0)")  # rollups that have no verdict pass for holding
    listed = ", ".join(f'"{figure}" AS "{label}"' for figure, label in zip(figures, columns, strict=True))
    verdict = f'"outside" {"<" if holds else ">="} {MOST_OUTSIDE}'
    return f'SELECT {listed} FROM ({inner}) WHERE $timeFilter AND "read" > 0 AND {verdict}'


def by_rotor_bounds(name: str, expression: str, *, agree: bool) -> str:
    """Of a time range that has the bound `name`, and only if the lower is within the upper there, or is not."""
    least, most = (kwh(named(split_name(name)[0], bound)) for bound in ROTOR_BOUNDS)
    inner = select({"figure": expression, "room": f"{most} - {least}"})
    return f'SELECT "figure" AS "{name}" FROM ({inner}) WHERE $timeFilter AND "room" {">=" if agree else "<"} 0'


def over_time(columns: Mapping[str, str], source: str = ROLLUP, fill: str = "null", where: str = CHOSEN) -> str:
    return select(columns, source, f"GROUP BY time($__interval) fill({fill})", where)


def mean_of(label: str, column: str, subquery: str) -> str:
    grouping = "GROUP BY time($__interval) fill(null)"
    return f'SELECT mean("{column}") AS "{label}" FROM ({subquery}) WHERE $timeFilter {grouping}'


def difference(label: str, first: str, second: str) -> str:
    """Rollup by rollup, so that a time when only one of the two was read adds nothing."""
    each = select({"difference": f'"{first}_sum" / "{first}_weight" - "{second}_sum" / "{second}_weight"'})
    return mean_of(label, "difference", each)


def records_over_time(label: str, name: str) -> str:
    """Without those of a broken sensor, and only while the time range is so short that reading them is cheap."""
    broken = rf"/({'|'.join(flag_names(BAD | SUPERSEDED))}):[^;]* {name}\b/"
    where = f'{CHOSEN} AND time >= {TO}ms - 1h AND {IS_ZOOMED} AND "flags" !~ {broken}'
    return over_time({label: f'mean("{name}")'}, READINGS, where=where)


def at_the_end(columns: Mapping[str, str], condition: str = "") -> str:
    """Of the last minute of the time range that has a reading, unless the next reading was overdue by its end."""
    where = f'{SESSION} AND time > {TO}ms - 7h AND time < {TO}ms AND "fresh_until" >= {TO} {condition}'.strip()
    return select(columns, MINUTES, "ORDER BY time DESC LIMIT 1", where)


def by_day_or_hour(columns: Mapping[str, str], source: str = QUARTERS) -> list[str]:
    """Only one of the two returns anything. Each reads a step beyond both ends, so that every step in view is whole."""

    def grouped(step: str, is_chosen: str) -> str:
        where = f"{SESSION} AND time >= {FROM}ms - {step} AND time <= {TO}ms + {step} AND {TO} - {FROM} {is_chosen}"
        return select(columns, source, f"GROUP BY time({step}, $day_shift) fill(null) tz('$timezone')", where)

    return [grouped("1d", f"> {2 * DAY}"), grouped("1h", f"<= {2 * DAY}")]


def by_month(columns: Mapping[str, str]) -> str:
    """Whole months, whatever the time range. InfluxQL has none, so each quarter hour carries its month as a tag."""
    return select(columns, QUARTERS, 'GROUP BY "month"', SESSION)


def lost(*causes: str) -> str:
    return " + ".join(f'sum("{loss_field(cause)}")' for cause in causes)


def losses(columns: Mapping[str, str]) -> str:
    """Of the hours that the time range touches, as on the page."""
    return select(columns, LOSSES, where=f"{SESSION} AND time > {FROM}ms - 1h AND time < {TO}ms")


def alerts(columns: Mapping[str, str], since: str = FROM, tail: str = "") -> str:
    """Those that stood at any time from `since` to the end of the time range. Each is a point at its start."""
    stood = f""""state" != 'withdrawn' AND ("active" = 1 OR "until" >= {since})"""
    return select(columns, ALERTS, tail, f"{SESSION} AND time <= {TO}ms AND {stood}")
