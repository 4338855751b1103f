"""Writing to InfluxDB 1, 2 or 3, or to anything else that takes its line protocol."""

import json
import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import unquote

import aiohttp

from station.readings import times
from station.settings.schema import InfluxDb
from station.settings.toml_tables import with_environment
from station.support.addresses import split_url, without_credentials
from station.support.errors import reason

log = logging.getLogger(__name__)

_TIMEOUT = aiohttp.ClientTimeout(total=30, connect=5)
_MAX_ANSWER_BYTES = 1 << 20


class InfluxError(Exception):
    """The lines were not stored, and should be sent again."""


class DatabaseCreated(Exception):
    """The database was missing and is now empty."""


def _tag(text: str) -> str:
    # Line protocol has no way to write a line break in a tag, or a backslash at its end.
    text = " ".join(text.replace("\\", "/").splitlines())
    return text.replace(",", "\\,").replace("=", "\\=").replace(" ", "\\ ")


def _quoted(text: str) -> str:
    return '"' + " ".join(text.replace("\\", "\\\\").replace('"', '\\"').splitlines()) + '"'


def series(measurement: str, **tags: str) -> str:
    return ",".join([measurement, *(f"{key}={_tag(value)}" for key, value in sorted(tags.items()) if value)])


def line(series_key: str, time: int, numbers: Mapping[str, float], texts: Mapping[str, str] = {}) -> str | None:
    """One point. Numbers are always floats, since a field keeps the type that it first had."""
    fields = [f"{name}={float(number)!r}" for name, number in numbers.items() if math.isfinite(number)]
    if not fields:
        return None
    fields += [f"{name}={_quoted(text)}" for name, text in texts.items()]
    return f"{series_key} {','.join(fields)} {time}"


class Influx:
    def __init__(self, settings: InfluxDb) -> None:
        settings = with_environment(settings, "influxdb")
        url = split_url(settings.url, ("http", "https"), "influxdb.url")
        self.address = without_credentials(url)
        self.database = settings.database
        # Another database has a position of its own in the archive, and so gets the whole history.
        self.follower = f"influxdb {self.address} {self.database}"
        self._org = settings.org
        self._headers = {}
        username = settings.username or unquote(url.username or "")
        password = settings.token or settings.password or unquote(url.password or "")
        if settings.token and settings.org:
            self._headers["Authorization"] = f"Token {settings.token}"
        elif username or password:
            self._headers["Authorization"] = aiohttp.encode_basic_auth(username or "exergon", password)
        self._session: aiohttp.ClientSession | None = None
        self.refused = 0
        self.last_refusal = ""

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None

    async def _request(self, method: str, path: str, **options: Any) -> tuple[int, dict[str, Any]]:
        self._session = self._session or aiohttp.ClientSession(headers=self._headers, timeout=_TIMEOUT)
        try:
            async with self._session.request(method, self.address + path, allow_redirects=False, **options) as reply:
                body = b""
                while len(body) < _MAX_ANSWER_BYTES and (chunk := await reply.content.readany()):
                    body += chunk
        except aiohttp.ClientConnectorError as error:
            raise InfluxError(reason(error.os_error)) from None
        except (aiohttp.ClientError, OSError) as error:
            raise InfluxError(reason(error)) from None
        if reply.status in (401, 403):
            raise InfluxError("it refused the credentials; check influxdb.token, or username and password")
        try:
            answer = json.loads(body)
        except ValueError:
            answer = {}
        return reply.status, answer if isinstance(answer, dict) else {}

    async def _post(self, lines: Sequence[str]) -> tuple[int, str]:
        if self._org:
            path, target = "/api/v2/write", {"org": self._org, "bucket": self.database}
        else:
            path, target = "/write", {"db": self.database}
        body = "\n".join(lines).encode()
        status, answer = await self._request("POST", path, params=target | {"precision": "ms"}, data=body)
        return status, str(answer.get("error") or answer.get("message") or "")

    async def write(self, lines: Sequence[str], *, create: bool = True) -> None:
        """Returns once the server has stored, or refused for good, every line."""
        if not lines:
            return
        status, message = await self._post(lines)
        if status == 204:
            return
        if status == 404 and create:
            await self._create_database()
            status, message = await self._post(lines[:1])
            if status != 404:
                raise DatabaseCreated
        # A 400 with none of InfluxDB's JSON in it comes from something else, and says nothing of the lines.
        if not (status == 413 or (status in (400, 422) and message)):
            raise InfluxError(f"it answered {status} {message[:200]}".strip())
        dropped = message.rpartition("dropped=")[2]
        if len(lines) > 1 and not ("partial write" in message and dropped.isdigit() and int(dropped)):
            await self.write(lines[: len(lines) // 2])
            await self.write(lines[len(lines) // 2 :])
            return
        self.refused += int(dropped) if len(lines) > 1 else 1
        self.last_refusal = message[:300] or "the point is too large"
        log.warning("InfluxDB at %s refused points, which stay in the archive: %s", self.address, self.last_refusal)

    async def _create_database(self) -> None:
        if self._org:
            status, answer = await self._request("GET", "/api/v2/orgs", params={"org": self._org})
            if status != 200 or not answer.get("orgs"):
                raise InfluxError(
                    f"it has no organisation {self._org!r}; check influxdb.org, or leave it out for InfluxDB 1"
                )
            bucket = {"orgID": answer["orgs"][0]["id"], "name": self.database, "retentionRules": []}
            status, answer = await self._request("POST", "/api/v2/buckets", json=bucket)
        else:
            status, answer = await self._request(
                "POST", "/query", data={"q": f"CREATE DATABASE {_quoted(self.database)}"}
            )
        if status not in (200, 201) or any("error" in result for result in answer.get("results", [])):
            raise InfluxError(f"it has no database {self.database!r}, and would not create it; create it by hand")
        log.info("created the database %r in InfluxDB at %s", self.database, self.address)

    async def delete(
        self, station: str, measurement: str | None = None, start: int = 0, end: int = times.END_OF_TIME
    ) -> None:
        """A server that has no way to delete, such as InfluxDB 3, is left as it is."""
        if self._org:
            predicate = f'station="{station}"' + (f' AND _measurement="{measurement}"' if measurement else "")
            body = {"start": times.iso(start), "stop": times.iso(end - 1), "predicate": predicate}
            target = {"org": self._org, "bucket": self.database}
            status, answer = await self._request("POST", "/api/v2/delete", params=target, json=body)
        else:
            source = f'FROM "{measurement}" ' if measurement else ""
            query = f"DELETE {source}WHERE station = '{station}' AND time >= {start}ms AND time < {end}ms"
            status, answer = await self._request("POST", "/query", data={"db": self.database, "q": query})
        if status >= 500 and status != 501:
            raise InfluxError(f"it answered {status}")
        errors = [result["error"] for result in answer.get("results", []) if "error" in result]
        if (status >= 300 or errors) and "not found" not in f"{errors}{answer.get('message')}":
            log.warning("InfluxDB at %s would not delete old points, so some may remain", self.address)

    async def ping(self) -> None:
        status, _ = await self._request("GET", "/ping")
        if status not in (200, 204):
            raise InfluxError(f"it answered {status}; is influxdb.url the address of an InfluxDB?")
        await self._request(
            "GET", "/query", params={"q": "SHOW DATABASES"}
        )  # which, unlike a ping, needs the credentials
