"""A device's settings, compiled once into the requests that read it."""

from dataclasses import dataclass
from typing import NamedTuple

from daq.modbus.decoding import Decoder, make_decoder
from station.settings import Device, Station

MAX_REGISTERS = 125
_FUNCTIONS = {"holding": 3, "input": 4}


class Field(NamedTuple):
    channel: str
    place: slice
    decode: Decoder


@dataclass
class Request:
    unit_id: int
    table: str
    start: int
    count: int
    fields: list[Field]

    @property
    def function(self) -> int:
        return _FUNCTIONS[self.table]

    def __str__(self) -> str:
        last = self.start + self.count - 1
        return f"{self.table} register{f's {self.start}-{last}' if self.count > 1 else f' {last}'}"

    def decode(self, data: bytes) -> dict[str, float]:
        return {name: value for name, place, decode in self.fields if (value := decode(data[place])) is not None}


def plan_requests(station: Station, device: Device) -> list[Request]:
    """Neighbouring registers share a request. A gap is never read, since many devices refuse that."""
    requests: list[Request] = []
    for name, register in sorted(device.channels.items(), key=lambda item: (item[1].table, item[1].register)):
        start, end = register.register, register.register + register.words
        last = requests[-1] if requests else None
        if (
            last is None
            or last.table != register.table
            or start > last.start + last.count
            or end - last.start > MAX_REGISTERS
        ):
            last = Request(device.unit_id, register.table, start, 0, [])
            requests.append(last)
        last.count = max(last.count, end - last.start)
        place = slice(2 * (start - last.start), 2 * (end - last.start))
        last.fields.append(Field(name, place, make_decoder(register, station.quantity(name).unit)))
    return requests
