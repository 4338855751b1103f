"""One quantity, as the stations of a weather network observed it."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal, Self

import numpy as np

from station.readings.frame import Array, Integers
from station.readings.times import HOUR, local_day
from station.readings.units import conversion, rate_of, reading_conversion, same_kind, usual_spelling


def usual_step(moments: Integers) -> int:
    return int(np.median(np.diff(moments))) if len(moments) > 1 else HOUR


def is_light(unit: str) -> bool:
    return bool(unit) and (usual_spelling(unit) in same_kind("W/m²") or rate_of(unit) == "W/m²")


def to_watts(unit: str, time: Integers) -> float:
    """From light in `unit` to W/m². An energy is that of a record, or of a day if the records are longer."""
    hours = min(24, usual_step(time) / HOUR) if len(time) > 1 else 24
    return reading_conversion(unit, "W/m²").factor / (hours if rate_of(unit) else 1)


@dataclass(frozen=True)
class Observations:
    name: str
    unit: str
    sites: list[str]
    places: Array
    time: Integers
    values: Array  # [moment, site]
    sunshine: Array | None
    notes: list[str]
    elevations: Array  # m, or NaN
    others: dict[str, Array]  # any of wind_speed_front, global_irradiance and air_temp, in our units
    implausible: int  # values that were left out for being below 0
    zone: tzinfo
    is_stamped: bool  # whether the file or its user said which end of a step its times are

    @property
    def kind(self) -> Literal["wind", "light"] | None:
        """What the values are, as far as their unit tells."""
        return "light" if is_light(self.unit) else "wind" if usual_spelling(self.unit) in same_kind("m/s") else None

    @property
    def to_our_unit(self) -> float:
        """The factor from the values to m/s or W/m²."""
        return to_watts(self.unit, self.time) if self.kind == "light" else conversion(self.unit, "m/s").factor

    @property
    def step(self) -> int:
        return usual_step(self.time)

    @property
    def spans(self) -> tuple[Integers, Integers]:
        """What each value stands for: a date for its day or month, and a bare time for the step around it."""
        is_dated = self.step > 12 * HOUR and all(local_day(int(one), self.zone)[0] == one for one in self.time[:10])
        start = self.time if is_dated or self.is_stamped else self.time - self.step // 2
        following = np.r_[start[1:], start[-1] + self.step]
        return start, np.where(following - start <= 1.5 * self.step, following, start + self.step)

    def reporting(self) -> Self:
        """Without the sites and the moments that have no value."""
        known = ~np.isnan(self.values)
        sites, moments = known.any(axis=0), known.any(axis=1)
        silent = [site for site, values in zip(self.sites, known.T, strict=True) if not values.any()]
        return replace(
            self,
            sites=[site for site in self.sites if site not in silent],
            places=self.places[sites],
            elevations=self.elevations[sites],
            others={name: values[moments][:, sites] for name, values in self.others.items()},
            time=self.time[moments],
            values=self.values[moments][:, sites],
            notes=self.notes + [f"Left out for having no value: {', '.join(silent)}."] * bool(silent),
        )
