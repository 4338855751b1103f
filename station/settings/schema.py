"""The shape of a station file. docs/station-file.md explains each key."""

import math
from datetime import tzinfo
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, field

from station.readings.quantities import QUANTITIES, Quantity
from station.readings.times import time_zone
from station.readings.uncertainty import parse_uncertainty
from station.readings.units import conversion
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
    rotor_diameter: Positive
    hub_height: Positive | None = None
    rated_power: Positive | None = None
    cut_in: NotNegative = 0
    cut_out: Positive | None = None
    control: Literal["stall", "pitch"] = "stall"
    front_sensor_distance: Positive | None = None
    back_sensor_distance: Positive | None = None
    generator_conductance: Positive | None = None
    power_curve: tuple[tuple[NotNegative, NotNegative], ...] = ()

    def __post_init__(self) -> None:
        if self.cut_out is not None and self.cut_out <= self.cut_in:
            raise ValueError("cut_out must be above cut_in")
        if len(self.power_curve) == 1:
            raise ValueError("power_curve needs at least two [speed, power] points")
        for (slower, _), (faster, _) in pairwise(self.power_curve):
            if faster <= slower:
                raise ValueError(f"power_curve's speeds must rise, but {faster:g} follows {slower:g}")

    @property
    def swept_area(self) -> float:
        return math.pi * self.rotor_diameter**2 / 4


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

    def __post_init__(self) -> None:
        if self.rated_power >= 1000 * self.area * self.absorptance:
            raise ValueError("rated_power (W) is more than full sun can give on this area (m²)")


class Column(Channel, frozen=True, kw_only=True):
    column: str
    scale: Finite = 1
    offset: Finite = 0
    missing: tuple[float, ...] = ()


class Files(Section, frozen=True, kw_only=True):
    time: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    follow: str | None = None
    columns: dict[str, Column] = {}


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


class Tariff(Section, frozen=True, kw_only=True):
    price: NotNegative
    currency: Annotated[str, Meta(max_length=12)] = ""


class Plant(Section, frozen=True, kw_only=True):
    """Everything that derived values depend on. The archive keeps a copy for each period."""

    elevation: float = 0
    turbine: Turbine | None = None
    pv: PvArray | None = None
    slow_channels: dict[str, float] = {}  # seconds between readings, where that is not every tick
    uncertainties: dict[str, tuple[float, float]] = {}  # absolute, in our unit, and relative
    calibrations: dict[str, tuple[float, float]] = {}  # gain and offset

    @property
    def is_hybrid(self) -> bool:
        return bool(self.turbine and self.pv)


class Station(Section, frozen=True, kw_only=True):
    site: Site = field(name="station")
    turbine: Turbine | None = None
    pv: PvArray | None = None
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
            name: (stated.absolute * conversion(spec.unit, self.quantity(name).unit).factor, stated.relative)
            for name, spec in specs
            if any(stated := parse_uncertainty(spec.uncertainty))
        }
        return Plant(
            elevation=self.site.elevation,
            turbine=self.turbine,
            pv=self.pv,
            slow_channels=slow_channels,
            uncertainties=uncertainties,
            calibrations={name: (fix.gain, fix.offset) for name, spec in specs if (fix := spec.calibration)},
        )

    def quantity(self, name: str) -> Quantity:
        """The declaration of a known quantity, or one made from what this file says of its own channel."""
        if name in QUANTITIES:
            return QUANTITIES[name]
        if name.endswith("_raw") and name[:-4] in self.plant.calibrations:
            calibrated = self.quantity(name[:-4])
            return Quantity(name, f"{calibrated.label}, raw", calibrated.unit, "As measured, before calibration.")
        sources = (self.channels, self.signals, self.files.columns)
        specs = [source[name] for source in sources if name in source]
        unit = next((spec.unit for spec in specs if spec.unit), "")
        meaning = next((spec.meaning for spec in specs if spec.meaning), "One of this station's own channels.")
        return Quantity(name, name.replace("_", " ").capitalize(), unit, meaning)
