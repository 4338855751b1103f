"""How each device has been answering."""

import logging
from time import monotonic

from station.mqtt.payloads import DeviceStatus
from station.readings import times
from station.support.tasks import backoff

log = logging.getLogger(__name__)

# A bad cable loses single replies, so a device is given up on only after a few in a row.
DOWN_AFTER = 3


class Health:
    def __init__(self, name: str) -> None:
        self.name = name
        self.status = DeviceStatus()
        self.failures_in_a_row = 0
        self.retry_at = 0.0

    @property
    def down(self) -> bool:
        return self.failures_in_a_row >= DOWN_AFTER

    def answered(self, problem: str | None = None) -> None:
        """`problem` tells of a part of the poll that the device refused."""
        if self.down:
            log.info("device %s answers again", self.name)
        if problem:
            log.warning("device %s: %s", self.name, problem)
            self.status.failures += 1
        self.failures_in_a_row, self.retry_at = 0, 0.0
        self.status.polls += 1
        self.status.state, self.status.error = "failing" if problem else "ok", problem
        self.status.last_reply = times.to_datetime(times.now())

    def failed(self, problem: str, asked_at: float | None = None) -> None:
        log.warning("device %s: %s", self.name, problem)
        self.failures_in_a_row += 1
        self.status.polls += 1
        self.status.failures += 1
        self.status.state, self.status.error = "down" if self.down else "failing", problem
        if self.down:
            self.retry_at = (asked_at or monotonic()) + backoff(self.failures_in_a_row)
