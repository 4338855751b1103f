"""A finished replay's figures beside the original's."""

from station.archive import Replay
from station.readings.quantities import EFFICIENCIES, OUTSIDE_MODEL
from station.readings.sources import named, sources_with
from station.settings.rules import is_on_readings

_COMPARED_ENERGIES = (
    "turbine_power",
    "pv_power",
    "wind_shortfall",
    "pv_shortfall",
    "wind_exergy_destroyed",
    "pv_exergy_destroyed",
    "system_loss",
)
_COMPARED_RATIOS = (*EFFICIENCIES["wind"], OUTSIDE_MODEL, "pv_energy_efficiency", "pv_performance_ratio")


def comparison(replay: Replay) -> list[tuple[str, str, str]]:
    """Rows of a label, the original's figure and the replay's."""
    if replay.figures is None:
        return []
    both = (replay.original, replay.figures)

    def row(label: str, values: list[float | None], form: str) -> tuple[str, str, str]:
        original, replayed = ("–" if value is None else form.format(value).replace("%", " %") for value in values)
        return label, original, replayed

    def rows_of(quantities: tuple[str, ...], part: str, form: str) -> list[tuple[str, str, str]]:
        """The station's, each with its named sources'."""
        names = {name for one in both for name in one[part]}
        chosen = (named(source, quantity) for quantity in quantities for source in ("", *sources_with(quantity, names)))
        return [
            row(replay.settings.quantity(name).label, [one[part].get(name) for one in both], form) for name in chosen
        ]

    rows = [
        row("Records", [one["records"] for one in both], "{:,}"),
        *rows_of(_COMPARED_ENERGIES, "energy_kwh", "{:z,.3f} kWh"),
        *rows_of(_COMPARED_RATIOS, "means", "{:z.2%}"),
        row(
            "Alerts on readings", [sum(is_on_readings(alert["rule"]) for alert in one["alerts"]) for one in both], "{}"
        ),
    ]
    return [one for one in rows if one[1:] != ("–", "–")]
