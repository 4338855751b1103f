"""What a source has learned, as figures: its shade over the sun's path, and its power curve by direction."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from processing.learning.cells import HALF_HOURS, SEASONS, SECTORS, TROPIC
from processing.learning.model import MEAN, VISITS, Learned
from processing.physics.air import STANDARD_DENSITY
from processing.physics.sun import zenith_and_azimuth
from processing.physics.wind import expected_power
from station.settings.schema import Turbine

_SEEN = 0.5  # visits


def shade_map(learned: Learned, latitude: float | None) -> dict[str, list[float]]:
    """The share lost in the brightest light that each place of the sun has had. Its angles need a latitude."""
    table = learned.table
    is_seen = table[VISITS] >= _SEEN
    season, half_hour = np.nonzero(is_seen.any(axis=2))
    brightest = is_seen.shape[2] - 1 - is_seen[season, half_hour, ::-1].argmax(axis=1)
    declination, hour = (season + 0.5) / SEASONS * 2 * TROPIC - TROPIC, (half_hour + 0.5) * 24 / HALF_HOURS
    found = {"declination": declination, "solar_hour": hour, "loss": 1 - table[MEAN, season, half_hour, brightest]}
    if latitude is not None:
        zenith, azimuth = zenith_and_azimuth(declination, 15 * (hour - 12), latitude)
        found |= {"azimuth": azimuth, "elevation": 90 - zenith}
        # A season keeps the last one's cells, though the sun no longer reaches some.
        found = {name: values[zenith < 90] for name, values in found.items()}
    return {name: values.tolist() for name, values in found.items()}


def curves_by_direction(learned: Learned, turbines: Sequence[Turbine]) -> dict[str, Any]:
    """In W at standard density. A direction of None is wind that no vane measured."""
    edges = np.array(learned.habits.edges)
    speed = np.concatenate([[edges[0] - 0.25], (edges[1:] + edges[:-1]) / 2, [edges[-1] + 1]])
    density = np.full(len(speed), STANDARD_DENSITY)
    rated = sum((expected_power(one, speed, density) for one in turbines if one.power_curve), np.zeros(len(speed)))
    curves = []
    for sector, (visits, shape) in enumerate(zip(*learned.table[[VISITS, MEAN], 0], strict=True)):
        if (is_seen := (visits >= _SEEN) & (rated > 0)).sum() >= 2:
            direction, power = sector * 360 / SECTORS if sector < SECTORS else None, rated * learned.level * shape
            curves.append({"direction": direction, "speed": speed[is_seen].tolist(), "power": power[is_seen].tolist()})
    return {"speed": speed[rated > 0].tolist(), "data_sheet": rated[rated > 0].tolist(), "curves": curves}
