"""The routes that switch the demo's faults."""

from typing import Protocol

from aiohttp import web

from dashboards.web.requests import json_body, json_reply
from station.support.errors import UserError


class Switches(Protocol):
    def listed(self) -> list[dict[str, object]]: ...

    def switch(self, name: str, on: bool) -> None: ...


def fault_routes(switches: Switches | None) -> list[web.RouteDef]:
    async def listed(request: web.Request) -> web.Response:
        return json_reply(switches.listed() if switches else [])

    async def switch(request: web.Request) -> web.Response:
        on = (await json_body(request)).get("on")
        if switches is None or not isinstance(on, bool):
            raise UserError('only the demo has faults, which are switched with {"on": true}')
        switches.switch(request.match_info["name"], on)
        return await listed(request)

    return [web.get("/api/faults", listed), web.put("/api/faults/{name}", switch)]
