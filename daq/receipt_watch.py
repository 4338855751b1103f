"""Noticing that receipts do not come, and saying why."""

import asyncio
import logging
from pathlib import Path
from time import monotonic

import aiomqtt

from daq.journal import Key, covers
from station.mqtt.client import Broker, Connection, explain
from station.mqtt.payloads import Receipt
from station.mqtt.probe import NO_RECEIPT, probe
from station.mqtt.problem_file import ProblemFile

log = logging.getLogger(__name__)

TELL_AFTER = 10.0
_LONGEST_BETWEEN_PROBES = 300.0  # each costs a metered link a new connection


class ReceiptWatch:
    """It watches the backlog, where every record without a receipt ends up. Live ones may have theirs meanwhile."""

    def __init__(self, station_id: str, broker: Broker, connection: Connection, problem_file: Path) -> None:
        self._id, self._broker, self._connection = station_id, broker, connection
        self._file = ProblemFile(problem_file)
        self._awaited: Key | None = None  # of the first batch since one was answered
        self._answers = 0
        self.problem: str | None = None

    def batch_sent(self, last: Key) -> None:
        self._awaited = self._awaited or last

    def take_receipt(self, receipt: Receipt, *, answers_a_batch: bool) -> None:
        if answers_a_batch or (self._awaited and covers(receipt, self._awaited)):
            self._awaited = None
            self._answers += 1

    async def run(self) -> None:
        try:
            while True:
                await self._watch_until_answered()
                if self.problem:
                    log.info("station %s: receipts come again", self._id)
                    self._tell(None)
        finally:
            self._tell(None)

    async def _watch_until_answered(self) -> None:
        answers, wait, since = self._answers, TELL_AFTER, monotonic()
        explained = self._connection.problem
        while True:
            await asyncio.sleep(1)
            if answers != self._answers or not (self._awaited or self._connection.problem):
                return
            if self.problem and explained != self._connection.problem:
                wait = TELL_AFTER
            if monotonic() - since >= wait:
                explained = self._connection.problem
                cause = explained or await self._probe()
                if answers == self._answers:
                    log.warning("station %s: %s, so records wait in the journal: %s", self._id, NO_RECEIPT, cause)
                    self._tell(f"{NO_RECEIPT}, so records wait in the journal: {cause}")
                wait, since = min(2 * wait, _LONGEST_BETWEEN_PROBES), monotonic()

    async def _probe(self) -> str:
        try:
            if cause := await probe(self._broker, self._id):
                return cause.text
        except (aiomqtt.MqttError, OSError) as error:
            return f"the broker at {self._broker.address} cannot be used: {explain(error)}"
        return "a recorder answers, but not for these records; it may refuse them (see its log), or the link is jammed"

    def _tell(self, problem: str | None) -> None:
        if problem != self.problem:
            self.problem = problem
            self._file.put(problem)
