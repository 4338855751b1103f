"""The buses and devices of a station file. docs/instruments.md explains each key."""

import re
from typing import Annotated, Any, Literal

from msgspec import Meta

from station.settings.section import Channel, Finite, Interval, Port, Positive, Section, Wait

Address = Annotated[int, Meta(ge=0, le=65535)]
Bit = Annotated[int, Meta(ge=0, le=63)]
RegisterType = Literal["int16", "uint16", "float16", "int32", "uint32", "float32", "int64", "uint64", "float64"]
Framing = Literal["8N1", "8N2", "8E1", "8E2", "8O1", "8O2", "7E1", "7E2", "7O1", "7N2"]
MODBUS_PROTOCOLS = ("modbus-tcp", "modbus-rtu", "modbus-ascii")


Match = Annotated[dict[str, bool | int | float | str], Meta(max_length=8)]  # what a JSON message must hold


def check_topic(topic: str | None) -> None:
    if topic and not re.fullmatch(r"((\+|[^#+/\x00]*)/)*(#|\+|[^#+/\x00]*)", topic):
        raise ValueError("a topic's + stands for one whole level, and # for all the last ones, as in a/+/b or a/#")


class Bus(Section, frozen=True, kw_only=True):
    protocol: str  # one of MODBUS_PROTOCOLS, a text protocol of daq, or "mqtt"
    timeout: Wait = 0.5
    quiet_time: Wait | None = None

    @property
    def is_modbus(self) -> bool:
        return self.protocol in MODBUS_PROTOCOLS


class TcpBus(Bus, frozen=True, kw_only=True):
    host: Annotated[str, Meta(min_length=1)]
    port: Port = 502
    connect_delay: Annotated[float, Meta(ge=0, le=60)] | None = None
    transaction_ids: bool = True

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"


class SerialBus(Bus, frozen=True, kw_only=True):
    device: Annotated[str, Meta(min_length=1)]
    baud: Annotated[int, Meta(ge=300, le=4_000_000)] = 9600
    framing: Framing = "8N1"
    send_break: bool = False

    @property
    def address(self) -> str:
        return self.device


class MqttBus(Bus, frozen=True, kw_only=True):
    """The station's own broker."""

    @property
    def address(self) -> str:
        return "the broker"


WiredBus = TcpBus | SerialBus


class Counter(Section, frozen=True, kw_only=True):
    """In the device's own counts."""

    max_rate: Positive
    modulus: Annotated[int, Meta(ge=2)] | None = None
    gives: Literal["rate", "increase"] = "rate"


class Frequency(Section, frozen=True, kw_only=True):
    """The defaults are the NRG #40's."""

    slope: Positive = 0.765
    offset: Finite = 0.35


class Signal(Channel, frozen=True, kw_only=True):
    """How a device's number becomes a value: counter, then scale and offset, then one of the last three."""

    missing: tuple[int | float, ...] = ()
    counter: Counter | None = None
    scale: Finite = 1
    offset: Finite = 0
    loop: tuple[Finite, Finite] | None = None
    sensitivity: Positive | None = None
    frequency: Frequency | None = None

    def __post_init__(self) -> None:
        if self.scale == 0 or (self.loop and self.loop[0] == self.loop[1]):
            raise ValueError("neither scale nor the span of loop can be 0")
        if sum(step is not None for step in (self.loop, self.sensitivity, self.frequency)) > 1:
            raise ValueError("give only one of loop, sensitivity and frequency")


class Status(Section, frozen=True, kw_only=True):
    """A reading is valid while this register, masked, equals that."""

    register: Address
    mask: Address = 0xFFFF
    equals: Address = 0
    apart: bool = False  # read in a request of its own, since the registers between may not be readable

    def holds(self, word: bytes) -> bool:
        return int.from_bytes(word) & self.mask == self.equals


class ScaleFactor(Section, frozen=True, kw_only=True):
    register: Address
    kind: Literal["times-ten-to", "over-ten-to", "fixed-point"] = "times-ten-to"

    @property
    def words(self) -> int:
        return 2 if self.kind == "fixed-point" else 1


class Register(Signal, frozen=True, kw_only=True):
    register: Address
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    type: RegisterType = "uint16"
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    bits: tuple[Bit, Bit] | None = None
    valid: Status | None = None
    scale_by: tuple[ScaleFactor, ...] = ()
    model: Annotated[int, Meta(ge=1, le=65534)] | None = None  # of SunSpec, where it is not the inverter's

    def __post_init__(self) -> None:
        super().__post_init__()
        size = 16 * self.words
        if self.span[1] > 65536:
            raise ValueError(f"a {self.type} at {self.register} runs past the last register")
        if self.is_bit and (self.type != "uint16" or self.bits or self.valid or self.scale_by):
            raise ValueError(f"a {self.table} is one bit, and takes no type, bits, valid or scale_by")
        if self.bits and not (self.bits[0] <= self.bits[1] < size and "int" in self.type):
            raise ValueError(f"bits are [lowest, highest] of a whole number's {size}, counted from 0")
        for raw in self.missing:
            if "int" in self.type and (raw % 1 or not -(2 ** (size - 1)) <= raw < 2**size):
                raise ValueError(f"missing lists raw values, before scaling, and no {self.type} is {raw}")

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def span(self) -> tuple[int, int]:
        """The registers that must be read in one request: the value's, its status and its scale factors."""
        parts = [(self.register, self.words), *((factor.register, factor.words) for factor in self.scale_by)]
        parts += [(self.valid.register, 1)] if self.valid and not self.valid.apart else []
        return min(first for first, _ in parts), max(first + words for first, words in parts)


class Field(Signal, frozen=True, kw_only=True):
    """A value in an instrument's text, or in a message on an MQTT topic."""

    field: Annotated[str, Meta(max_length=200)] | int = ""
    topic: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    statistic: Literal["mean", "max", "min", "last"] | None = None
    match: Match | None = None
    on_change: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_topic(self.topic)


class Device(Section, frozen=True, kw_only=True):
    bus: str
    profile: str | None = None
    interval: Interval | None = None
    channels: dict[str, Any] = {}  # each a Register on a Modbus bus, and a Field on any other
    unit_id: Annotated[int, Meta(ge=0, le=255)] = 1
    max_block: Annotated[int, Meta(ge=1, le=125)] = 125
    max_gap: Annotated[int, Meta(ge=0, le=123)] = 0
    pause: Annotated[float, Meta(ge=0, le=10)] = 0
    discover: Literal["sunspec"] | None = None
    address: Annotated[str, Meta(pattern=r"^[A-Za-z0-9]{1,2}$")] | None = None
    poll: bool = False
    checksum: bool = False
    field_count: Annotated[int, Meta(ge=1, le=100)] | None = None
    sleeps: bool | None = None
    match: Match | None = None
    on_change: bool | None = None
    max_silence: Annotated[float, Meta(gt=0, le=366 * 86400)] = 86400
    availability_topic: Annotated[str, Meta(min_length=1, max_length=200)] | None = None

    def __post_init__(self) -> None:
        check_topic(self.availability_topic)

    @property
    def registers(self) -> dict[str, Register]:
        return {name: spec for name, spec in self.channels.items() if isinstance(spec, Register)}

    @property
    def fields(self) -> dict[str, Field]:
        return {name: spec for name, spec in self.channels.items() if isinstance(spec, Field)}


class Profile(Section, frozen=True, kw_only=True):
    title: str
    source: str
    confidence: Literal["confirmed", "single source", "inferred", "none"]
    notes: str = ""
    bus: dict[str, Any] = {}  # its factory settings
    device: dict[str, Any] = {}
    points: dict[str, dict[str, Any]] = {}
    suggested: dict[str, str] = {}  # points, by channel
    template: str = ""  # commented lines for `exergon init`
