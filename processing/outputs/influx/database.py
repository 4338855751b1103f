"""One database of InfluxDB 1, 2 or 3, or of anything else that takes its line protocol."""

import asyncio
import importlib
import logging
import re
from collections.abc import Sequence
from typing import Any

import aiohttp

from processing.outputs.influx.api import Api, InfluxError, Reply
from processing.outputs.influx.line_protocol import quoted
from processing.outputs.influx.login import basic_login, with_login_apart
from processing.outputs.influx.version_1 import Version1
from station.readings import times
from station.settings.schema import InfluxDb
from station.settings.toml_tables import with_environment
from station.support.addresses import split_url, without_credentials

log = logging.getLogger(__name__)


class DatabaseCreated(Exception):
    """The database was missing and is now empty."""


def _allowed(reply: Reply) -> Reply:
    if reply.is_denied:
        raise InfluxError("it refused the credentials; check influxdb.token, or username and password")
    return reply


def _dropped(message: str) -> int:
    """How many points a partial write left out. InfluxDB 2 says more after the number."""
    counts = re.findall(r"dropped=(\d+)", message) if "partial write" in message else []
    return int(counts[-1]) if counts else 0


class Influx:
    def __init__(self, settings: InfluxDb) -> None:
        settings = with_environment(settings, "influxdb")
        url = split_url(settings.url, ("http", "https"), "influxdb.url")
        self.address = without_credentials(url)
        self.database = settings.database
        # Another database has a position of its own in the archive, and so gets the whole history.
        self.follower = f"influxdb {self.address} {self.database}"
        self._org = settings.org
        self._authorization = None
        if settings.token and settings.org:
            self._authorization = f"Token {settings.token}"
        elif login := basic_login(with_login_apart(settings)):
            self._authorization = aiohttp.encode_basic_auth(*login)
        self._version_1 = Version1(self.address, self.database, self._authorization)
        self._version_2: Api | None = None
        self.refused = 0
        self.last_refusal = ""

    async def _api(self) -> Api:
        if not self._org:
            return self._version_1
        if self._version_2 is None:
            # The import takes seconds on a Pi, which the event loop cannot spare.
            await asyncio.to_thread(importlib.import_module, "processing.outputs.influx.version_2")
            from processing.outputs.influx.version_2 import Version2

            # Another task may have made it meanwhile.
            self._version_2 = self._version_2 or Version2(self.address, self._org, self.database, self._authorization)
        return self._version_2

    async def close(self) -> None:
        await self._version_1.close()
        if self._version_2:
            await self._version_2.close()
            self._version_2 = None

    async def _post(self, lines: Sequence[str]) -> Reply:
        return _allowed(await (await self._api()).write("\n".join(lines).encode()))

    async def write(self, lines: Sequence[str], *, create: bool = True) -> None:
        """Returns once the server has stored, or refused for good, every line."""
        if not lines:
            return
        reply = await self._post(lines)
        if reply.status == 204:
            return
        if reply.status == 404 and create:
            await self._create_database()
            reply = await self._post(lines[:1])
            if reply.status != 404:
                raise DatabaseCreated
        # A 400 with none of InfluxDB's JSON in it comes from something else, and says nothing of the lines.
        if not (reply.status == 413 or (reply.status in (400, 422) and reply.message)):
            raise InfluxError(f"it answered {reply.status} {reply.message[:200]}".strip())
        dropped = _dropped(reply.message) if len(lines) > 1 else 1
        if not dropped:
            await self.write(lines[: len(lines) // 2], create=create)
            await self.write(lines[len(lines) // 2 :], create=create)
            return
        self.refused += dropped
        self.last_refusal = reply.message[:300] or "the point is too large"
        log.warning("InfluxDB at %s refused points, which stay in the archive: %s", self.address, self.last_refusal)

    async def _create_database(self) -> None:
        if not (await (await self._api()).create_database()).is_ok:
            raise InfluxError(f"it has no database {self.database!r}, and would not create it; create it by hand")
        log.info("created the database %r in InfluxDB at %s", self.database, self.address)

    async def select(self, query: str) -> list[dict[str, Any]] | None:
        """The rows; or None from a server, or with a token, that takes no InfluxQL."""
        reply = await self._version_1.select(query)
        if "database not found" in reply.message:
            return []
        try:
            found = reply.answer["results"][0].get("series") or []
            rows = [dict(zip(one["columns"], values, strict=True)) for one in found for values in one["values"]]
        except (LookupError, TypeError, ValueError, AttributeError):
            return None
        # VictoriaMetrics answers every query with a list of databases.
        return rows if reply.is_ok and all("time" in row for row in rows) else None

    async def points(
        self, station: str, measurement: str, columns: Sequence[str], start: int, end: int, tail: str = ""
    ) -> list[dict[str, Any]] | None:
        period = f""""station" = '{station}' AND time >= {start}ms AND time < {end}ms"""
        return await self.select(f'SELECT {", ".join(map(quoted, columns))} FROM "{measurement}" WHERE {period} {tail}')

    async def delete(
        self, station: str, measurement: str | None = None, start: int = 0, end: int = times.END_OF_TIME
    ) -> None:
        """A server that has no way to delete, such as InfluxDB 3, is left as it is."""
        reply = _allowed(await (await self._api()).delete(station, measurement, start, end))
        if reply.status >= 500 and reply.status != 501:
            raise InfluxError(f"it answered {reply.status}")
        if not reply.is_ok and "not found" not in reply.message:
            log.warning("InfluxDB at %s would not delete old points, so some may remain", self.address)

    async def ping(self) -> None:
        api = await self._api()
        if (status := _allowed(await api.ping()).status) not in (200, 204):
            raise InfluxError(f"it answered {status}; is influxdb.url the address of an InfluxDB?")
        # This, unlike a ping, needs the credentials. A 403 only says that they may not list.
        if (listing := await api.list_databases()).status == 401:
            _allowed(listing)
