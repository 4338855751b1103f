import subprocess
import sys

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.database import Influx
from processing.outputs.influx.writer import write_what_waits
from station.archive import Archive
from station.settings.schema import InfluxDb
from tests.processing.outputs.influx.front import Version2Front
from tests.support.stations import JUNE, frame_of, station_from, store


@pytest.fixture
async def front(influxd):
    front = Version2Front(influxd)
    async with TestServer(front.app) as server:
        front.settings = lambda **more: InfluxDb(
            **{"url": str(server.make_url("")), "org": "home", "token": "secret"} | more
        )
        yield front


def powers(influxd):
    return [row["pv_power"] for row in influxd.rows("SELECT pv_power FROM readings")]


async def test_the_official_client_makes_the_bucket_writes_deletes_and_pings(tmp_path, influxd, front):
    store(Archive(tmp_path), frame_of({"pv_power": [1, 2, 3]}))
    await write_what_waits([station_from()], tmp_path, front.settings())
    assert powers(influxd) == [1, 2, 3]
    influx = Influx(front.settings())
    await influx.ping()
    await influx.delete("roof", "readings", JUNE + 60_000, JUNE + 120_000)
    await influx.close()
    assert powers(influxd) == [1, 3]
    by_client = {path for _, path, agent in front.requests if agent.startswith("influxdb-client-python")}
    assert by_client == {"/ping", "/api/v2/write", "/api/v2/orgs", "/api/v2/buckets", "/api/v2/delete"}
    assert {path for _, path, agent in front.requests if not agent.startswith("influxdb-client")} == {"/query"}


async def test_a_bucket_that_was_made_anew_is_filled_again(tmp_path, influxd, front):
    store(Archive(tmp_path), frame_of({"pv_power": [1, 2, 3]}))
    await write_what_waits([station_from()], tmp_path, front.settings())
    influxd.rows("DROP DATABASE exergon")
    influxd.rows("CREATE DATABASE exergon")
    await write_what_waits([station_from()], tmp_path, front.settings())
    assert powers(influxd) == [1, 2, 3]


async def test_a_token_that_only_writes_is_not_taken_for_an_empty_bucket(tmp_path, influxd, front):
    store(Archive(tmp_path), frame_of({"pv_power": [1, 2, 3]}))
    await write_what_waits([station_from()], tmp_path, front.settings())
    influxd.rows("DELETE FROM readings")
    front.may_read = False
    await write_what_waits([station_from()], tmp_path, front.settings())
    assert powers(influxd) == []


async def test_a_partial_write_takes_one_request_whatever_follows_its_count(influxd, front):
    influxd.rows("CREATE DATABASE exergon")
    influx = Influx(front.settings())
    await influx.write([f'm v="text" {JUNE}'])
    await influx.write([f"m v=1.0 {JUNE + row}" for row in range(1, 2001)])
    await influx.close()
    assert (len(front.requests), influx.refused) == (2, 2000)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"token": "wrong"}, "refused the credentials"), ({"org": "away"}, "has no organisation 'away'")],
)
async def test_a_wrong_token_or_organisation_is_named(front, change, words):
    influx = Influx(front.settings(**change))
    with pytest.raises(InfluxError, match=words):
        await influx.write(["m v=1.0 1"])
    if "token" in change:
        with pytest.raises(InfluxError, match=words):
            await influx.ping()
    await influx.close()


@pytest.mark.parametrize("status", [200, 302, 502])
async def test_another_web_servers_answer_is_not_taken_for_a_receipt(status):
    async def answer(request):
        return web.Response(status=status, text="<html>Log in</html>", headers={"Location": "/"})

    app = web.Application()
    app.router.add_route("*", "/{path:.*}", answer)
    async with TestServer(app) as server:
        influx = Influx(InfluxDb(url=str(server.make_url("")), org="home", token="secret"))
        with pytest.raises(InfluxError, match=str(status)):
            await influx.write(["m v=1.0 1"])
        await influx.close()


def test_the_client_is_not_loaded_for_version_1(influxd):
    program = f"""
import asyncio, sys
from processing.outputs.influx.writer import Influx, InfluxDb
async def ping(**settings):
    await (influx := Influx(InfluxDb(url={influxd.url!r}, **settings))).ping()
    await influx.close()
    print("influxdb_client" in sys.modules)
asyncio.run(ping())
asyncio.run(ping(org="home"))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\nTrue\n"
