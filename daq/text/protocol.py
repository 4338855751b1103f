"""What a text protocol has to say of itself. Each has one module, and one entry in `daq.text.registry`."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Protocol

from daq.text.lines import Message, Parser
from station.settings.wiring import Device


class Dialogue(Protocol):
    """The line to one device, for a protocol that must ask. Waiting in vain raises TimeoutError."""

    address: str

    async def send(self, command: bytes) -> None:
        """The answer is taken like anything that the device says unasked."""

    async def request(self, command: bytes, reply_seconds: float) -> Message:
        """Sends, and returns the device's reply, which may be `reply_seconds` on the wire."""

    async def reply(self, seconds: float) -> Message:
        """The device's next message."""


class TextProtocol:
    """As it stands here, it suits an instrument that speaks unasked, in fields with fixed names."""

    parser: Callable[[], Parser]
    fields: ClassVar[Mapping[str, str]] = {}  # the unit that the parser gives each in
    default_address: ClassVar[str | None] = None  # with none, a device takes the messages of every address
    only_replies: ClassVar[bool] = False  # whether every message goes to `ask`, and none straight into a record

    def has_field(self, name: str) -> bool:
        return name in self.fields

    def unit_of(self, name: str) -> str | None:
        return self.fields.get(name)

    def must_ask(self, device: Device) -> bool:
        return False

    async def ask(self, device: Device, dialogue: Dialogue) -> Mapping[str, float] | None:
        """Called once in each of the device's intervals. With `only_replies`, it returns the values."""
        return None
