"""A battery's round-trip efficiency and capacity, from how its state of charge follows the energy in and out.

Within each unbroken stretch, charge = constant + a × energy in − b × energy out, fitted by least squares. A kWh put in
then gives a / b back, and a full battery gives 100 % / b. So the period need not end at the charge that it began with.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from processing.totals.rollup import WEIGHT, Rollups, joined, roll_up_by_start
from station.readings.frame import Frame
from station.readings.times import QUARTER_HOUR, SECOND
from station.settings.schema import Battery

CHARGE, DISCHARGE, STATE = COLUMNS = ("battery_charge_power", "battery_discharge_power", "battery_soc")
_LEAST_SWING = 20.0  # % of charge, in and out, below which a monitor's own error would decide
_LEAST_COVERED = 0.95  # of the time to the next period
_WORST_FIT = 0.25  # the fit's error, as a share of the charge's own deviation
_CYCLES_WITHOUT_A_MONITOR = 20  # then the charge that is left over is at most 5 % of the energy


class BatteryFigures(NamedTuple):
    charged_kwh: float
    discharged_kwh: float
    round_trip_efficiency: float | None = None
    capacity_kwh: float | None = None  # what it gives from full to empty
    rated_capacity_kwh: float | None = None
    note: str | None = None  # why a figure is missing


def periods_of(results: Frame) -> Rollups:
    """The little that `battery_figures` needs of these results."""
    values = {name: column for name, column in results.values.items() if name in COLUMNS and CHARGE in results.values}
    return roll_up_by_start(replace(results, values=values, workings={}), QUARTER_HOUR) if values else joined([])


def _fitted(periods: Rollups, figures: BatteryFigures) -> BatteryFigures:
    periods = periods.take((periods.layer(CHARGE, WEIGHT) > 0) & (periods.layer(STATE, WEIGHT) > 0))
    is_joined = SECOND * periods.layer(CHARGE, WEIGHT)[:-1] >= _LEAST_COVERED * np.diff(periods.start)
    stretch = np.concatenate([[0], np.cumsum(~is_joined)])
    # A period's mean charge is that of its middle, by when half of its energy has flowed.
    energies = [np.cumsum(kwh) - kwh / 2 for kwh in map(periods.energy_kwh, (CHARGE, DISCHARGE))]
    taken, given, state = (
        column - (np.bincount(stretch, column) / np.bincount(stretch))[stretch]
        for column in (*energies, periods.mean(STATE))
    )
    (gain, fall), *_ = np.linalg.lstsq(np.column_stack([taken, -given]), state, rcond=None)
    changes = np.diff(periods.mean(STATE))[is_joined]
    rose, fell = (
        min(float(np.maximum(sign * changes, 0).sum()), slope * float(np.diff(energy)[is_joined].sum()))
        for sign, slope, energy in zip((1, -1), (gain, fall), energies, strict=True)
    )
    too_small = f"It needs a {{}} of {_LEAST_SWING:g} % or more."
    # The slope of a flow that hardly ran is noise, so its sign counts only where it explains a real swing.
    is_reversed = min(gain * np.ptp(taken), fall * np.ptp(given)) < -_LEAST_SWING / 2
    if np.std(state - gain * taken + fall * given) > _WORST_FIT * np.std(state) > 0 or is_reversed:
        if np.ptp(state) >= _LEAST_SWING:
            return figures._replace(
                note="battery_soc does not follow battery_power, which is positive into the battery."
            )
        return figures._replace(note=too_small.format("charge and a discharge"))
    if fell < _LEAST_SWING:
        return figures._replace(note=too_small.format("discharge"))
    figures = figures._replace(capacity_kwh=float(100 / fall))
    if rose < _LEAST_SWING:
        return figures._replace(note=too_small.format("charge"))
    if gain > 1.02 * fall:
        return figures._replace(note="It seems to give more than it takes, so a current or battery_soc is wrong.")
    return figures._replace(round_trip_efficiency=float(gain / fall))


def battery_figures(periods: Rollups, battery: Battery | None) -> dict[str, Any] | None:
    """`periods` are in order, and an hour long at most, or single records."""
    if not periods.layer(CHARGE, WEIGHT).any():
        return None
    charged, discharged = (float(np.nansum(periods.energy_kwh(name))) for name in (CHARGE, DISCHARGE))
    rated = battery.capacity if battery else None
    figures = BatteryFigures(charged, discharged, rated_capacity_kwh=rated)
    if (periods.layer(STATE, WEIGHT) * periods.layer(CHARGE, WEIGHT)).any():
        figures = _fitted(periods, figures)
    elif rated and charged >= _CYCLES_WITHOUT_A_MONITOR * rated and discharged <= charged:
        figures = figures._replace(round_trip_efficiency=discharged / charged, note="The capacity needs battery_soc.")
    else:
        figures = figures._replace(note="It needs battery_soc.")
    return figures._asdict()
