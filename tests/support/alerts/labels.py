"""Healthy days and faults of a measured record, by rules that a model wrote: they are model-labelled.

The rules see the future as well as the past, share no code with the alerts, and find only large faults.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)


class Labels(NamedTuple):
    healthy: pd.DatetimeIndex  # days
    faults: list  # the start and end of each
    dead: pd.DatetimeIndex  # days with over 85 % lost

    def since(self, moment):
        faults = [fault for fault in self.faults if fault[0] >= moment]
        return Labels(self.healthy[self.healthy >= moment], faults, self.dead[self.dead >= moment])


def _spans(moments, is_break, length):
    """Of each run of `moments`, which `is_break` divides."""
    runs = moments.to_series().groupby(np.cumsum(is_break))
    return [(first, last + length, count) for first, last, count in runs.agg(["min", "max", "size"]).to_numpy()]


def of_an_array(record):
    light = record["poa_irradiance"]
    cells = record["cell_temp"] if "cell_temp" in record else record["air_temp"] + 0.028 * light
    table = pd.DataFrame({"made": record["pv_power"], "due": light * (1 - 0.0045 * (cells - 25))})[light > 200].dropna()
    by_day = table.groupby(table.index.normalize())
    sums = by_day.sum()[by_day.size() >= 3]
    daily = sums["made"] / sums["due"]
    running = daily[daily > 0.6 * daily.quantile(0.75)]
    seasonal = running.rolling("61D", center=True).median().reindex(daily.index).interpolate().bfill()
    share = daily / seasonal
    is_healthy = share.between(0.95, 1.05) & (daily > 0.88 * running.head(365).median())
    poor = share.index[share < 0.7]
    faults = [span[:2] for span in _spans(poor, (poor.to_series().diff() > DAY).to_numpy(), DAY)]
    return Labels(share.index[is_healthy], faults, share.index[share < 0.15])


def of_a_turbine(record):
    table = record[["wind_speed_front", "turbine_power"]].dropna().set_axis(["speed", "made"], axis=1)
    working = table[table["made"] > 0]
    curve = working["made"].groupby((working["speed"] * 2).round() / 2).median()
    table["due"] = np.interp(table["speed"], curve.index, curve.to_numpy())
    windy = table[(table["speed"] > 5) & (table["speed"] < 20)]
    is_idle = windy["made"] <= 0
    windy = windy.assign(poor=is_idle | ((windy["speed"] > 7) & (windy["made"] < windy["due"] / 2)), records=1)
    days = windy.groupby(windy.index.normalize()).sum().query("records >= 6")
    share = days["made"] / days["due"]
    is_break = ~is_idle.shift(fill_value=False) | (windy.index.to_series().diff() > DAY / 2)
    stops = _spans(windy.index[is_idle], is_break[is_idle].to_numpy(), pd.Timedelta(minutes=10))
    faults = [(start, end) for start, end, records in stops if records >= 6]
    return Labels(days.index[(share > 0.9) & (days["poor"] == 0)], faults, days.index[share < 0.15])
