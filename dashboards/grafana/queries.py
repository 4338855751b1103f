"""The InfluxQL behind the panels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.cog import builder, variants
from grafana_foundation_sdk.models.common import DataSourceRef

from processing.outputs.influx_lines import QUARTERS, READINGS
from station.readings.flags import BAD, SUPERSEDED, flag_names
from station.readings.quantities import Quantity
from station.readings.sources import declaration

DATASOURCE_UID = "exergon-influxdb"
DATASOURCE = DataSourceRef(type_val="influxdb", uid=DATASOURCE_UID)
ROLLUP = "rollup_$resolution"
CHOSEN = """"site" = '$station' AND "session" = '$session' AND $timeFilter"""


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


def known(name: str) -> Quantity:
    quantity = declaration(name)
    assert quantity, name
    return quantity


def mean(name: str) -> str:
    """A ratio of sums for an efficiency, and a vector mean for a direction."""
    if components := known(name).components:
        east, north = (f'sum("{component}_sum")' for component in components)
        return f"(atan2({east}, {north}) * 57.29577951308232 + 360) % 360"
    return f'sum("{name}_sum") / sum("{name}_weight")'


def kwh(column: str) -> str:
    return f'sum("{column}_sum") / 3600000'


def select(columns: Mapping[str, str], source: str = ROLLUP, tail: str = "") -> str:
    """`columns` gives each result's name and expression."""
    listed = ", ".join(f'{expression} AS "{name}"' for name, expression in columns.items())
    return f'SELECT {listed} FROM "{source}" WHERE {CHOSEN} {tail}'.strip()


def over_time(columns: Mapping[str, str], source: str = ROLLUP, fill: str = "null") -> str:
    return select(columns, source, f"GROUP BY time($__interval) fill({fill})")


def by_day(columns: Mapping[str, str]) -> str:
    return select(columns, QUARTERS, "GROUP BY time(1d) fill(null) tz('$timezone')")


def by_month(columns: Mapping[str, str]) -> str:
    """InfluxQL cannot group by calendar month, so each quarter hour carries its month as a tag."""
    return select(columns, QUARTERS, 'GROUP BY "month"')


def newest(name: str, count: int) -> str:
    """The last raw points, without those of a broken sensor. The limit keeps any time range cheap."""
    broken = rf"/({'|'.join(flag_names(BAD | SUPERSEDED))}):[^;]* {name}\b/"
    return select(
        {known(name).label: f'"{name}"'}, READINGS, f'AND "flags" !~ {broken} ORDER BY time DESC LIMIT {count}'
    )
