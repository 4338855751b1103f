"""A mast's logger file as a record of wind."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from daq.files.records import FileRecords, locate
from daq.files.table import Table, TimeOptions, naming
from station.readings.mast import Mast
from station.readings.quantities import QUANTITIES
from station.readings.times import time_zone
from station.readings.units import is_unit
from station.settings.schema import Column
from station.support.errors import UserError

_MOST_ROWS = 5_000_000


def read_mast(
    path: Path,
    options: TimeOptions,
    speeds: Mapping[float, str],
    deviations: Mapping[float, str],
    others: Mapping[str, str],
    unit: str | None,
    missing: Sequence[float],
) -> Mast:
    """`others` gives columns by quantity. `unit` is that of the speeds, where the header's is absent or wrong."""
    if not speeds:
        raise UserError("name the columns of wind speed with their heights, such as --speed 40=WS_40m")
    if not all(1 <= height <= 500 for height in [*speeds, *deviations]):
        raise UserError("heights are in metres, from 1 to 500")
    table = Table(path, options, [*speeds.values(), *others.values()])
    with naming(path):
        stated = [table.layout.units[table.layout.require(column)] for column in speeds.values()]
        known = unit or next((one for one in stated if one and is_unit(one)), None)
        winds = {f"speed {h}": name for h, name in speeds.items()} | {
            f"deviation {h}": n for h, n in deviations.items()
        }
        specs = {key: Column(column=name, missing=tuple(missing)) for key, name in (winds | dict(others)).items()}
        for key, name in winds.items():
            if unit or not is_unit(table.layout.units[table.layout.require(name)] or ""):
                specs[key] = Column(column=name, unit=known, missing=tuple(missing))
        for name in others.values():
            table.layout.require(name)
        units = dict.fromkeys(winds, "m/s") | {name: QUANTITIES[name].unit for name in others} | {"turbine_power": ""}
        sources = locate(table, specs, units)
    with FileRecords([(table, sources)], 600) as records:
        if len(records.time) > _MOST_ROWS:
            raise UserError(f"{path} has over {_MOST_ROWS:,} rows; give ten-minute means")
        frame = records.whole()
    return Mast(
        path.name,
        frame.time,
        time_zone(table.zone_used or options.timezone or options.usual_timezone),
        {height: frame.values[f"speed {height}"] for height in speeds},
        {height: frame.values[f"deviation {height}"] for height in deviations},
        {name: frame.values[name] for name in others},
        [{"what": "rows", "reason": cause, "count": count} for cause, count in table.skipped_rows.counts.items()],
        [f"Speeds were read as {known}." if known else "The file gives no unit, so speeds were read as m/s."],
    )
