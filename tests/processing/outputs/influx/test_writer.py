import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.database import Influx
from processing.outputs.influx.line_protocol import line, series
from processing.outputs.influx.writer import InfluxWriter
from station.archive import Archive, Doorbell, close_day
from station.readings import times
from station.settings.schema import InfluxDb
from station.support.tasks import background
from tests.support.check_values import EXPECTED, READINGS
from tests.support.servers import Influxd, VictoriaMetrics, eventually, fetch
from tests.support.stations import JUNE, frame_of, station_from, store


def writing(folder, **settings):
    return background(InfluxWriter([station_from()], folder, InfluxDb(**settings), Doorbell()).run())


def health(archive):
    return archive.state.influxdb.get("roof")


async def test_raw_derived_and_rollups_reach_a_database_that_is_created(tmp_path, influxd):
    archive = Archive(tmp_path)
    store(archive, frame_of(READINGS))
    close_day(archive, "roof", JUNE - JUNE % times.DAY)
    async with writing(tmp_path, url=influxd.url, database='my "roof"'):
        (quarter,) = await eventually(lambda: influxd.rows("SELECT * FROM rollup_15m", 'my "roof"'))
    rows = influxd.rows("SELECT * FROM readings WHERE station = 'roof'", 'my "roof"')
    assert [row["time"] for row in rows] == list(range(JUNE, JUNE + 360_000, 60_000))
    for name, expected in (READINGS | EXPECTED).items():
        assert [row[name] for row in rows] == pytest.approx(expected, rel=1e-5)
    assert quarter["pv_power_sum"] == pytest.approx(60 * sum(EXPECTED["pv_power"]))
    assert {
        row["fieldType"]
        for row in influxd.rows("SHOW FIELD KEYS FROM rollup_1m", 'my "roof"')
        if row["fieldKey"] not in ("broken", "coarse")
    } == {"float"}


async def test_the_writer_catches_up_after_an_outage_and_refills_a_dropped_database(tmp_path, influxd):
    archive = Archive(tmp_path)

    def count():
        return len(influxd.rows("SELECT pv_power FROM readings"))

    influxd.kill()
    store(archive, frame_of({"pv_power": [500] * 4500}, step=1))
    async with writing(tmp_path, url=influxd.url):
        assert "refused" in await eventually(lambda: health(archive).error)
        influxd.start()
        await eventually(lambda: count() == 4500 and not health(archive).error)
        influxd.rows("DROP DATABASE exergon")
        store(archive, frame_of({"pv_power": 1}, start=JUNE + times.DAY), stream="next")
        await eventually(lambda: count() == 4501)


async def test_records_whose_times_collide_are_both_kept(tmp_path, influxd):
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_power": 100}), stream="1: before the step")
    async with writing(tmp_path, url=influxd.url):
        await eventually(lambda: influxd.rows("SELECT * FROM readings"))
        store(archive, frame_of({"pv_power": 200}), stream="2: after the step")
        await eventually(lambda: influxd.rows("SELECT * FROM readings WHERE pv_power = 200"))
    assert {(row["pv_power"], row["repeat"]) for row in influxd.rows("SELECT * FROM readings")} == {
        (100, None),
        (200, "1"),
    }


async def test_a_line_refused_for_good_is_counted_and_blocks_nothing(tmp_path, influxd):
    influxd.rows("CREATE DATABASE exergon")
    fetch(f"{influxd.url}/write?db=exergon&precision=ms", f'readings,station=x odd="text" {JUNE}'.encode())
    archive = Archive(tmp_path)
    store(archive, frame_of({"pv_power": [1, 2, 3], "odd": [float("nan"), 5, float("nan")]}))
    async with writing(tmp_path, url=influxd.url):
        await eventually(lambda: influxd.rows("SELECT * FROM rollup_1m"))
    assert [row["pv_power"] for row in influxd.rows("SELECT pv_power FROM readings")] == [1, 3]
    assert health(archive).refused == 1 and "conflict" in health(archive).last_refusal


async def test_a_wrong_password_is_named_and_loses_nothing(tmp_path, cleanup):
    influxd, archive = cleanup.enter_context(Influxd(tmp_path, authentication=True)), Archive(tmp_path)
    influxd.rows("CREATE USER owner WITH PASSWORD 'right' WITH ALL PRIVILEGES")
    store(archive, frame_of({"pv_power": 7}))
    async with writing(tmp_path, url=influxd.url, username="owner", password="wrong"):
        assert "credentials" in await eventually(lambda: health(archive).error)
    async with writing(tmp_path, url=influxd.url, username="owner", password="right"):
        (row,) = await eventually(lambda: influxd.rows("SELECT * FROM readings", u="owner", p="right"))
    assert row["pv_power"] == 7


async def test_the_v2_endpoint(tmp_path, cleanup):
    server = cleanup.enter_context(VictoriaMetrics(tmp_path))
    store(Archive(tmp_path), frame_of(READINGS))
    async with writing(tmp_path, url=server.url, org="home", token="secret"):
        await eventually(lambda: len(server.points("readings_wind_exergy_back")) == 6)
    points = server.points("readings_wind_exergy_back")
    assert [points[JUNE + 60_000 * row] for row in range(6)] == pytest.approx(EXPECTED["wind_exergy_back"], rel=1e-5)


async def test_users_text_stays_text_and_non_numbers_are_left_out(influxd):
    influxd.rows("CREATE DATABASE exergon")
    influx, text = Influx(InfluxDb(url=influxd.url)), 'a "b", c=d \\'
    numbers = {"whole": 3, "nan": float("nan"), "inf": float("inf")}
    await influx.write([line(series("notes", who="x y,z=1\nw"), JUNE, numbers, {"text": text})])
    await influx.close()
    assert influxd.rows("SELECT * FROM notes") == [{"time": JUNE, "text": text, "who": "x y,z=1 w", "whole": 3}]
    assert line("notes", JUNE, {"nan": float("nan")}) is None


async def write_to_mock(routes, lines, **settings):
    app = web.Application()
    app.add_routes(routes)
    async with TestServer(app) as server:
        influx = Influx(InfluxDb(url=str(server.make_url("")), **settings))
        try:
            await influx.write(lines)
        finally:
            await influx.close()
    return influx


async def test_a_server_that_refuses_whole_batches_gets_the_good_lines_by_halves():
    stored = []

    async def write(request):
        lines = (await request.text()).splitlines()
        if "bad" in lines:
            return web.json_response({"error": "parsing failed"}, status=400)
        stored.extend(lines)
        return web.Response(status=204)

    influx = await write_to_mock([web.post("/write", write)], ["a", "b", "bad", "c", "d"])
    assert (stored, influx.refused) == (["a", "b", "c", "d"], 1)


async def test_a_400_from_a_proxy_is_an_outage_and_not_a_refusal():
    async def write(request):
        return web.Response(status=400, text="The plain HTTP request was sent to HTTPS port")

    with pytest.raises(InfluxError, match="400"):
        await write_to_mock([web.post("/write", write)], ["m v=1.0 1"])
