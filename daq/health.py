"""How each device has been answering."""

import logging
from collections.abc import Collection
from time import monotonic

from station.mqtt.payloads import DeviceStatus
from station.readings import times
from station.support.tasks import backoff

log = logging.getLogger(__name__)

# A bad cable loses single replies, so a device is given up on only after a few in a row.
DOWN_AFTER = 3
_ANSWERS_WITHOUT_A_VALUE = 3  # a counter needs two


class Health:
    def __init__(self, name: str, station_id: str, channels: Collection[str] = ()) -> None:
        self.name, self._subject = name, f"station {station_id}, device {name}"
        self.status = DeviceStatus()
        self.failures_in_a_row = 0
        self.retry_at = 0.0
        self.never_read = list(channels)
        self._answers = 0

    @property
    def down(self) -> bool:
        return self.failures_in_a_row >= DOWN_AFTER

    def answered(self, problem: str | None = None, values: Collection[str] = (), *, is_complete: bool = True) -> None:
        """`problem` tells of a part of the poll that the device refused. Until `is_complete`, values may yet come."""
        if self.down:
            log.info("%s answers again", self._subject)
        self.status.failures += bool(problem)
        self._answers += 1
        if self.never_read:
            self.never_read = [name for name in self.never_read if name not in values]
            if self.never_read and is_complete and self._answers >= _ANSWERS_WITHOUT_A_VALUE:
                problem = problem or f"it answers, but has never given a value for {', '.join(self.never_read[:5])}"
        if problem:
            log.warning("%s: %s", self._subject, problem)
        self.failures_in_a_row, self.retry_at = 0, 0.0
        self.status.polls += 1
        self.status.state, self.status.error = "failing" if problem else "ok", problem
        self.status.last_reply = times.to_datetime(times.now())

    def failed(self, problem: str, asked_at: float | None = None) -> None:
        log.warning("%s: %s", self._subject, problem)
        self.failures_in_a_row += 1
        self.status.polls += 1
        self.status.failures += 1
        self.status.state, self.status.error = "down" if self.down else "failing", problem
        if self.down:
            self.retry_at = (asked_at or monotonic()) + backoff(self.failures_in_a_row)
