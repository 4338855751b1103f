"""A device's settings, compiled once into the requests that read it."""

from dataclasses import dataclass, field

from daq.modbus.decoding import Decoder, make_decoder
from station.readings.sources import is_vane
from station.settings.schema import Station
from station.settings.wiring import Device, Status

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}


@dataclass
class Request:
    unit_id: int
    table: str
    start: int
    count: int
    decoders: dict[str, Decoder] = field(default_factory=dict)
    statuses: dict[str, Status] = field(default_factory=dict)  # of channels that earlier requests read

    @property
    def function(self) -> int:
        return FUNCTIONS[self.table]

    @property
    def reply_bytes(self) -> int:
        return 2 * self.count if self.table in ("holding", "input") else (self.count + 7) // 8

    def __str__(self) -> str:
        last = self.start + self.count - 1
        return f"{self.table} register{f's {self.start}-{last}' if self.count > 1 else f' {last}'}"

    def decode(self, data: bytes) -> dict[str, float]:
        return {name: value for name, decode in self.decoders.items() if (value := decode(data)) is not None}

    def enter(self, data: bytes, values: dict[str, float]) -> None:
        values |= self.decode(data)
        for name, status in self.statuses.items():
            if not status.holds(data):
                values.pop(name, None)


def plan_requests(station: Station, device: Device) -> list[Request]:
    """Neighbouring registers share a request. A value stays with its scale factor, and by default with its status."""
    requests: list[Request] = []
    for name, register in sorted(device.registers.items(), key=lambda item: (item[1].table, item[1].span)):
        start, end = register.span
        last = requests[-1] if requests else None
        if (
            last is None
            or last.table != register.table
            or start > last.start + last.count + device.max_gap
            or end - last.start > device.max_block
        ):
            last = Request(device.unit_id, register.table, start, 0)
            requests.append(last)
        last.count = max(last.count, end - last.start)
        last.decoders[name] = make_decoder(register, station.quantity(name).unit, last.start, is_vane=is_vane(name))
    apart: dict[tuple[str, int], Request] = {}
    for name, register in device.registers.items():
        if (status := register.valid) and status.apart:
            place = (register.table, status.register)
            apart.setdefault(place, Request(device.unit_id, *place, 1)).statuses[name] = status
    return [*requests, *apart.values()]
