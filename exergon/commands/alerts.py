"""`exergon alerts`."""

import contextlib
import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from exergon.api.folders import data_folder
from exergon.commands.options import AsJson, DataDir, End, Start, StationFile
from station.support.errors import UserError

if TYPE_CHECKING:
    from station.settings.schema import Station


def _send_test(station: "Station") -> None:
    from processing.alerts.notifying.notices import Notice
    from processing.alerts.notifying.targets import targets_of
    from station.support.logs import quieten_libraries

    quieten_libraries()
    if not (targets := targets_of(station)):
        raise UserError('there is nobody to notify: add [notify] with urls = ["..."] to the station file')
    notice, has_failed = Notice(f"{station.name}: a test", "Alerts will come this way.", "info"), False
    for target in targets:
        failure = target.send(notice)
        print(f"FAILED  {target.label}: {failure.cause}" if failure else f"sent    {target.label}")
        has_failed |= failure is not None
    raise typer.Exit(has_failed)


def alerts(
    station: StationFile,
    data_dir: DataDir = None,
    start: Start = None,
    end: End = None,
    trial: Annotated[bool, typer.Option("--try", help="Run the present rules on the period; stores nothing.")] = False,
    test: Annotated[bool, typer.Option("--test", help="Send a test notification.")] = False,
    baseline: Annotated[bool, typer.Option("--mark-healthy", help="Judge losses against this period.")] = False,
    no_baseline: Annotated[bool, typer.Option("--forget-healthy", help="Forget that period.")] = False,
    new_normal: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help="Accept what pv, wind or a named source gives, from --start or from now."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List past alerts, try the rules on a period, or test notifications."""
    from exergon.api.stations import load_station
    from exergon.commands.printing.results import print_alerts
    from processing.alerts import hindsight, rulebook
    from processing.alerts.tracker import has_judged
    from processing.alerts.wording import as_json as alert_as_json
    from processing.alerts.wording import local_time, stored_as_json
    from processing.derive.reader import ResultReader
    from station.archive import Archive
    from station.readings import times
    from station.readings.sources import split_name

    if trial + test + baseline + no_baseline + (new_normal is not None) > 1:
        raise UserError("give only one of --try, --test, --mark-healthy, --forget-healthy and --new-normal")
    if new_normal is not None and end:
        raise UserError("a new normal has a --start, but no --end")
    if baseline and not (start and end):
        raise UserError("--mark-healthy needs the period's --start and --end")
    settings = load_station(station)
    if test:
        _send_test(settings)
    period = times.parse_period(start, end, settings.zone)
    with contextlib.closing(Archive.existing(data_folder(data_dir), settings.id)) as archive:
        reader = ResultReader(archive, settings)
        if baseline or no_baseline:
            learnt = rulebook.set_baseline(reader, period if baseline else None)
            shares = map(split_name, learnt.curves if learnt else ())
            sources = [source or share.partition("_")[0] for source, share in shares]
            words = f"The healthy period is marked for {' and '.join(sources)}." if learnt else "No period is marked."
            print(json.dumps({"baseline": sources}) if as_json else words)
            return
        if new_normal is not None:
            since = rulebook.accept_as_normal(archive, settings, new_normal, period[0] if start else None).time
            text = f"{new_normal} learns anew from {local_time(settings, since)}."
            print(json.dumps({"new_normal": new_normal, "since": times.iso(since)}) if as_json else text)
            return
        if trial:
            book = rulebook.load(archive, settings)
            found = [alert_as_json(settings, one) for one in hindsight.try_rules(reader, book, book.rules, *period)]
        else:
            if not has_judged(archive, settings):
                print(
                    "Some records are not judged yet; `exergon run` does that, and --try shows them now.",
                    file=sys.stderr,
                )
            found = [stored_as_json(settings, row) for row in reversed(archive.alerts.during(settings.id, *period))]
    if as_json:
        print(json.dumps({"alerts": found}))
    else:
        print_alerts(found)
