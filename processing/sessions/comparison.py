"""A finished replay's figures beside the original's."""

from station.archive import Replay
from station.readings.quantities import QUANTITIES
from station.settings.rules import is_on_readings

_COMPARED_ENERGIES = (
    "turbine_power",
    "pv_power",
    "wind_shortfall",
    "pv_shortfall",
    "wind_exergy_destroyed",
    "pv_exergy_destroyed",
)
_COMPARED_RATIOS = ("wind_energy_efficiency", "wind_exergy_efficiency", "pv_energy_efficiency", "pv_performance_ratio")


def comparison(replay: Replay) -> list[tuple[str, str, str]]:
    """Rows of a label, the original's figure and the replay's."""
    if replay.figures is None:
        return []
    both = (replay.original, replay.figures)

    def row(label: str, values: list[float | None], form: str) -> tuple[str, str, str]:
        original, replayed = ("–" if value is None else form.format(value).replace("%", " %") for value in values)
        return label, original, replayed

    rows = [
        row("Records", [one["records"] for one in both], "{:,}"),
        *(
            row(QUANTITIES[q].label, [one["energy_kwh"].get(q) for one in both], "{:z,.3f} kWh")
            for q in _COMPARED_ENERGIES
        ),
        *(row(QUANTITIES[q].label, [one["means"].get(q) for one in both], "{:z.2%}") for q in _COMPARED_RATIOS),
        row(
            "Alerts on readings", [sum(is_on_readings(alert["rule"]) for alert in one["alerts"]) for one in both], "{}"
        ),
    ]
    return [one for one in rows if one[1:] != ("–", "–")]
