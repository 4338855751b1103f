"""InfluxDB 2's API as its OpenAPI contract describes it, in front of a real InfluxDB 1 that stores the points."""

import json
import re
import urllib.error

from aiohttp import web

from tests.support.servers import fetch


class Version2Front:
    def __init__(self, influxd, token="secret"):
        self.influxd, self.token, self.may_read, self.requests = influxd, token, True, []
        self.app = web.Application(middlewares=[self._guard], client_max_size=1 << 26)
        self.app.add_routes(
            [
                web.get("/ping", self._ping),
                web.post("/api/v2/write", self._write),
                web.post("/api/v2/delete", self._delete),
                web.get("/api/v2/orgs", self._orgs),
                web.get("/api/v2/buckets", self._buckets),
                web.post("/api/v2/buckets", self._create),
                web.get("/query", self._query),
            ]
        )

    @web.middleware
    async def _guard(self, request, handler):
        self.requests.append((request.method, request.path, request.headers["User-Agent"]))
        if request.path != "/ping" and request.headers.get("Authorization") != f"Token {self.token}":
            return web.json_response({"code": "unauthorized", "message": "unauthorized access"}, status=401)
        return await handler(request)

    async def _ping(self, request):
        return web.Response(status=204)

    async def _write(self, request):
        bucket = request.query["bucket"]
        try:
            fetch(f"{self.influxd.url}/write?db={bucket}&precision={request.query['precision']}", await request.read())
        except urllib.error.HTTPError as error:
            if error.code == 404:
                return web.json_response({"code": "not found", "message": f'bucket "{bucket}" not found'}, status=404)
            cause = f"{json.load(error)['error']} for database: 0f1e for retention policy: autogen"
            return web.json_response({"message": f"failure writing points to database: {cause}"}, status=422)
        return web.Response(status=204)

    async def _delete(self, request):
        asked = await request.json()
        where = dict(re.findall(r'(\w+)="([^"]*)"', asked["predicate"]))
        source = f"FROM {where['_measurement']}" if "_measurement" in where else ""
        period = f"time >= '{asked['start']}' AND time <= '{asked['stop']}'"
        self.influxd.rows(f"DELETE {source} WHERE station = '{where['station']}' AND {period}", request.query["bucket"])
        return web.Response(status=204)

    async def _orgs(self, request):
        if request.query["org"] != "home":
            return web.json_response({"code": "not found", "message": "organization not found"}, status=404)
        return web.json_response({"orgs": [{"id": "0a1", "name": "home"}]})

    async def _buckets(self, request):
        return web.json_response({"buckets": []})

    async def _create(self, request):
        bucket = await request.json()
        assert (bucket["orgID"], bucket["retentionRules"]) == ("0a1", [])
        self.influxd.rows(f"CREATE DATABASE {bucket['name']}")
        return web.json_response(bucket | {"id": "0f1e"}, status=201)

    async def _query(self, request):
        if not self.may_read:
            return web.json_response({"code": "forbidden", "message": "insufficient permissions"}, status=403)
        return web.Response(body=fetch(f"{self.influxd.url}{request.raw_path}"), content_type="application/json")
