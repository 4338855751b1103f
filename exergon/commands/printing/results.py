"""Energies, ledgers, alerts and replays."""

import sys
import textwrap
from typing import Any

from dashboards.wording import battery_text, rotor_advice, rotor_failure_text
from exergon.commands.printing.tables import print_table
from processing.alerts.wording import local_time
from processing.assessment.blind_spots import as_lines
from processing.sessions.comparison import comparison
from station.archive import Replay
from station.readings.flags import MEANINGS
from station.readings.quantities import uncertainty_name
from station.readings.sources import bare, is_uncertainty, source_label
from station.readings.times import parse_time
from station.settings.schema import Station

_LEDGER_TITLES = {"wind": "Wind exergy", "pv": "Solar exergy"}
_ENERGIES = (
    "turbine_power",
    "pv_power",
    "wind_expected_power",
    "pv_expected_power",
    "pv_temperature_loss",
    "pv_conversion_loss",
    "pv_clipping_loss",
    "wind_curtailed",
    "pv_curtailed",
    "wind_storm_loss",
    "load_power",
    *("battery_charge_power", "battery_discharge_power", "grid_import_power", "grid_export_power", "dump_power"),
    *("ac_power", "inverter_loss", "system_loss", "system_unmeasured"),
)


def print_alerts(alerts: list[dict[str, Any]]) -> None:
    print(f"\n{len(alerts) or 'No'} alert{'s' * (len(alerts) != 1)}.")
    for alert in alerts:
        print(f"\n{alert['title']} ({alert['rule']}, {alert['severity']}{'' if alert['end'] else ', active'})")
        print(textwrap.fill(alert["text"], 100, initial_indent="  ", subsequent_indent="  "))


def print_blind_spots(found: dict[str, Any]) -> None:
    for heading, lines in as_lines(found).items():
        print(f"\n{heading}:")
        for line in lines:
            print(textwrap.fill(line, 110, initial_indent="  ", subsequent_indent="    "))


def _plus_minus(figures: dict[str, float], name: str, scale: float, decimals: int) -> str:
    uncertainty = figures.get(uncertainty_name(name))
    return f"{scale * figures[name]:,.{decimals}f}" + (f" ± {scale * uncertainty:,.{decimals}f}" if uncertainty else "")


def print_analysis(station: Station, analysis: dict[str, Any]) -> None:
    def label(name: str) -> str:
        return station.quantity(name).label

    def flags(name: str) -> str:
        return ", ".join(analysis["flags"].get(name, ()))

    energy = analysis["energy_kwh"]
    rows = [
        (label(name), _plus_minus(energy, name, 1, 3), f"{100 * analysis['coverage'][name]:.1f} %", flags(name))
        for wanted in _ENERGIES
        for name in energy
        if bare(name) == wanted
    ]
    print_table(("Energy", "kWh", "Coverage", ""), rows, right=(1, 2))
    for key, ledger in analysis["ledgers"].items():
        source, _, kind = key.rpartition("__")
        total = next(iter(ledger["energy_kwh"].values()))
        rows = [
            (
                "  " * bool(index) + label(bare(name)),
                f"{kwh:,.3f}" + (f" ± {margin:,.3f}" if (margin := ledger["uncertainty_kwh"][name]) else ""),
                f"{100 * kwh / total:.1f} %" if total else "",
                flags(name),
            )
            for index, (name, kwh) in enumerate(ledger["energy_kwh"].items())
        ]
        print_table(
            (_LEDGER_TITLES[kind] + (f": {source_label(source)}" if source else ""), "kWh", "Share", ""),
            rows,
            right=(1, 2),
        )
        if (model := analysis["rotor_model"].get(key)) and model["holds"] is False:
            lines = [rotor_failure_text(model, "{:,.3f}".format), *rotor_advice(station, source, analysis["means"])]
            print("", *(textwrap.fill(line, 100) for line in lines), sep="\n")
    means = [(station.quantity(name), mean) for name, mean in analysis["means"].items()]
    rows = [
        (
            q.label,
            _plus_minus(analysis["means"], q.name, 100, 2) if q.is_fraction else f"{mean:,.5g}",
            "%" if q.is_fraction else q.unit,
            flags(q.name),
        )
        for q, mean in means
        if not q.is_power and not is_uncertainty(q.name) and not bare(q.name).startswith("wind_direction_")
    ]
    print_table(("Mean", "", "", ""), rows, right=(1,))
    if battery := analysis["battery"]:
        print(f"\n{battery_text(battery)}")
    print_blind_spots(analysis["missing"])
    print_alerts(analysis["alerts"])
    used = {flag for names in analysis["flags"].values() for flag in names}
    if used:
        print("\nFlags on some or all samples:")
        print("\n".join(f"  {flag}: {meaning}" for flag, meaning in MEANINGS.items() if flag in used))


def print_sessions(station: Station, sessions: list[dict[str, Any]]) -> None:
    def local(moment: str | None) -> str:
        return local_time(station, parse_time(moment, station.zone)) if moment else "running"

    def kwh(session: dict[str, Any], name: str) -> str:
        return f"{session['energy_kwh'][name]:,.3f}" if name in session["energy_kwh"] else ""

    rows = [
        (
            s["name"],
            local(s["start"]),
            local(s["end"]),
            f"{100 * s['coverage']:.0f} %",
            kwh(s, "turbine_power"),
            kwh(s, "pv_power"),
            str(len(s["alerts"])),
            s["notes"],
        )
        for s in sessions
    ]
    print(f"{len(rows) or 'No'} session{'s' * (len(rows) != 1)}.")
    print_table(
        ("Session", "From", "To", "Coverage", "Wind kWh", "Solar kWh", "Alerts", "Notes"), rows, right=(3, 4, 5, 6)
    )


def print_comparison(replay: Replay) -> None:
    print(f"Replayed {replay.title} as {replay.id}, which the page now offers, as does Grafana with [influxdb].")
    print_table(("", "Original", "Replay"), comparison(replay), right=(1, 2))
    print_alerts(replay.figures["alerts"] if replay.figures else [])
    sys.stdout.flush()
