"""A record of wind at one or more heights."""

from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from station.readings import times
from station.readings.frame import Array, Integers

USUAL_STEP = 10 * times.MINUTE


@dataclass(frozen=True)
class Mast:
    name: str
    time: Integers
    zone: tzinfo
    speeds: dict[float, Array]
    deviations: dict[float, Array] = field(default_factory=dict)
    # Any of wind_direction, air_temp, air_pressure, humidity_front and turbine_power.
    others: dict[str, Array] = field(default_factory=dict)
    dropped: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    estimated_share: float = 0  # of its speeds, where a sensor that the rotor slows stood in for the free wind

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(pd.to_datetime(self.time, unit="ms", utc=True)).tz_convert(self.zone)

    @cached_property
    def day(self) -> Integers:
        return np.asarray(self.local.year * 400 + self.local.day_of_year, np.int64)

    @cached_property
    def step(self) -> int:
        return int(np.median(np.diff(self.time))) if len(self.time) > 1 else USUAL_STEP
