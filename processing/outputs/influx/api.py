"""What the two versions of InfluxDB's HTTP API have in common."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import aiohttp

from station.support.errors import reason

TIMEOUT = aiohttp.ClientTimeout(total=30, connect=5)


class InfluxError(Exception):
    """The request was not done, and should be made again."""


class Reply(NamedTuple):
    status: int
    answer: dict[str, Any]

    @classmethod
    def of(cls, status: int, body: bytes) -> "Reply":
        try:
            answer = json.loads(body)
        except ValueError:
            answer = {}
        return cls(status, answer if isinstance(answer, dict) else {})

    @property
    def message(self) -> str:
        """What went wrong, in InfluxDB's words. A failed query has them among its results, and the status 200."""
        results = self.answer.get("results") or []
        errors = (one.get("error") for one in (self.answer, *results) if isinstance(one, dict))
        return str(next(filter(None, errors), None) or self.answer.get("message") or "")

    @property
    def is_ok(self) -> bool:
        return 200 <= self.status < 300 and not self.message

    @property
    def is_denied(self) -> bool:
        return self.status in (401, 403)


class Api(Protocol):
    async def write(self, body: bytes) -> Reply: ...

    async def create_database(self) -> Reply: ...

    async def delete(self, station: str, measurement: str | None, start: int, end: int) -> Reply: ...

    async def ping(self) -> Reply: ...

    async def list_databases(self) -> Reply: ...

    async def close(self) -> None: ...


@contextlib.contextmanager
def network_errors() -> Iterator[None]:
    try:
        yield
    except aiohttp.ClientConnectorError as error:
        raise InfluxError(reason(error.os_error)) from None
    except (aiohttp.ClientError, OSError) as error:
        raise InfluxError(reason(error)) from None
