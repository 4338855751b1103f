"""Weeks of an array's or a turbine's records, made in milliseconds and without the simulator, for tests to spoil."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pvlib

from processing.alerts.engine import Engine, find_alerts
from processing.derive import derive
from station.readings import times
from station.settings.rules import compile_rules
from tests.support.stations import SITE, frame_of, station_from

MAY = 1_777_586_400_000  # 2026-04-30T22:00:00Z, the site's solar midnight
TARIFF = '[tariff]\nprice = 0.25\ncurrency = "EUR"\n'
ARRAY = SITE + TARIFF + "[pv]\narea = 25\nrated_power = 5000\ntemperature_coefficient = -0.004\n"
CURVE = [[3, 0], [4, 100], [6, 480], [8, 1200], [10, 2200], [12, 3000], [20, 3000]]
TURBINE = SITE + f"[turbine]\nrotor_diameter = 4\nrated_power = 3000\ncut_in = 3\npower_curve = {CURVE}\n"
LEVEL = 0.88  # of the data sheet


def alerts_in(raw, station, cuts=(), **options):
    """Fed in pieces, which begin at `cuts`."""
    results, edges = derive(raw, station.plant), [0, *sorted(cuts), len(raw)]
    engine = Engine(station, compile_rules(station, station.alerts), **options)
    return find_alerts(engine, (results.take(slice(*part)) for part in pairwise(edges)))


class Made:
    """`day` and `hour` are of each record's middle, and `power` is for a test to change."""

    def __init__(self, days, step, start, seed):
        self.step, self.start, self.random = step, start, np.random.default_rng(seed)
        self.day = (np.arange(round(days * 86400 / step)) + 0.5) * step / 86400
        self.hour = 24 * (self.day % 1)

    def wander(self, hours):
        """Noise between -1 and 1 that changes within about so long."""
        knots = np.arange(0, self.day[-1] + 2 * hours / 24, hours / 24)
        return np.interp(self.day, knots, self.random.uniform(-1, 1, len(knots)))

    def during(self, first, last=np.inf):
        return (self.day >= first) & (self.day < last)

    def at(self, day):
        return self.start + round(day * times.DAY)

    def day_of(self, moment):
        return moment and (moment - self.start) / times.DAY

    def frame(self):
        return frame_of(self.values(), self.step, self.start)

    def alerts(self, tables="", cuts=(), **options):
        return alerts_in(self.frame(), station_from(self.STATION + tables), cuts, **options)


class Array(Made):
    STATION = ARRAY

    def __init__(self, days, step=300, start=MAY, seed=1, air=18.0, scatter=0.01):
        super().__init__(days, step, start, seed)
        moments = pd.to_datetime(start + self.day * times.DAY, unit="ms", utc=True)
        sun = pvlib.solarposition.ephemeris(moments, 41.10, 29.02)
        self.azimuth, self.elevation = sun["azimuth"].to_numpy(), sun["elevation"].to_numpy()
        self.light = 1050 * np.sin(np.radians(self.elevation.clip(0))) * (0.85 + 0.15 * self.wander(1))
        self.air = air + 2 * self.wander(6)
        self.cells = self.air + 0.025 * self.light
        self.promised = pvlib.pvsystem.pvwatts_dc(self.light, self.cells, 5000, -0.004)
        self.power = LEVEL * self.promised * self.random.normal(1, scatter, len(self.day))

    def values(self):
        return {"poa_irradiance": self.light, "pv_power": self.power, "cell_temp": self.cells, "air_temp": self.air}


class Turbine(Made):
    """In air of standard density, or with `air=None`, with no thermometer."""

    STATION = TURBINE

    def __init__(self, days, step=600, start=MAY, seed=1, air=15.0, scatter=0.04):
        super().__init__(days, step, start, seed)
        self.wind = 7 + 2.5 * self.wander(5) + 0.5 * self.wander(0.2)
        self.direction = (200 + 170 * self.wander(8) + 8 * self.wander(0.2)) % 360
        self.air = air if air is None else air + 0.3 * self.wander(3)
        self.promised = np.interp(self.wind, *np.transpose(CURVE))
        self.power = self.promised * self.random.normal(1, scatter, len(self.day))

    def values(self):
        values = {"wind_speed_front": self.wind, "wind_direction": self.direction, "turbine_power": self.power}
        if self.air is None:
            return values
        return values | {"air_temp": self.air, "air_pressure": 1.225 * 2.8705 * (self.air + 273.15)}


def story(alerts):
    return [(one.rule, one.severity, one.cause_kind) for one in alerts]
