"""A check on a file's time zone: over whole days, sunlight is centred on solar noon."""

import cmath
import math

import numpy as np

from station.readings import times
from station.readings.frame import Frame

_SUSPICIOUS_HOURS = 3.0  # an array that faces east or west, or a cloudy morning, moves the centre by less


class NoonCheck:
    def __init__(self, longitude: float) -> None:
        self._longitude = longitude
        self._light, self._recorded, self._seconds = 0j, 0j, 0.0

    def add(self, frame: Frame) -> None:
        light = frame.values.get("global_irradiance", frame.values.get("poa_irradiance"))
        if light is not None and (known := (light > -50) & (light < 2000)).any():
            hand = frame.interval[known] * np.exp(2j * np.pi * (frame.time[known] % times.DAY) / times.DAY)
            self._light += complex(np.dot(np.maximum(light[known] - 20, 0), hand))
            self._recorded += complex(hand.sum())
            self._seconds += float(frame.interval[known].sum())

    def warning(self) -> str | None:
        round_the_clock = self._seconds > 20 * 3600 and abs(self._recorded) < 0.2 * self._seconds
        if not round_the_clock or abs(self._light) < 10 * self._seconds:
            return None
        hours_late = (cmath.phase(self._light) / math.tau * 24 + self._longitude / 15) % 24 - 12
        if abs(hours_late) < _SUSPICIOUS_HOURS:
            return None
        return (
            f"sunlight peaks {abs(hours_late):.1f} hours {'after' if hours_late > 0 else 'before'} the station's solar"
            " noon, so the time zone is probably wrong; give the file's own with --timezone"
        )
