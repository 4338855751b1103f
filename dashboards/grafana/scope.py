"""What a hub's stations measure, which decides the panels that their dashboards have."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from dashboards.catalogue import PANELS, Panel, fitted
from dashboards.wording import rotor_advice
from processing.derive.pipeline import result_names
from station.readings.quantities import BATTERY_SIGNS, CHANNELS, POWER_PRODUCTS, QUANTITIES, SYSTEM_CHANNELS, Quantity
from station.readings.sources import POWERS, Kind, declaration, is_channel, named
from station.settings.schema import Equipment, Station

_SELDOM = {*(name for panel in PANELS for name in panel.seldom), *SYSTEM_CHANNELS[1:]}
_SELDOM |= {"grid_import_power", "grid_export_power"}
_OF_KIND: dict[Kind, list[str]] = {
    "wind": [
        name for name in CHANNELS if name.startswith(("wind", "turbine", "rotor", "generator", "humidity", "air"))
    ],
    "pv": [name for name in CHANNELS if name.startswith(("pv", "cell")) or name.endswith(("irradiance", "air_temp"))],
}


def _usual_channels(station: Station) -> list[str]:
    """Of a station that has named none and recorded none."""
    sources = ((source, kind) for kind in POWERS for source in station.sources(kind))
    own = [named(owner, name) for source, kind in sources for owner in ("", source) for name in _OF_KIND[kind]]
    return [*own, *BATTERY_SIGNS, "load_power"]


def _names(station: Station, recorded: Sequence[str]) -> list[str]:
    channels = [*station.channel_names, *recorded]
    if all(name in station.formulas for name in channels):
        if not (station.all_turbines or station.all_arrays):
            return [name for name in QUANTITIES if name not in _SELDOM]
        channels += _usual_channels(station)
    return result_names(channels, [station.plant])


@dataclass(frozen=True)
class Scope:
    equipment: Equipment
    names: Sequence[str]  # of the known quantities
    own: Sequence[Quantity]  # the stations' own channels
    sensors: Sequence[str]  # the known channels that are read, and not worked out
    may_poll: bool  # whether a daq may report to the hub, from this machine or another
    unnamed: Collection[Kind]  # the kinds of source whose power some station has, or had, under no source's name
    is_exact: bool  # whether it is one station, whose channels are known
    rotor_advice: Sequence[str]

    @classmethod
    def of(cls, stations: Sequence[Station], recorded: Mapping[str, Sequence[str]]) -> Self:
        """`recorded` gives, by station, the channels that its archive has."""
        found = [(station, name) for station in stations for name in _names(station, recorded.get(station.id, ()))]
        names = list(dict.fromkeys(name for station, name in found if not station.is_own(name)))
        own = {name: station.quantity(name) for station, name in found if station.is_own(name)}
        read = {name for station in stations for name in (*station.channel_names, *recorded.get(station.id, ()))}
        sensors = [name for name in names if is_channel(name) and (name in read or not read)]
        turbines = {name: turbine for station in stations for name, turbine in station.turbines.items()}
        arrays = {name: array for station in stations for name, array in station.arrays.items()}
        may_poll = any(station.devices or station.files.follow or station.mqtt for station in stations)
        unnamed = [
            kind
            for kind, power in POWERS.items()
            if read & {power, *POWER_PRODUCTS[power]} or any("" in station.sources(kind) for station in stations)
        ]
        equipment, is_exact = Equipment(turbines=turbines, arrays=arrays), len(stations) == 1 and bool(read)
        advice = list(dict.fromkeys(one for station in stations for one in rotor_advice(station, "", names)))
        return cls(equipment, names, list(own.values()), sensors, may_poll, unnamed, is_exact, advice)

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def only(self, *names: str) -> list[str]:
        return [name for name in names if name in self.names]

    @property
    def is_about_sun(self) -> bool:
        return bool(self.only("pv_power", "poa_irradiance", "global_irradiance"))

    @property
    def is_about_wind(self) -> bool:
        """An anemometer beside an array only tells the weather."""
        is_mast = self.has("wind_speed_front") and not self.has("pv_power")
        return is_mast or bool(self.only("turbine_power", "wind_exergy_front"))

    @property
    def has_losses(self) -> bool:
        """Whether any source is set against its data sheet."""
        return bool(self.only("wind_shortfall", "pv_shortfall"))

    def powers(self) -> list[str]:
        """Each named source's, where they add up to all of their kind; and else that kind's total."""
        found = []
        for kind, power in POWERS.items():
            own = self.only(*(named(source, power) for source in self.equipment.sources(kind)))
            found += own if own and kind not in self.unnamed else self.only(power)
        return found

    def panel(self, id: str) -> Panel:
        """The catalogue's, with just the quantities that the stations have."""
        # With a meter on every flow nothing is unmeasured, but for the moments when one fails.
        names = (name for name in self.names if name != "system_unmeasured" or "system_loss" not in self.names)
        return fitted(next(panel for panel in PANELS if panel.id == id), {name: name for name in names})


def known(name: str) -> Quantity:
    quantity = declaration(name)
    assert quantity, name
    return quantity
