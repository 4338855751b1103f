"""One simulated Modbus unit: its registers, and its answer to a request."""

import struct

from simulators.sensors import Transmitter

_TABLES = {3: "holding", 4: "input"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3


class Unit:
    """A register that is written keeps that value, which is how to set a reading by hand."""

    def __init__(self) -> None:
        self._transmitters: dict[str, Transmitter] = {}
        self._registers: dict[tuple[str, int], int] = {}
        self._written: set[tuple[str, int]] = set()

    def add(self, channel: str, transmitter: Transmitter) -> None:
        self._transmitters[channel] = transmitter

    def show(self, readings: dict[str, float]) -> None:
        """A channel that the simulator knows nothing of reads 0."""
        for channel, transmitter in self._transmitters.items():
            register = transmitter.register
            for address, word in enumerate(transmitter.words(readings.get(channel, 0.0)), register.register):
                if (register.table, address) not in self._written:
                    self._registers[register.table, address] = word

    def answer(self, request: bytes) -> bytes:
        function = request[0]

        def refusal(code: int) -> bytes:
            return bytes([function | 0x80, code])

        if function not in (3, 4, 6, 16):
            return refusal(_ILLEGAL_FUNCTION)
        if len(request) < 5:
            return refusal(_ILLEGAL_VALUE)
        start, count = struct.unpack_from(">HH", request, 1)
        data = request[3:5] if function == 6 else request[6:]
        count = 1 if function == 6 else count
        if not 1 <= count <= 125 or (function == 16 and len(data) != 2 * count):
            return refusal(_ILLEGAL_VALUE)
        table = _TABLES.get(function, "holding")
        known = [address for kind, address in self._registers if kind == table]
        if not known or start < min(known) or start + count - 1 > max(known):
            return refusal(_ILLEGAL_ADDRESS)
        places = [(table, address) for address in range(start, start + count)]
        if function in _TABLES:
            return struct.pack(f">BB{count}H", function, 2 * count, *(self._registers.get(p, 0) for p in places))
        self._registers.update(zip(places, struct.unpack(f">{count}H", data), strict=True))
        self._written.update(places)
        return request[:5]
