"""Simulated records, without the wires."""

import numpy as np

from simulators.faults import FAULTS
from simulators.reference import FARM_PLANT_FILE, FARM_WIRING_FILE, WIRING_FILE
from simulators.simulation import Simulation
from simulators.weather import SeededWeather
from tests.support.stations import JUNE, REFERENCE, SITE, frame_of, station_from

WIRED = station_from(REFERENCE + WIRING_FILE.read_text())
FARM_TEXT = SITE + FARM_PLANT_FILE.read_text() + FARM_WIRING_FILE.read_text()
FARM = station_from(FARM_TEXT)


class Run:
    """With `noise`, readings are also rounded as the reference station's registers round them."""

    def __init__(self, station, seed, start=JUNE, step=1.0, breezy=False, noise=True, ideal=True):
        weather = SeededWeather(station.site, seed, breezy=breezy, ideal=ideal)
        self.simulation = Simulation(station, weather, seed, noise=noise, ideal=ideal)
        self.now, self.step, self._noise = start, step, noise
        self._signals = station.signals if station.source_names else WIRED.signals

    def next(self, hours):
        """The sensors' readings as a frame, and the simulator's own truth."""
        start, self.now = self.now, self.now + round(hours * 3_600_000)
        steps = self.simulation.run(start / 1000 + np.arange(0, 3600 * hours, self.step), self.step)
        readings = {name: np.array([one.readings[name] for one in steps]) for name in self._signals}
        for name, register in self._signals.items() if self._noise else ():
            readings[name] = np.round(np.round(readings[name] / register.scale) * register.scale, 6)
        truth = {name: np.array([one.truth[name] for one in steps]) for name in steps[0].truth}
        return frame_of(readings, self.step, start), truth


def simulate(station, seed, hours, **options):
    return Run(station, seed, **options).next(hours)


def in_a_hubs_shadow(hours, **options):
    run = Run(WIRED, 3, breezy=True, ideal=False, **options)
    run.simulation.faults["hub-shadow"] = FAULTS["hub-shadow"].size
    return run.next(hours)


def stated_uncertainties():
    """Those of the reference station's sensors, for a station file with no devices."""
    errors = WIRED.plant.uncertainties.items()
    return "".join(
        f'[channels.{name}]\nuncertainty = "{fixed:g} + {100 * share:g}%"\n' for name, (fixed, share) in errors
    )
