"""What all the tables of a station file are made of."""

from typing import Annotated

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=1e9)]
NotNegative = Annotated[float, Meta(ge=0, le=1e9)]
Finite = Annotated[float, Meta(ge=-1e30, le=1e30)]
Interval = Annotated[float, Meta(ge=0.05, le=86400)]
Wait = Annotated[float, Meta(gt=0, le=60)]
Port = Annotated[int, Meta(ge=1, le=65535)]
PerKelvin = Annotated[float, Meta(ge=-0.02, le=0.02)]


class Section(Struct, frozen=True, kw_only=True):
    """A table of the station file."""


class Calibration(Section, frozen=True, kw_only=True):
    """true = gain × reading + offset, in the quantity's own unit"""

    gain: Annotated[float, Meta(ge=1e-6, le=1e6)] = 1
    offset: Finite = 0


class Channel(Section, frozen=True, kw_only=True):
    """What is true of a channel wherever its values come from."""

    unit: Annotated[str, Meta(max_length=32)] | None = None
    meaning: Annotated[str, Meta(max_length=200)] | None = None
    uncertainty: NotNegative | str | None = None
    calibration: Calibration | None = None


class OtherChannel(Channel, frozen=True, kw_only=True):
    """One that comes by MQTT or from a file, or is computed from others."""

    interval: Interval | None = None
    formula: str | None = None
