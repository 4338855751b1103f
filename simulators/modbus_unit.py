"""One simulated Modbus unit: its registers, and its answer to a request."""

import struct

from simulators.sensors import SCALE_FACTORS, RegisterTransmitter

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
# The marker, the common model, a three-phase inverter's model, and the end of the chain.
_SUNSPEC_CHAIN = {40000: 0x5375, 40001: 0x6E53, 40002: 1, 40003: 66, 40070: 103, 40071: 50, 40122: 0xFFFF, 40123: 0}
_SUNSPEC_INVERTER = 40070
# Where a channel asks for it, model 160 follows, with four strings.
_SUNSPEC_STRINGS = 40122
_LONGER_CHAIN = {40122: 160, 40123: 88, 40130: 4, 40212: 0xFFFF, 40213: 0}

Place = tuple[str, int]


class Unit:
    """A register that is written keeps that value, which is how to set a reading by hand."""

    def __init__(self, is_sunspec: bool = False) -> None:
        self._transmitters: dict[str, RegisterTransmitter] = {}
        self._base = _SUNSPEC_INVERTER * is_sunspec
        self._fixed = {("holding", address): word for address, word in _SUNSPEC_CHAIN.items() if is_sunspec}
        self._registers: dict[Place, int] = {}
        self._written: dict[Place, int] = {}

    def _base_of(self, transmitter: RegisterTransmitter) -> int:
        return _SUNSPEC_STRINGS if transmitter.register.model else self._base

    def add(self, channel: str, transmitter: RegisterTransmitter) -> None:
        self._transmitters[channel] = transmitter
        register, base = transmitter.register, self._base_of(transmitter)
        if register.model:
            self._fixed |= {("holding", address): word for address, word in _LONGER_CHAIN.items()}
        if register.valid:
            self._fixed[register.table, base + register.valid.register] = register.valid.equals
        for factor in register.scale_by:
            for address, word in enumerate(SCALE_FACTORS[factor.kind][0], base + factor.register):
                self._fixed[register.table, address] = word

    def show(self, readings: dict[str, float]) -> None:
        """A channel that the simulator knows nothing of reads 0."""
        shown: dict[Place, int] = {}
        for channel, transmitter in self._transmitters.items():
            register = transmitter.register
            for address, word in enumerate(
                transmitter.words(readings.get(channel, 0.0)), self._base_of(transmitter) + register.register
            ):
                place = (register.table, address)
                shown[place] = word | (shown.get(place, 0) if register.bits else 0)
        self._registers = shown | self._fixed | self._written

    def answer(self, request: bytes) -> bytes:
        function = request[0]

        def refusal(code: int) -> bytes:
            return bytes([function | 0x80, code])

        if function not in (*_TABLES, 6, 16):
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
        words = [self._registers.get(place, 0) for place in places]
        if function in (1, 2):
            bits = sum(bit << index for index, bit in enumerate(words)).to_bytes((count + 7) // 8, "little")
            return bytes([function, len(bits)]) + bits
        if function in _TABLES:
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        self._written.update(zip(places, struct.unpack(f">{count}H", data), strict=True))
        self._registers |= self._written
        return request[:5]
