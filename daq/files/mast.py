"""A mast's logger file as a record of wind."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from daq.files.columns.matching import Matched
from daq.files.columns.sources import Target, require
from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from daq.files.table import naming, table_in
from station.readings.mast import Mast
from station.readings.units import rate_of, same_kind, usual_spelling
from station.settings.file_settings import Column
from station.support.errors import UserError

_MOST_ROWS = 5_000_000


def _is_speed(unit: str) -> bool:
    return usual_spelling(unit) in same_kind("m/s")


def read_mast(
    path: Path,
    options: ReadingOptions,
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
    winds = {f"speed at {h:g} m": name for h, name in speeds.items()}
    winds |= {f"deviation at {h:g} m": name for h, name in deviations.items()}
    with table_in(path, options, [*speeds.values(), *others.values()]) as table:
        with naming(table.name):
            stated = {
                name: table.layout.units[table.layout.require(name)] for name in [*winds.values(), *others.values()]
            }
            fitting = (one.text for name in speeds.values() if (one := stated[name]) and _is_speed(one.text))
            known = unit or next(fitting, None)
            specs = {key: Column(column=name, missing=tuple(missing)) for key, name in (winds | dict(others)).items()}
            for key, name in winds.items():
                if unit or not (one := stated[name]) or one.standing != "sure":
                    specs[key] = Column(column=name, unit=known, missing=tuple(missing))
            targets = dict.fromkeys(winds, Target.known("wind_speed_front")) | {n: Target.known(n) for n in others}
            if "turbine_power" in others:  # it stays in the file's unit, unless that is one of energy
                power = stated[others["turbine_power"]]
                targets["turbine_power"] = Target("W" if power and rate_of(power.text) else "")
            sources = require(table.layout, specs, targets)
        matched = Matched(table, sources, is_on_change=table.layout.is_on_change)
        records = FileRecords([matched], 600, advice_if_long="Import it, and make the report from the archive")
        if len(records.time) > _MOST_ROWS:
            raise UserError(f"{path} has over {_MOST_ROWS:,} rows; give ten-minute means")
        frame, warnings = records.whole(), records.warnings()
    units = dict.fromkeys(matched.sources[key].unit for key in winds)
    read_as = " and ".join(one or "m/s" for one in units)
    notes = [f"Speeds were read as {read_as}." if any(units) else "The file gives no unit, so speeds were read as m/s."]
    if "turbine_power" in others and matched.sources["turbine_power"].is_energy:
        notes.append("The turbine's energy was read as its power in W.")
    return Mast(
        path.name,
        frame.time,
        table.zone,
        {height: frame.values[f"speed at {height:g} m"] for height in speeds},
        {height: frame.values[f"deviation at {height:g} m"] for height in deviations},
        {name: frame.values[name] for name in others},
        [{"what": "rows", "reason": cause, "count": count} for cause, count in table.skipped_rows.counts.items()],
        [*notes, *(f"Warning: {warning}." for warning in warnings)],
    )
