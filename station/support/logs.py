"""Logs that cannot fill a disk."""

import logging
import time
from collections.abc import Callable

REPEAT_AFTER = 60.0
_MAX_KINDS = 1000


class RateLimit(logging.Filter):
    """Passes each kind of message once a minute, and then says how many it held back.

    A kind is a message's template and its first argument, which by habit names the subject.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._kinds: dict[tuple[str, str], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        subject = record.args[0] if isinstance(record.args, tuple) and record.args else ""
        kind = (str(record.msg), str(subject))
        passed, held = self._kinds.get(kind, (-REPEAT_AFTER, 0))
        if self._clock() - passed < REPEAT_AFTER:
            self._kinds[kind] = (passed, held + 1)
            return False
        if len(self._kinds) >= _MAX_KINDS:
            del self._kinds[next(iter(self._kinds))]
        self._kinds[kind] = (self._clock(), 0)
        if held:
            record.msg = f"{record.msg} (and {held} more like it)"
        return True


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.addFilter(RateLimit())
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    quieten_libraries()


def quieten_libraries() -> None:
    """They log what we report ourselves, in words that help less."""
    for library in ("amqtt", "transitions", "mqtt", "pymodbus", "apprise", "aiohttp.access"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
