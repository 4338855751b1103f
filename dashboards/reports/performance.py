"""The page of a performance report."""

import math
import re

from dashboards.catalogue import DESTROYED, REFERENCE, SUN, TOTAL, WAKE, WIND, colour
from dashboards.reports.charts import Trace, bars, chart, line, scaled
from dashboards.reports.document import Card, Chart, Document, Table, local_time, number, percent, percent_tile
from dashboards.reports.losses import loss_cards
from dashboards.reports.system import source_tables, system_cards
from processing.alerts.losses.causes import LABELS
from processing.assessment.plain import Figures
from station.readings.flags import MEANINGS
from station.readings.quantities import QUANTITIES
from station.readings.sources import POWERS, named, source_label
from station.settings.schema import Station, Turbine

_SOURCES = {"wind": "Wind", "pv": "Sun", "both": "Both"}

_MOST_ALERTS = 100
_NEARLY_ALL = 0.9


def _source_name(key: str) -> str:
    return _SOURCES.get(key) or source_label(key.partition("__")[0])


def _loss_name(quantity: str) -> str:
    label = re.sub("^(wind|sun|solar) ", "", QUANTITIES[quantity].label.lower())
    return f"{_SOURCES[quantity.partition('_')[0]]}: {label}"


def _balance(title: str, note: str, balance: Figures, columns: dict[str, str]) -> Table:
    rows = [
        [_source_name(source), *(number(row[key]) for key in columns), percent(row["efficiency"])]
        for source, row in balance.items()
    ]
    return Table(title, note, ["kWh", *columns.values(), "Efficiency"], rows)


def _losses(title: str, note: str, losses: list[Figures]) -> Chart:
    names, amounts = [loss["quantity"] for loss in losses], [loss["kwh"] for loss in losses]
    trace = bars("kWh", amounts, map(_loss_name, names), list(map(colour, names)))
    trace |= {"orientation": "h", "text": list(map(number, amounts)), "textposition": "auto", "textangle": 0}
    return chart(title, note, "kWh", "", [trace], yaxis={"autorange": "reversed", "ticksuffix": " "})


def _rotor(turbine: Turbine | None, found: Figures) -> list[Card | None]:
    def measured(name: str, label: str, shade: str) -> Trace:
        return line(label, found["relations"][name]["x"], found["relations"][name]["y"], shade, dots=True)

    speeds, rated = found["relations"]["back_speed"]["x"], turbine.power_curve if turbine else ()
    reach = max(found["relations"]["power_curve"]["x"], default=0)
    rated = [point for point in rated if point[0] <= reach + 3 and reach]  # type: ignore[assignment]
    curves = [
        measured("power_curve", "Measured", WIND),
        line("Rated", (speed for speed, _ in rated), (power for _, power in rated), REFERENCE, dashed=True),
    ]
    behind = [measured("back_speed", "Behind", WAKE), line("As in front", speeds, speeds, REFERENCE, dashed=True)]
    judged = {
        "front_less_back": "Wind power in front less that behind, as read",
        "front_sensor": "Electricity, against the front sensor's wind",
        "extracted_free_stream": "What the rotor takes, against the free wind",
        "free_stream": "Electricity, against the free wind",
    }
    shares = [
        [label, percent(share)] for key, label in judged.items() if (share := found["over_betz_share"][key]) is not None
    ]
    warmth = [measured("generator_temp", "Generator", DESTROYED)]
    return [
        chart("Power curve", "One-minute means in 0.5 m/s bins, at 1.225 kg/m³.", "m/s", "W", curves),
        chart("Front against back", "The wind on each side of the rotor.", "In front, m/s", "Behind, m/s", behind),
        Table(
            "Apparently over the Betz limit",
            "The rotor slows the wind before the front sensor reads it, and so can seem to take more than it can.",
            ["Judged by", "Share of running time"],
            shares,
        ),
        chart("Generator temperature", "Against the wind.", "m/s", "°C", warmth, yaxis={"rangemode": "normal"}),
    ]


def _cells(relations: Figures) -> Chart:
    traces = [
        line(label, relations[name]["x"], scaled(relations[name]["y"]), shade, dots=True)
        for name, label, shade in (("pv_energy_efficiency", "Energy", TOTAL), ("pv_exergy_efficiency", "Exergy", SUN))
    ]
    note = "Against the cells' temperature, in light of 200 W/m² or more."
    return chart("Cell efficiency", note, "°C", "%", traces, yaxis={"rangemode": "normal"})


def _together(both: Figures | None) -> list[Card | None]:
    if not both:
        return []
    traces = [bars(_SOURCES[s], range(24), both["by_hour"][s], shade) for s, shade in (("wind", WIND), ("pv", SUN))]
    rows = [
        [f"{_SOURCES[source]} under {both['lull_below']:g} W", percent(share)]
        for source, share in both["lull_share"].items()
    ]
    return [
        chart("The average day", "Mean power in each hour.", "Hour", "W", traces, barmode="stack"),
        Table(
            "Lulls",
            f"Hourly wind and solar power have a correlation of {number(both['correlation'], 2)};"
            " below 0, each fills the other's gaps.",
            ["", "Share of hours"],
            rows,
        ),
    ]


def _quality(station: Station, found: Figures) -> list[Card | None]:
    alerts = [
        [
            local_time(station, a["start"]),
            local_time(station, a["end"]) if a["end"] else "goes on",
            a["title"],
            LABELS.get(a["cause_kind"], ""),
            number(a["lost_kwh"]),
        ]
        for a in found["alerts"][:_MOST_ALERTS]
    ]
    flagged = [
        [station.quantity(one["quantity"]).label, MEANINGS[one["flag"]], percent(one["share"], 2)]
        for one in found["flagged"]
    ]
    more = f"The first {_MOST_ALERTS} of {len(found['alerts'])}." * (len(found["alerts"]) > _MOST_ALERTS)
    return [
        Table(
            "Alerts",
            more,
            ["From", "To", "What", "Likely cause", "kWh lost"],
            alerts or [["", "", "No alert", "", ""]],
            texts=4,
            prose=True,
        ),
        Table(
            "Flagged readings",
            "",
            ["Channel", "Flag", "Share of the period"],
            flagged or [["", "No flag", ""]],
            texts=2,
            wide=True,
        ),
    ]


def _notes(station: Station, found: Figures) -> list[str]:
    notes = [f"Records cover {percent(found['recorded_share'])} of the period. No energy is counted across a gap."]
    notes += ["This station is simulated."] * found["simulated"]
    sources = [(kind, source) for kind in POWERS for source in station.sources(kind) or [""]]
    for kind, source in sources:
        name = _source_name(named(source, kind))
        if ledger := found["ledgers"].get(named(source, kind)):
            flags = "".join(f" In places: {MEANINGS[flag].lower()}" for flag in ledger["flags"])
            notes.append(f"{name}: the exergy balance covers {percent(ledger['coverage'])} of the period.{flags}")
        elif named(source, POWERS[kind]) in found["energy_kwh"]:
            notes.append(f"{name}: there is no exergy balance, since a sensor or a setting for it is missing.")
    return [
        *notes,
        "Samples of stuck, spiking or implausible sensors are left out. Efficiencies are ratios of energies.",
        "Availability is the share of time with output, or held back by a full battery, while 5 % of rated was due.",
    ]


def performance_document(station: Station, found: Figures) -> Document:
    energy, series = found["energy_kwh"], found["series"]
    made = {source: energy[name] for source, name in POWERS.items() if name in energy}
    parts = " and ".join(f"{number(kwh)} from the {_SOURCES[source].lower()}" for source, kwh in made.items())
    parts = f": {parts}" * (len(made) > 1)
    summary = [f"The station made {number(sum(made.values()))} kWh{parts}." if made else "No power was recorded."]
    for balance in list(found["exergy_balance"].values())[-1:]:
        share, covered = percent(balance["efficiency"]), balance["electricity_kwh"]
        if covered >= _NEARLY_ALL * sum(made.values()):
            summary.append(f"Of the exergy that reached it, {share} became electricity.")
        else:
            summary.append(
                f"The exergy balance covers only {number(covered)} kWh of that, at an efficiency of {share}."
            )
    for loss in found["losses"][:1]:
        summary.append(f"The largest loss, {number(loss['kwh'])} kWh, was “{_loss_name(loss['quantity'])}”.")
    summary.append(
        {0: "There was no alert.", 1: "There was one alert."}.get(n := len(found["alerts"]), f"There were {n} alerts.")
    )
    if found["recorded_share"] < 0.9:
        summary.append(f"Only {percent(found['recorded_share'])} of the period was recorded.")
    document = Document(
        f"Performance of {found['name']}",
        f"{local_time(station, found['start'])} to {local_time(station, found['end'])}, {station.site.timezone}",
        summary,
        [
            ("Electricity", number(sum(made.values()) if made else None), "kWh"),
            percent_tile("Performance ratio", found["performance_ratio"]),
            *(percent_tile(f"{_SOURCES[s]} capacity factor", share) for s, share in found["capacity_factor"].items()),
            *(percent_tile(f"{_SOURCES[s]} availability", share) for s, share in found["availability"].items()),
        ],
        _notes(station, found),
    )
    moments = [local_time(station, moment) for moment in series["time"]]
    output = []
    for kind, power in POWERS.items():
        # Its parts; or the total, where some of that has none, as from a shared meter or before the station grew.
        own = [source for source in station.sources(kind) if named(source, power) in energy]
        is_whole = math.isclose(sum(energy[named(source, power)] for source in own), energy.get(power, 0), rel_tol=1e-4)
        for source in own if is_whole else [""]:
            name = named(source, power)
            output.append(bars(_source_name(named(source, kind)), moments, series[name], colour(name, station)))
    columns = {"input_kwh": "In", "electricity_kwh": "Electricity"}
    document.add(
        "Where the energy went",
        chart("Output", "Mean power.", "", "W", output, wide=True, barmode="stack", bargap=0),
        _balance(
            "Energy balance",
            "The wind's is what the front sensor sees over the rotor's area.",
            found["energy_balance"],
            columns | {"rest_kwh": "Not converted"},
        ),
        _balance(
            "Exergy balance",
            "What leaves unused is wake, wind that passes by, reflection and heat.",
            found["exergy_balance"],
            columns | {"destroyed_kwh": "Destroyed", "rest_kwh": "Unused"},
        ),
        _losses("Exergy losses", "With the electricity, these add up to what came in.", found["losses"]),
        _losses("Against the data sheets", "Below 0 is better than promised.", found["losses_against_data_sheet"]),
    )
    document.add("Losses by cause", *loss_cards(found["losses_by_cause"]))
    document.add("To the socket", *system_cards(found))
    document.add("Each source", *source_tables(station, found))
    for source in station.turbines or [""]:
        heading = f"The rotor: {source_label(source)}" if source else "The rotor"
        document.add(heading, *_rotor(station.all_turbines.get(source), found["sources"].get(source, found)))
    for source in station.arrays or [""]:
        heading = f"The array: {source_label(source)}" if source else "The array"
        document.add(heading, _cells(found["sources"].get(source, found)["relations"]))
    document.add("Wind and sun together", *_together(found["together"]))
    document.add("Alerts and data quality", *_quality(station, found))
    return document
