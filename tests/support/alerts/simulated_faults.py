"""Faults on the simulated reference station, with all that a real plant has, once it has learned."""

import copy
from typing import NamedTuple

import numpy as np

from processing.alerts.engine import Engine, find_alerts
from processing.derive.pipeline import Deriver
from station.readings import times
from station.settings.rules import compile_rules
from tests.support.simulated import WIRED, Run

NEW_YEAR = 1_767_225_600_000
RULES = compile_rules(WIRED, {})
# The fault, its size, the rule that should fire, and the right cause.
CASES = (
    ("lost-string", 1 / 3, "pv_shortfall", "step"),
    ("soiling", 0.30, "pv_shortfall", "step"),  # all at once, no reading tells it from a lost string
    ("shading", 0.45, "pv_shortfall", "shade"),
    ("outage", 1, "pv_shortfall", "outage"),
    ("blade-damage", 0.30, "wind_shortfall", "step"),
    ("hot-bearing", 0.30, "wind_shortfall", "bearing"),
    ("icing", 0.60, "wind_shortfall", "ice"),
    ("brake", 1, "wind_shortfall", "stop"),
    ("dirty-pyranometer", 0.25, "low_pyranometer", "sensor"),
    ("stuck-anemometer", 1, "bad_sensor", ""),
)
_IN_SHADE = 0.15  # of its light, with the system's losses
_CAUSE_AFTER = 120  # usable minutes


class Found(NamedTuple):
    minutes: float  # usable ones, to the alert
    in_shade: float  # minutes besides, in which the sensor had sun and the horizon shaded the array
    cause: str | None  # after two usable hours
    others: set  # the rules that fired besides


class Plant:
    """Each seed has its own month and hour."""

    def __init__(self, seed, step):
        start = NEW_YEAR + (seed % 12) * (30 * times.DAY + 2 * times.HOUR)
        self.run, self.step = Run(WIRED, seed, start, step, ideal=False), step
        self._derive, self.engine = Deriver(WIRED.plant, uncertainty=False), Engine(WIRED, RULES)
        self.faults = self.run.simulation.faults

    def days(self, count):
        """The alerts of so many more."""
        hours = [min(240, 24 * count - first) for first in range(0, 24 * count, 240)]
        return find_alerts(self.engine, (self._derive(self.run.next(span)[0]) for span in hours))

    def with_fault(self, fault, size, rule):
        """This plant itself stays healthy."""
        plant, usable, lit, alerts = copy.deepcopy(self), [], [], {}
        plant.faults[fault] = size
        for _ in range(12 * 14):
            raw, truth = plant.run.next(hours=2)
            alerts |= {(one.key, one.raised): one for one in plant.engine.feed(plant._derive(raw))}
            wind, bright = truth["free_wind"], raw.values["poa_irradiance"] > 200
            sunny = bright & (truth["usual_pv_loss"] < _IN_SHADE)
            lit += raw.time[bright & ~sunny].tolist() if rule.startswith(("pv", "low")) else []
            usable += raw.time[sunny if rule.startswith(("pv", "low")) else (wind > 3.5) & (wind < 10.3)].tolist()
            own = [alert for alert in alerts.values() if alert.rule == rule]
            if own and len(usable) * self.step / 60 >= _CAUSE_AFTER:
                break
        minutes = (np.searchsorted(one, own[0].raised) * self.step / 60 if own else np.inf for one in (usable, lit))
        return Found(*minutes, own[-1].cause_kind if own else None, {one.rule for one in alerts.values()} - {rule})

    def with_soiling(self, share_a_day, days):
        """The alerts, each with the true loss when it was raised."""
        plant, found = copy.deepcopy(self), {}
        for day in range(1, days + 1):
            plant.faults["soiling"] = day * share_a_day
            for alert in plant.days(1):
                found.setdefault((alert.key, alert.raised), (alert, day * share_a_day))
        return list(found.values())
