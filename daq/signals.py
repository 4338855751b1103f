"""From a device's number to a value in the channel's own unit: counters, scales, current loops and thermopiles."""

import math
from collections.abc import Callable
from time import monotonic

from station.readings.directions import turned
from station.readings.units import conversion
from station.settings.wiring import Counter, Signal

_LOOP_LIMITS = (3.6, 21.0)  # mA, by NAMUR NE 43
_RESET_AFTER = 3  # readings that agree with each other, and not with the count before
_JITTER = 2  # counts


class Broken(float):
    """A value that is kept, but flagged: it comes from a current loop that is open or shorted."""


class CounterSteps:
    """What a counter has truly gained. No wrap, dip or reset is ever booked as a gain."""

    def __init__(self, counter: Counter, clock: Callable[[], float] = monotonic) -> None:
        self._counter, self._clock = counter, clock
        self._trusted: tuple[float, float] | None = None  # a count and its time
        self._suspect: tuple[float, float] | None = None
        self._suspects = 0

    def _gain(self, since: tuple[float, float], count: float, now: float) -> float | None:
        step, most = count - since[0], self._counter.max_rate * (now - since[1]) + 1
        if -_JITTER <= step <= most:
            return step
        wrapped = step + (self._counter.modulus or math.inf)
        return wrapped if step < 0 <= wrapped <= most else None

    def __call__(self, count: float) -> float | None:
        now, trusted = self._clock(), self._trusted
        gain = self._gain(trusted, count, now) if trusted else None
        if trusted is None or gain is None:
            agrees = self._suspect is not None and self._gain(self._suspect, count, now) is not None
            self._suspect, self._suspects = (count, now), self._suspects + 1 if agrees else 1
            if trusted is None or self._suspects >= _RESET_AFTER:
                self._trusted, self._suspect = (count, now), None
            return None
        # After a dip the old count stands, so that the climb back is no gain.
        self._trusted, self._suspect = (count if gain >= 0 else trusted[0], now), None
        return max(gain, 0) / (max(now - trusted[1], 1e-3) if self._counter.gives == "rate" else 1)


def _sensor_law(signal: Signal) -> Callable[[float], float] | None:
    if loop := signal.loop:
        return lambda milliamps: loop[0] + (milliamps - 4) / 16 * (loop[1] - loop[0])
    if sensitivity := signal.sensitivity:
        return lambda microvolts: microvolts / sensitivity
    if cups := signal.frequency:
        return lambda hertz: cups.slope * hertz + cups.offset if hertz > 0 else 0.0
    return None


def make_converter(signal: Signal, unit: str, *, is_vane: bool = False) -> Callable[[float], float | None]:
    steps, law = signal.counter and CounterSteps(signal.counter), _sensor_law(signal)
    scale, offset, (factor, shift) = signal.scale, signal.offset, conversion(signal.unit, unit)
    if not (steps or law) and (scale, offset, factor, shift) == (1, 0, 1, 0):
        return float

    turn = factor * (signal.loop[0] if signal.loop else offset) if is_vane else 0  # a loop's ends can turn it too

    def convert(number: float) -> float | None:
        if steps and (number := steps(number)) is None:  # type: ignore[assignment]
            return None
        scaled = number * scale + offset
        # Fifteen digits keep all that a float holds, and drop the rounding error that makes 123 × 0.1 not 12.3.
        value = float(f"{(law(scaled) if law else scaled) * factor + shift:.15g}")
        if not math.isfinite(value):
            return None
        if turn:
            value = round(turned(value - turn, value), 9)
        return Broken(value) if signal.loop and not _LOOP_LIMITS[0] <= scaled <= _LOOP_LIMITS[1] else value

    return convert
