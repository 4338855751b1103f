"""One request at a time on one bus, each matched to its own reply and no other."""

import asyncio
import contextlib
from dataclasses import dataclass
from time import monotonic

from daq.modbus.framing import FRAMINGS, Reply, exception_text, read_pdu
from daq.modbus.plan import Request
from daq.ports import Port, PortError, open_port
from station.settings.wiring import SerialBus, TcpBus

_SILENCES_BEFORE_RECONNECTING = 3
_GATEWAY_EXCEPTIONS = (10, 11)
USUAL_CONNECT_DELAY = 2.0


class NoReply(Exception):
    """The unit did not answer."""


class OtherTransaction(NoReply):
    """It did, but not with the request's number."""


class Refused(Exception):
    """The unit answered with a Modbus exception."""


@dataclass
class _Asked:
    request: Request
    transaction: int
    sent: float
    answer: asyncio.Future[Reply]
    given_up: float = 0.0
    other_transaction: int | None = None  # of a reply that would else have been its answer

    def time_out(self) -> None:
        if not self.answer.done():
            self.answer.set_exception(TimeoutError())

    def is_answered_by(self, reply: Reply, numbered: bool) -> bool:
        return (
            (not numbered or reply.transaction == self.transaction)
            and (reply.unit_id, reply.function) == (self.request.unit_id, self.request.function)
            and (reply.exception is not None or len(reply.data) == self.request.reply_bytes)
        )


class Link:
    def __init__(self, bus: TcpBus | SerialBus, usual_quiet_time: float = 0.0, *, learns_to_wait: bool = False) -> None:
        self.bus = bus
        self._new_framing = FRAMINGS[bus.protocol]
        # Whether a reply says which request it answers.
        self._is_numbered = self._new_framing().numbered and isinstance(bus, TcpBus) and bus.transaction_ids
        self.quiet_time = 0.0 if self._is_numbered else bus.quiet_time or usual_quiet_time
        # Some devices never answer on a connection that was used at once. Where none has answered, a wait is tried.
        stated_delay = bus.connect_delay if isinstance(bus, TcpBus) else 0.0
        self.connect_delay, self._may_learn_delay = stated_delay or 0.0, learns_to_wait and stated_delay is None
        self._ready_to_ask_at, self._has_answered = 0.0, False  # on this connection
        self._quiet_until = 0.0
        self._echo = b""  # our own request, for as long as it may be coming back
        self._held = b""
        self._port: Port | None = None
        self._framing = self._new_framing()
        self._asked: _Asked | None = None
        self._unanswered: dict[int, _Asked] = {}
        self._transaction = 0
        self._silences = 0
        self._last_heard = 0.0
        self.reply_times: dict[int, float] = {}  # by unit, late replies included

    def close(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    def _lost(self, cause: str) -> None:
        self.close()
        if self._may_learn_delay:  # one that hangs up after every reply must not cost a wait each time
            self.connect_delay = 0.0 if self._has_answered or self.connect_delay else USUAL_CONNECT_DELAY
        if self._asked and not self._asked.answer.done():
            self._asked.answer.set_exception(PortError(f"lost {self.bus.address}: {cause}"))

    def _without_echo(self, data: bytes) -> bytes:
        """Some RS-485 adapters give back what was sent, and a request can look like a sound reply."""
        if not self._echo:
            return data
        data, self._held = self._held + data, b""
        if len(data) < len(self._echo) and self._echo.startswith(data):
            self._held = data
            return b""
        data, self._echo = data.removeprefix(self._echo), b""
        return data

    def _heard(self, data: bytes) -> None:
        if not (data := self._without_echo(data)):
            return
        self._last_heard = monotonic()
        for reply in self._framing.feed(data):
            self._silences, self._has_answered = 0, True
            self._may_learn_delay &= self.connect_delay > 0
            asked = self._unanswered.get(reply.unit_id)
            if asked and asked.is_answered_by(reply, self._is_numbered):
                del self._unanswered[reply.unit_id]
                self.reply_times[reply.unit_id] = self._last_heard - asked.sent
                if not asked.answer.done():
                    asked.answer.set_result(reply)
            elif asked and asked.is_answered_by(reply, numbered=False):
                asked.other_transaction = reply.transaction

    def ready_at(self, unit_id: int) -> float:
        """An RTU reply does not say what it answers, so a unit that may yet answer late is not asked again."""
        asked = self._unanswered.get(unit_id)
        if asked is None or self._is_numbered:
            return self._quiet_until
        overdue = max(asked.given_up, asked.sent + self.timeout(asked.request))
        return max(self._quiet_until, overdue + max(self.quiet_time, self.bus.timeout))

    def _character_time(self) -> float:
        return 11 / self.bus.baud if isinstance(self.bus, SerialBus) else 0.0

    def wire_time(self, request: Request) -> float:
        """What the request, its reply and the silences between take on a serial line."""
        frames = 8 + 5 + request.reply_bytes
        return (2 * frames + 2 if self.bus.protocol == "modbus-ascii" else frames + 7) * self._character_time()

    def timeout(self, request: Request) -> float:
        return self.bus.timeout + self.wire_time(request)

    async def read(self, request: Request, patience: float | None = None) -> bytes:
        """The registers' bytes. `patience` may cut the bus's timeout short."""
        seconds = min(self.timeout(request), patience or self.timeout(request))
        reply = None
        if self._port and isinstance(self.bus, TcpBus):
            # Some devices close the connection after every reply: that is no failure.
            with contextlib.suppress(PortError):
                reply = await self._ask(request, seconds)
        reply = reply or await self._ask(request, seconds)
        if reply.exception is not None:
            raise (NoReply if reply.exception in _GATEWAY_EXCEPTIONS else Refused)(exception_text(reply.exception))
        return reply.data

    async def _ask(self, request: Request, seconds: float) -> Reply:
        if not self._is_numbered:
            frame_gap = max(3.5 * self._character_time(), 0.00175)
            await asyncio.sleep(max(self._last_heard + frame_gap, self.ready_at(request.unit_id)) - monotonic())
        if self._port is None or not self._framing.numbered:
            self._framing = self._new_framing()
        if self._port is None:
            self._port, self._has_answered = await open_port(self.bus, self._heard, self._lost), False
            self._ready_to_ask_at = monotonic() + self.connect_delay
        if (wait := self._ready_to_ask_at - monotonic()) > 0:
            await asyncio.sleep(wait)
        if self._port is None:
            raise PortError(f"lost {self.bus.address}: it closed the connection before it was asked")
        self._transaction = self._transaction % 0xFFFF + 1
        loop = asyncio.get_running_loop()
        asked = _Asked(request, self._transaction, monotonic(), loop.create_future())
        self._asked = self._unanswered[request.unit_id] = asked
        pdu = read_pdu(request.function, request.start, request.count)
        frame = self._framing.encode(request.unit_id, pdu, self._transaction)
        self._echo, self._held = b"" if self._framing.numbered else frame, b""
        self._port.write(frame)
        # The second timer fires after one more look at the port: a reply that came while this process was not
        # running is no timeout. asyncio.timeout would even drop one that has been read already.
        timer = loop.call_later(seconds, loop.call_later, 0, asked.time_out)
        try:
            return await asked.answer
        except TimeoutError:
            garbled = self._last_heard > asked.sent
            self._framing = self._new_framing()  # half a frame must not swallow the next
            asked.given_up = monotonic()
            self._quiet_until = asked.given_up + self.quiet_time
            self._silences += 1
            if self._silences >= _SILENCES_BEFORE_RECONNECTING and isinstance(self.bus, TcpBus):
                self._silences = 0
                self.close()  # a cut cable leaves a connection that only looks open
                if self._may_learn_delay and not self._has_answered:
                    self.connect_delay = USUAL_CONNECT_DELAY
            if asked.other_transaction is not None:
                raise OtherTransaction(
                    f"a sound reply came with the transaction id {asked.other_transaction}, not {asked.transaction};"
                    " if it is a late one, raise timeout, and if the gateway changes ids, set transaction_ids = false"
                ) from None
            hint = "; what came was garbled, or answered something else" if garbled else ""
            cut = ", which is all that the other units on its bus can spare" if seconds < self.bus.timeout else ""
            raise NoReply(f"no reply within {seconds:.2g} s{cut}{hint}") from None
        finally:
            timer.cancel()
            self._asked = None
