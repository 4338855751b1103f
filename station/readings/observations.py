"""One quantity, as the stations of a weather network observed it."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self

import numpy as np

from station.readings.frame import Array, Integers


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
