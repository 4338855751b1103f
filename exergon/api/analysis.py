"""A logger file through the same physics as live data."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from exergon.api.file_descriptions import describe_files
from processing.alerts.engine import Engine
from processing.alerts.wording import as_json
from processing.assessment.blind_spots import blind_spots
from processing.derive.pipeline import Deriver, as_measured, result_names
from processing.derive.table_columns import table_columns, with_flags_of
from processing.totals import battery
from processing.totals.energy_figures import summarise
from processing.totals.rollup import joined, roll_up_by_start
from station.archive import Alert, Baseline, NewNormal
from station.readings import times
from station.settings.rules import compile_rules
from station.settings.schema import Station
from station.support.output_files import whole_file


def analyze_files(
    paths: Sequence[Path],
    station: Station,
    options: ReadingOptions,
    out: Path | None,
    baseline: Baseline | None = None,
    new_normals: Sequence[NewNormal] = (),
) -> dict[str, Any]:
    with contextlib.ExitStack() as stack:
        records = stack.enter_context(FileRecords.of_station(paths, station, options))
        write = None
        if out:
            from processing.outputs.table_output import format_of, open_table  # pyarrow is large

            names = result_names(records.channels, [station.plant], with_raw=True)
            names = table_columns(names, records.channels, [station.plant])
            quantities = list(map(station.quantity, names))
            file, format = stack.enter_context(whole_file(out, paths)), format_of(out.name)
            write = stack.enter_context(open_table(format, file, quantities, ["flags"]))
        warnings = records.warnings()
        parts, battery_parts, last_end, with_values = [], [], 0, set[str]()
        rules = compile_rules(station, station.alerts)
        derive = Deriver(station.plant.with_columns(records.channels))
        engine = Engine(station, rules, baseline, new_normals=new_normals)
        alerts: dict[tuple[int, str], Alert] = {}
        for results in derive.whole(records.frames_with_remainders(station)):
            alerts |= {(alert.start, alert.key): alert for alert in engine.feed(results)}
            engine.closed_days.clear()
            last_end = int(results.end.max(initial=last_end))
            parts.append(roll_up_by_start(results, times.END_OF_TIME))
            battery_parts.append(battery.periods_of(results))
            with_values |= {name for name, column in derive.raw.values.items() if not np.isnan(column).all()}
            if write:
                measured = with_flags_of(as_measured(results, derive.raw, station.plant), names)
                write(measured, {"flags": measured.flag_texts()})
    start, end = int(records.time[0]), int(records.time[-1])
    return {
        "rows": len(records.time),
        "start": times.iso(start),
        "end": times.iso(end),
        "until": times.iso(last_end),
        **summarise(station, joined(parts), (last_end - start) / times.SECOND),
        "battery": battery.battery_figures(joined(battery_parts).every(times.QUARTER_HOUR), station.battery),
        "missing": blind_spots(station, with_values, rules, expected=records.channels),
        "alerts": [as_json(station, alerts[key]) for key in sorted(alerts)],
        "files": describe_files(records),
        "warnings": warnings,
        "notes": records.gathered.notes,
    }
