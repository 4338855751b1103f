"""Simulated records, without the wires."""

import numpy as np

from simulators.simulation import Simulation
from simulators.weather import SeededWeather
from tests.support.stations import JUNE, frame_of


def simulate(station, seed, hours, step=1.0, start=JUNE, breezy=False, **options):
    """The sensors' readings as a frame, and the simulator's own truth."""
    simulation = Simulation(station, SeededWeather(station.site, seed, breezy=breezy), seed, **options)
    steps = simulation.run(start / 1000 + np.arange(0, 3600 * hours, step), step)
    sensed = [name for name in steps[0].readings if not name.endswith(("turbine_power", "pv_power"))]
    readings = {name: [one.readings[name] for one in steps] for name in sensed}
    truth = {name: np.array([one.truth[name] for one in steps]) for name in steps[0].truth}
    return frame_of(readings, step, start), truth
