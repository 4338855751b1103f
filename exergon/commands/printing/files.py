"""How files were read and imported, in a terminal."""

from typing import Any

from exergon.commands.printing.tables import print_table

Json = dict[str, Any]

_KINDS = {"counter": ", a counter", "interval": " for each interval", None: ""}
_FOLLOWING = "Totals, alerts and InfluxDB follow when `exergon run` or `exergon process` next runs."


def _print_warnings(outcome: Json) -> None:
    for warning in outcome["warnings"]:
        print(f"Warning: {warning}")
    for note in outcome.get("notes", ()):
        print(f"Note: {note}")


def _print_reading(file: Json) -> None:
    for channel, found in file["columns"].items():
        if found["unit"] or found["column"] != channel:
            unit = f" in {found['unit']}{_KINDS[found['kind']]}" if found["unit"] else ""
            print(f"  {channel} from {found['column']}{unit}")
    if file["stamp"] == "end":
        print("  each row's time is the end of its step")
    if file.get("on_change"):
        print("  each value holds until the next row")
    for kind, key in (("rows skipped", "skipped_rows"), ("cells left empty", "empty_cells")):
        for omission in file[key]:
            lines = ", ".join(map(str, omission["lines"][:5])) + (" ..." if omission["count"] > 5 else "")
            print(f"  {kind}: {omission['count']:,} ({omission['reason']}), on line {lines}")


def _print_period(outcome: Json) -> None:
    print(f"{outcome['rows']:,} records from {outcome['start']} to {outcome['end']}")


def print_files(outcome: Json) -> None:
    _print_warnings(outcome)
    for file in outcome["files"]:
        zone = f"; its times are taken as {file['timezone']}" if file["timezone"] else ""
        print(f"{file['file']}: {len(file['columns'])} channel{'s' * (len(file['columns']) != 1)}{zone}")
        _print_reading(file)
    _print_period(outcome)


def _range(found: Json) -> str:
    if found["count"]:
        return f"{found['low']:,.7g} to {found['high']:,.7g}"
    return f"text, such as {found['example']!r}" if found["example"] else "no numbers"


def _print_columns(file: Json) -> None:
    rows = [
        (str(one["place"]), one["name"], one["unit"] or "", f"{one['count']:,}", _range(one), one["channel"] or "")
        for one in file["found"]
    ]
    print_table(("", "Column", "Unit", "Values", "Range", "Proposed as"), rows, right=(0, 3))
    print()


def print_without_times(files: list[Json]) -> None:
    for file in files:
        print(f"{file['file']} has {file['rows']:,} rows. Its period is not known until all times can be read.")
        _print_columns(file)


def print_dry_run(outcome: Json) -> None:
    for file in outcome["files"]:
        print(f"{file['file']} is {file['format']}, with its time in: {', '.join(file['time'])}")
        step = f", mostly {file['step']:,.10g} s apart" if file["step"] else ""
        print(f"  {file['rows']:,} rows from {file['start']} to {file['end']}{step}")
        print(
            f"  its times are taken as {file['timezone']}" if file["timezone"] else "  its times carry their own zone"
        )
        _print_reading(file)
        if not file["skipped_rows"]:
            print("  rows skipped: none")
        _print_columns(file)
    _print_period(outcome)
    _print_warnings(outcome)
    if outcome["problem"]:
        print(f"Warning: an import would stop: {outcome['problem']}")
    has_guesses = any(one["channel"] for file in outcome["files"] for one in file["found"])
    advice = (
        "Check these guesses, and put them in the station file"
        if has_guesses
        else 'No column is certain. In the station file, name those that you want, as in pv_power = "COLUMN"'
    )
    print(f"\nNothing was stored. {advice}:\n\n{outcome['proposal']}")


def print_import(outcome: Json) -> None:
    print_files(outcome)
    print(
        f"{outcome['added']:,} added, {outcome['completed']:,} given more channels, {outcome['known']:,} there already"
    )
    if outcome["replaced"]:
        print(f"{outcome['replaced']:,} of earlier imports were replaced. {_FOLLOWING}")
    if outcome["differing"]:
        print(
            f"{outcome['differing']:,} differ from the archive's; the live, finer or earlier value counts."
            " With --replace, these take the place of an earlier import's"
        )
    if outcome["number"]:
        print(f"This is import {outcome['number']}; --undo {outcome['number']} takes it out again.")


def print_imports(outcome: Json) -> None:
    def state(past: Json) -> str:
        numbers = ", ".join(map(str, past["replaced_by"]))
        return "undone" if past["undone"] else numbers and f"gave way to {numbers}"

    rows = [
        (
            str(past["number"]),
            past["local_time"] or "by 0.1.0",
            ", ".join(past["files"][:3]) + (f" and {len(past['files']) - 3} more" if len(past["files"]) > 3 else ""),
            f"{past['local_start']} to {past['local_end']}",
            f"{past['records']:,}" if past["records"] else "",
            ", ".join(past["channels"]),
            state(past),
        )
        for past in outcome["imports"]
    ]
    print(f"{len(rows) or 'No'} import{'s' * (len(rows) != 1)}.")
    print_table(("", "Imported", "Files", "Period", "Records", "Channels", ""), rows, right=(0, 4))


def print_undone(outcome: Json) -> None:
    _print_warnings(outcome)
    print(f"Import {outcome['undone']['number']} is undone: {outcome['removed']:,} records are gone. {_FOLLOWING}")
