"""Results for people, in a terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from station.flags import MEANINGS
from station.quantities import UNCERTAINTIES, uncertainty_name
from station.settings import Station

_LEDGER_TITLES = {"wind": "Wind exergy", "pv": "Solar exergy"}
_ENERGIES = (
    "turbine_power",
    "pv_power",
    "wind_expected_power",
    "pv_expected_power",
    "pv_temperature_loss",
    "wind_curtailed",
    "pv_curtailed",
    "wind_storm_loss",
    "load_power",
)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if table.row_count:
        console = Console(markup=False, emoji=False, highlight=False)
        console.width = console.width if console.is_terminal else 160
        console.print()
        console.print(table)


def print_files(files: list[dict[str, Any]]) -> None:
    for file in files:
        zone = f"; its times are taken as {file['timezone']}" if file["timezone"] else ""
        print(f"{file['file']}: {len(file['columns'])} channels{zone}")
        for kind, key in (("rows skipped", "skipped_rows"), ("cells left empty", "empty_cells")):
            for omission in file[key]:
                lines = ", ".join(map(str, omission["lines"][:5])) + (" ..." if omission["count"] > 5 else "")
                print(f"  {kind}: {omission['count']:,} ({omission['reason']}), on line {lines}")


def print_alerts(alerts: list[dict[str, Any]]) -> None:
    print(f"\n{len(alerts) or 'No'} alert{'s' * (len(alerts) != 1)}.")
    for alert in alerts:
        print(f"\n{alert['title']} ({alert['rule']}, {alert['severity']}{'' if alert['end'] else ', active'})")
        print(textwrap.fill(alert["text"], 100, initial_indent="  ", subsequent_indent="  "))


def _plus_minus(figures: dict[str, float], name: str, scale: float, decimals: int) -> str:
    uncertainty = figures.get(uncertainty_name(name))
    return f"{scale * figures[name]:,.{decimals}f}" + (f" ± {scale * uncertainty:,.{decimals}f}" if uncertainty else "")


def print_analysis(station: Station, analysis: dict[str, Any]) -> None:
    print_files(analysis["files"])
    print(f"{analysis['rows']:,} records from {analysis['start']} to {analysis['end']}")

    def label(name: str) -> str:
        return station.quantity(name).label

    def flags(name: str) -> str:
        return ", ".join(analysis["flags"].get(name, ()))

    energy = analysis["energy_kwh"]
    rows = [
        (label(name), _plus_minus(energy, name, 1, 3), f"{100 * analysis['coverage'][name]:.1f} %", flags(name))
        for name in _ENERGIES
        if name in energy
    ]
    print_table(("Energy", "kWh", "Coverage", ""), rows, right=(1, 2))
    for source, ledger in analysis["ledgers"].items():
        total = next(iter(ledger["energy_kwh"].values()))
        rows = [
            (
                "  " * bool(index) + label(name),
                f"{kwh:,.3f}",
                f"{100 * kwh / total:.1f} %" if total else "",
                flags(name),
            )
            for index, (name, kwh) in enumerate(ledger["energy_kwh"].items())
        ]
        print_table((_LEDGER_TITLES[source], "kWh", "Share", ""), rows, right=(1, 2))
    means = [(station.quantity(name), mean) for name, mean in analysis["means"].items()]
    rows = [
        (
            q.label,
            _plus_minus(analysis["means"], q.name, 100, 2) if q.is_fraction else f"{mean:,.5g}",
            "%" if q.is_fraction else q.unit,
            flags(q.name),
        )
        for q, mean in means
        if not q.is_power and q.name not in UNCERTAINTIES and not q.name.startswith("wind_direction_")
    ]
    print_table(("Mean", "", "", ""), rows, right=(1,))
    print_alerts(analysis["alerts"])
    used = {flag for names in analysis["flags"].values() for flag in names}
    if used:
        print("\nFlags on some or all samples:")
        print("\n".join(f"  {flag}: {meaning}" for flag, meaning in MEANINGS.items() if flag in used))
