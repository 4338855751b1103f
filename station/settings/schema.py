"""The shape of a station file. docs/station-file.md explains each key."""

import math
from collections.abc import Iterable, Mapping
from datetime import tzinfo
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, field, structs

from station.readings.quantities import SYSTEM_CHANNELS, YIELDING, Quantity
from station.readings.sources import POWERS, Kind, declaration, is_sought, split_name
from station.readings.times import time_zone
from station.readings.uncertainty import parse_uncertainty
from station.readings.units import conversion, rate_of, reading_conversion, watts_in
from station.settings.file_settings import Column, Files
from station.settings.section import (
    Channel,
    Finite,
    Interval,
    NotNegative,
    OtherChannel,
    PerKelvin,
    Port,
    Positive,
    Section,
)
from station.settings.wiring import Device, MqttBus, Signal, WiredBus


class Site(Section, frozen=True, kw_only=True):
    id: str
    name: Annotated[str, Meta(max_length=200)] = ""
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    elevation: Annotated[float, Meta(ge=-500, le=6500)] = 0
    timezone: str = "UTC"
    interval: Interval = 1.0
    simulated: bool = False


class Turbine(Section, frozen=True, kw_only=True):
    rotor_diameter: Positive | None = None
    vertical_area: Positive | None = field(default=None, name="swept_area")
    hub_height: Positive | None = None
    rated_power: Positive | None = None
    cut_in: NotNegative = 0
    cut_out: Positive | None = None
    control: Literal["stall", "pitch"] = "stall"
    front_sensor_distance: Positive | None = None
    back_sensor_distance: Positive | None = None
    front_sensor_offset: NotNegative = 0
    back_sensor_offset: NotNegative = 0
    generator_conductance: Positive | None = None
    power_curve: tuple[tuple[NotNegative, NotNegative], ...] = ()

    def __post_init__(self) -> None:
        if (self.rotor_diameter is None) == (self.vertical_area is None):
            raise ValueError("give either rotor_diameter, or swept_area for a vertical axis")
        if self.cut_out is not None and self.cut_out <= self.cut_in:
            raise ValueError("cut_out must be above cut_in")
        if len(self.power_curve) == 1:
            raise ValueError("power_curve needs at least two [speed, power] points")
        for (slower, _), (faster, _) in pairwise(self.power_curve):
            if faster <= slower:
                raise ValueError(f"power_curve's speeds must rise, but {faster:g} follows {slower:g}")
        self._check_offset("front", self.front_sensor_offset, self.front_sensor_distance)
        self._check_offset("back", self.back_sensor_offset, self.back_sensor_distance)

    def _check_offset(self, side: str, offset: float, distance: float | None) -> None:
        if not offset:
            return
        if self.rotor_diameter is None:
            raise ValueError(f"{side}_sensor_offset is from a horizontal rotor's axis, so it needs rotor_diameter")
        if distance is None:
            raise ValueError(f"{side}_sensor_offset needs {side}_sensor_distance")
        if offset >= self.rotor_diameter / 2:
            raise ValueError(
                f"{side}_sensor_offset must be less than the rotor's radius, {self.rotor_diameter / 2:g} m"
            )

    @property
    def swept_area(self) -> float:
        return self.vertical_area or math.pi * (self.rotor_diameter or 0) ** 2 / 4

    @property
    def power_range(self) -> tuple[float, float]:
        """It may motor as it starts, and overshoot in a gust."""
        if not self.rated_power:
            return -math.inf, math.inf
        top = max((power for _, power in self.power_curve), default=0)
        return -0.4 * self.rated_power, 1.9 * max(top, self.rated_power) if top else 4 * self.rated_power


class PvArray(Section, frozen=True, kw_only=True):
    area: Positive
    rated_power: Positive
    temperature_coefficient: PerKelvin = -0.0045
    absorptance: Annotated[float, Meta(gt=0, le=1)] = 0.9
    sunlight_model: Literal["carnot", "petela"] = "carnot"
    open_circuit_voltage: Positive | None = None
    short_circuit_current: Positive | None = None
    voltage_coefficient: PerKelvin = -0.0033
    current_coefficient: PerKelvin = 0.0005
    tilt: Annotated[float, Meta(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Meta(ge=0, le=360)] | None = None
    tracker: Literal["single-axis", "dual-axis"] | None = None
    losses: Annotated[float, Meta(ge=0, le=0.9)] = 0
    inverter_limit: Positive | None = None

    def __post_init__(self) -> None:
        if self.rated_power >= 1000 * self.area * self.absorptance:
            raise ValueError("rated_power (W) is more than full sun can give on this area (m²)")
        if self.tilt and self.azimuth is None and self.tracker != "dual-axis":
            raise ValueError("a tilt needs an azimuth, in degrees east of north: 180 faces south")

    @property
    def power_range(self) -> tuple[float, float]:
        """Only bright clouds' edges and frost take it past its rating."""
        return -0.1 * self.rated_power, 1.6 * self.rated_power

    @property
    def orientation(self) -> tuple[str | None, float, float] | None:
        """None where it is not stated. Arrays with the same one get the same light."""
        if self.tracker == "dual-axis" or (self.tilt == 0 and not self.tracker):
            return self.tracker, 0, 0
        if self.tilt is None and not self.tracker:
            return None
        return self.tracker, self.tilt or 0, 180 if self.azimuth is None else self.azimuth % 360

    @property
    def faces_the_sun(self) -> bool:
        """Whether its light differs from that on the level, by where the sun stands."""
        return bool(self.tilt or self.tracker)


class Battery(Section, frozen=True, kw_only=True):
    capacity: Annotated[float, Meta(gt=0, le=1e6)] | None = None  # kWh


class Mqtt(Section, frozen=True, kw_only=True):
    url: str
    username: str | None = None
    password: str | None = None
    ca_file: str | None = None


class InfluxDb(Section, frozen=True, kw_only=True):
    url: str
    database: Annotated[str, Meta(min_length=1)] = "exergon"
    org: str | None = None
    token: str | None = None
    username: str | None = None
    password: str | None = None


class Web(Section, frozen=True, kw_only=True):
    host: str = "127.0.0.1"
    port: Port = 8080
    token: str | None = None


class Storage(Section, frozen=True, kw_only=True):
    journal_limit_mib: Annotated[int, Meta(ge=1)] = 2048
    retention_days: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    sync_interval: Annotated[float, Meta(ge=0, le=300)] = 0  # seconds of records that a power cut may lose

    @property
    def sync_after(self) -> float:
        """Sooner than that, since a record is older than its arrival, and the sync itself takes time."""
        return max(0.0, self.sync_interval - 2) if self.sync_interval >= 3 else 0.0


class HomeAssistant(Section, frozen=True, kw_only=True):
    prefix: Annotated[str, Meta(pattern=r"^[\w-]+(/[\w-]+)*$")] = "homeassistant"


class Condition(Section, frozen=True, kw_only=True):
    above: Finite | None = None
    below: Finite | None = None

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise ValueError("a condition needs above or below")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value is both above and below these levels")


Severity = Literal["info", "warning", "critical"]
Duration = NotNegative | str


class RuleSettings(Section, frozen=True, kw_only=True, omit_defaults=True):
    """As the user wrote them. What is left out comes from the built-in rule of the same name, if there is one."""

    quantity: str | None = None
    above: Finite | None = None
    below: Finite | None = None
    clear: Finite | None = None
    window: Duration | None = None
    duration: Duration | None = field(default=None, name="for")
    clear_after: Duration | None = None
    when: dict[str, Condition] | None = None
    severity: Severity | None = None
    title: Annotated[str, Meta(max_length=120)] | None = None
    enabled: bool = True


class Notify(Section, frozen=True, kw_only=True):
    urls: tuple[str, ...]
    min_severity: Severity = "info"
    summary: Literal["daily", "weekly"] | None = None


class Tariff(Section, frozen=True, kw_only=True):
    price: NotNegative
    currency: Annotated[str, Meta(max_length=12)] = ""


class Equipment(Section, frozen=True, kw_only=True):
    """What makes and stores a station's power."""

    turbine: Turbine | None = None
    pv: PvArray | None = None
    turbines: dict[str, Turbine] = {}
    arrays: dict[str, PvArray] = {}
    battery: Battery | None = None

    @property
    def all_turbines(self) -> dict[str, Turbine]:
        """By name; that of `[turbine]` is empty."""
        return {"": self.turbine} if self.turbine else self.turbines

    @property
    def first_turbine(self) -> tuple[str, Turbine | None]:
        """With its name. Reports on the site's wind are for this one."""
        return next(iter(self.all_turbines.items()), ("", None))

    @property
    def all_arrays(self) -> dict[str, PvArray]:
        return {"": self.pv} if self.pv else self.arrays

    def sources(self, kind: Kind) -> Mapping[str, Turbine | PvArray]:
        return self.all_turbines if kind == "wind" else self.all_arrays

    def sources_of(self, power: str) -> list[Turbine | PvArray]:
        """Those that a channel such as `pv_power` or `east__pv_power` is the output of."""
        owner, quantity = split_name(power)
        kinds = (kind for kind, name in POWERS.items() if name == quantity)
        return [source for kind in kinds for name, source in self.sources(kind).items() if owner in ("", name)]

    def power_range(self, power: str) -> tuple[float, float]:
        ranges = [source.power_range for source in self.sources_of(power)] or [(-math.inf, math.inf)]
        return sum(low for low, _ in ranges), sum(high for _, high in ranges)

    @property
    def source_names(self) -> list[str]:
        return [*self.turbines, *self.arrays]

    @property
    def is_one_plane(self) -> bool:
        """Whether one pyranometer can lie in the plane of every array."""
        return len({array.orientation for array in self.all_arrays.values()} - {None}) <= 1

    @property
    def is_hybrid(self) -> bool:
        return bool(self.all_turbines and self.all_arrays)


class Plant(Equipment, frozen=True, kw_only=True):
    """Everything that derived values depend on. The archive keeps a copy for each period."""

    elevation: float = 0
    place: tuple[float, float] | None = None  # latitude and longitude, where an array needs the sun's position
    slow_channels: dict[str, float] = {}  # seconds between readings, where that is not every tick
    uncertainties: dict[str, tuple[float, float]] = {}  # absolute, in our unit, and relative
    calibrations: dict[str, tuple[float, float]] = {}  # gain and offset
    formulas: dict[str, str] = {}
    declared: tuple[str, ...] = ()  # of the channels that the file names, those whose mere presence matters
    kept_units: dict[str, str] = {}  # see `Station.kept_units`

    def with_columns(self, names: Iterable[str]) -> "Plant":
        """For one table by itself. A column for a flow shows that the flow exists, however long it is empty."""
        return structs.replace(self, declared=(*self.declared, *(name for name in names if name in SYSTEM_CHANNELS)))


class Station(Equipment, frozen=True, kw_only=True):
    site: Site = field(name="station")
    buses: dict[str, WiredBus | MqttBus] = {}
    devices: dict[str, Device] = {}
    channels: dict[str, OtherChannel] = {}
    files: Files = Files()
    mqtt: Mqtt | None = None
    influxdb: InfluxDb | None = None
    web: Web = Web()
    storage: Storage = Storage()
    home_assistant: HomeAssistant | None = None
    alerts: dict[str, RuleSettings] = {}
    notify: Notify | None = None
    tariff: Tariff | None = None

    @property
    def id(self) -> str:
        return self.site.id

    @property
    def name(self) -> str:
        return self.site.name or self.site.id

    @property
    def is_replay(self) -> bool:
        return "~" in self.site.id

    @property
    def zone(self) -> tzinfo:
        return time_zone(self.site.timezone)

    @property
    def signals(self) -> dict[str, Signal]:
        """The channels that devices give."""
        return {name: spec for device in self.devices.values() for name, spec in device.channels.items()}

    @property
    def channel_names(self) -> list[str]:
        """All that the file names."""
        return list(dict.fromkeys([*self.signals, *self.channels, *self.files.columns]))

    @property
    def place(self) -> tuple[float, float] | None:
        site = self.site
        return None if site.latitude is None or site.longitude is None else (site.latitude, site.longitude)

    @property
    def formulas(self) -> dict[str, str]:
        return {name: channel.formula for name, channel in self.channels.items() if channel.formula is not None}

    def _specs(self, name: str) -> list[Channel]:
        groups = (self.channels, *(device.channels for device in self.devices.values()), self.files.columns)
        return [group[name] for group in groups if name in group]

    @property
    def kept_units(self) -> dict[str, str]:
        """The SYSTEM_CHANNELS that are stored in another unit than W, since release 0.1.0 took them for a user's own.

        A file that has no key of a later release means what it meant. In any other, only `[channels]` keeps a unit.
        """
        kept = {}
        for name in SYSTEM_CHANNELS:
            specs = [
                spec
                for spec in self._specs(name)
                if spec.unit
                and not _is_energy(spec)
                and name not in self.formulas
                and (isinstance(spec, OtherChannel) or not has_later_keys(self))
            ]
            if specs and (unit := specs[0].unit) and watts_in(unit) != 1:
                kept[name] = unit
        return kept

    def interval_of(self, device: Device) -> float:
        """Seconds between a device's readings. One that speaks unasked is taken to do so every second."""
        return device.interval or max(self.site.interval, 1.0 if device.fields else 0.0)

    @property
    def plant(self) -> Plant:
        # A device on its own clock drifts against our ticks and misses one now and then, so its values are held too.
        slow_channels = {
            name: self.interval_of(device)
            for device in self.devices.values()
            if device.fields or self.interval_of(device) > self.site.interval
            for name, spec in device.channels.items()
            if not (spec.counter and spec.counter.gives == "increase")
        } | {name: channel.interval for name, channel in self.channels.items() if channel.interval}
        specs = [item for source in (self.files.columns, self.signals, self.channels) for item in source.items()]
        uncertainties = {
            name: (stated.absolute * reading_conversion(spec.unit, self.quantity(name).unit).factor, stated.relative)
            for name, spec in specs
            if any(stated := parse_uncertainty(spec.uncertainty))
        }
        return Plant(
            **{name: getattr(self, name) for name in Equipment.__struct_fields__},
            elevation=self.site.elevation,
            place=self.place if any(array.faces_the_sun for array in self.all_arrays.values()) else None,
            formulas={name: self._in_our_unit(name, text) for name, text in self.formulas.items()},
            declared=tuple(sorted(filter(is_sought, self.channel_names))),
            kept_units=self.kept_units,
            slow_channels=slow_channels,
            uncertainties=uncertainties,
            calibrations={name: (fix.gain, fix.offset) for name, spec in specs if (fix := spec.calibration)},
        )

    def _in_our_unit(self, name: str, formula: str) -> str:
        factor, shift = conversion(self.channels[name].unit, self.quantity(name).unit)
        return formula if (factor, shift) == (1, 0) else f"({formula}) * {factor!r} + {shift!r}"

    def is_own(self, name: str) -> bool:
        """Whether it is a channel that only this station knows, even if its name is like one of ours."""
        source, _ = split_name(name)
        if name in SYSTEM_CHANNELS:
            return name in self.kept_units
        if name in YIELDING or (source and source not in self.source_names):
            return bool(self._specs(name))
        return declaration(name) is None

    def quantity(self, name: str) -> Quantity:
        """The declaration of a known quantity, or one made from what this file says of its own channel."""
        if not self.is_own(name) and (known := declaration(name)):
            return known
        if name.endswith("_raw") and any(spec.calibration for spec in self._specs(name[:-4])):
            calibrated = self.quantity(name[:-4])
            return Quantity(name, f"{calibrated.label}, raw", calibrated.unit, "As measured, before calibration.")
        specs = self._specs(name)
        unit = next((rate_of(spec.unit) if _is_energy(spec) else spec.unit for spec in specs if spec.unit), "") or ""
        meaning = next((spec.meaning for spec in specs if spec.meaning), "One of this station's own channels.")
        return Quantity(name, name.replace("_", " ").capitalize(), unit, meaning)


def _is_energy(spec: Channel) -> bool:
    """Whether its unit is that of a file's energy, which is stored as power."""
    return isinstance(spec, Column) and spec.kind is not None


def has_later_keys(settings: Station | Plant) -> bool:
    """Whether a station file of release 0.1.0 could not have given them."""
    return bool(settings.battery or settings.source_names or settings.formulas)
