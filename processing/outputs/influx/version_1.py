"""The version 1 API: `/write`, and InfluxQL on `/query`. InfluxDB 2 and 3 answer these too."""

from typing import Any

import aiohttp

from processing.outputs.influx.api import TIMEOUT, Reply, network_errors
from processing.outputs.influx.line_protocol import quoted

_MAX_ANSWER_BYTES = 1 << 20


class Version1:
    def __init__(self, address: str, database: str, authorization: str | None) -> None:
        self._address, self._database = address, database
        self._headers = {"Authorization": authorization} if authorization else {}
        self._session: aiohttp.ClientSession | None = None

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None

    async def _request(self, method: str, path: str, **options: Any) -> Reply:
        self._session = self._session or aiohttp.ClientSession(headers=self._headers, timeout=TIMEOUT)
        with network_errors():
            async with self._session.request(method, self._address + path, allow_redirects=False, **options) as reply:
                body = b""
                while len(body) < _MAX_ANSWER_BYTES and (chunk := await reply.content.readany()):
                    body += chunk
        return Reply.of(reply.status, body)

    async def write(self, body: bytes) -> Reply:
        return await self._request("POST", "/write", params={"db": self._database, "precision": "ms"}, data=body)

    async def select(self, query: str) -> Reply:
        return await self._request("GET", "/query", params={"db": self._database, "q": query, "epoch": "ms"})

    async def create_database(self) -> Reply:
        return await self._request("POST", "/query", data={"q": f"CREATE DATABASE {quoted(self._database)}"})

    async def delete(self, station: str, measurement: str | None, start: int, end: int) -> Reply:
        source = f'FROM "{measurement}" ' if measurement else ""
        query = f"DELETE {source}WHERE station = '{station}' AND time >= {start}ms AND time < {end}ms"
        return await self._request("POST", "/query", data={"db": self._database, "q": query})

    async def ping(self) -> Reply:
        return await self._request("GET", "/ping")

    async def list_databases(self) -> Reply:
        return await self._request("GET", "/query", params={"q": "SHOW DATABASES"})
