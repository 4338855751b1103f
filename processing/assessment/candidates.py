"""The turbines that a site assessment compares, as a TOML file gives them."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from station.readings.sources import source_label
from station.settings.schema import Station, Turbine
from station.settings.section import NotNegative, Positive, Section
from station.settings.toml_tables import as_table, build, check_keys, read_toml
from station.support.errors import UserError

Rate = Annotated[float, Meta(gt=-0.5, lt=1)]
_MOST_CASES = 500


class Economy(Section, frozen=True, kw_only=True):
    years: Annotated[int, Meta(ge=1, le=100)] = 20
    inflation: Rate = 0.035
    interest: Rate = 0.045
    currency: Annotated[str, Meta(max_length=10)] = ""


class Candidate(Section, frozen=True, kw_only=True):
    rated_power: Positive
    hub_heights: tuple[Annotated[float, Meta(ge=1, le=500)], ...] = ()
    prices: tuple[Positive, ...] = ()
    cut_in: NotNegative | None = None
    rated_speed: Positive | None = None
    cut_out: Positive | None = None
    control: Literal["stall", "pitch"] = "stall"
    power_curve: tuple[tuple[NotNegative, NotNegative], ...] = ()
    pair: tuple[tuple[Annotated[float, Meta(ge=0, le=360)], NotNegative], ...] = ()

    def __post_init__(self) -> None:
        if len(self.prices) not in (0, 1, len(self.hub_heights)):
            raise ValueError("give one price, or one for each hub height")
        if len(self.power_curve) < 2 and (self.cut_in is None or self.rated_speed is None):
            raise ValueError("give a power_curve, or cut_in and rated_speed")
        if any(faster <= slower for (slower, _), (faster, _) in pairwise(self.power_curve)):
            raise ValueError("power_curve's speeds must rise")
        if self.power_curve and not 0.5 <= max(power for _, power in self.power_curve) / self.rated_power <= 2:
            raise ValueError("power_curve's highest power is far from rated_power; both are in W")
        if not self.starts < self.full <= self.stops:
            raise ValueError("cut_in, rated_speed and cut_out must rise, in that order")

    @property
    def starts(self) -> float:
        if self.cut_in is not None:
            return self.cut_in
        first = next(index for index, (_, power) in enumerate(self.power_curve) if power > 0)
        return self.power_curve[max(0, first - 1)][0]

    @property
    def full(self) -> float:
        if self.rated_speed:
            return self.rated_speed
        most = min(self.rated_power, max(power for _, power in self.power_curve))
        return next(speed for speed, power in self.power_curve if power >= most)

    @property
    def stops(self) -> float:
        return self.cut_out or float("inf")


def read_candidates(path: Path) -> tuple[dict[str, Candidate], Economy]:
    document = read_toml(path)
    check_keys(document, ("turbines", "economy"), str(path))
    tables = as_table(document.get("turbines", {}), f"{path}: turbines")
    found = {name: build(Candidate, table, f"{path}: turbines.{name}") for name, table in tables.items()}
    if not 0 < sum(max(1, len(one.hub_heights)) for one in found.values()) <= _MOST_CASES:
        raise UserError(f"{path} needs a table [turbines.NAME], and can have {_MOST_CASES} hub heights in all")
    return found, build(Economy, document.get("economy", {}), f"{path}: economy")


def own_turbine(station: Station) -> dict[str, Candidate]:
    return {
        source_label(name) or "Your turbine": _candidate(turbine, most)
        for name, turbine in station.all_turbines.items()
        if (most := max((power for _, power in turbine.power_curve), default=0))
    }


def _candidate(turbine: Turbine, most: float) -> Candidate:
    table = {
        "rated_power": turbine.rated_power or most,
        "hub_heights": [turbine.hub_height] if turbine.hub_height else [],
        "cut_in": turbine.cut_in or None,
        "cut_out": turbine.cut_out,
        "control": turbine.control,
        "power_curve": turbine.power_curve,
    }
    return build(Candidate, table, "turbine")
