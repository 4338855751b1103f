import json
import zlib

import numpy as np
import pytest

from dashboards.assets import plotly_js
from station.archive import Archive, close_day, expire
from station.readings import times
from station.readings.times import DAY, HOUR, MINUTE
from tests.dashboards.web.test_api import client_of
from tests.support.processed import judge, process
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store

WATTS = np.tile([590.0, 610.0], 1500)


async def history(folder, start, end):
    async with client_of(folder) as client:
        period = {"start": times.iso(start), "end": times.iso(end), "quantities": "pv_power"}
        return await (await client.get("/api/stations/roof/history", params=period)).json()


@pytest.mark.parametrize(("minutes", "step"), [(7, 1), (50, 5), (80, 60), (1000, 180)])
async def test_an_old_period_has_fine_steps_and_just_its_own_energy(tmp_path, minutes, step):
    store(Archive(tmp_path), frame_of({"pv_power": WATTS}, 30))
    await process(tmp_path)
    found = await history(tmp_path, JUNE + 8 * MINUTE, JUNE + (8 + minutes) * MINUTE)
    assert (found["step"], found["start"]) == (step, times.iso(JUNE + 8 * MINUTE))
    assert found["summary"]["energy_kwh"]["pv_power"] == pytest.approx(0.6 * minutes / 60)


async def test_a_zoom_into_a_day_whose_records_have_expired_shows_its_quarter_hours(tmp_path):
    archive, station = Archive(tmp_path), station_from(REFERENCE + "[storage]\nretention_days = 1")
    store(archive, frame_of({"pv_power": WATTS}, 120))
    for day in archive.open_days("roof"):
        close_day(archive, "roof", day)
    await process(tmp_path)
    judge(archive)
    expire(archive, station, JUNE + 100 * DAY)
    for span in (HOUR // 2, 2 * HOUR):
        found = await history(tmp_path, JUNE, JUNE + span)
        assert (found["step"], len(found["time"])) == (900, span // (15 * MINUTE))
        assert found["summary"]["energy_kwh"]["pv_power"] == pytest.approx(WATTS[: span // 120_000].sum() / 30_000)


async def test_plotly_is_sent_compressed_and_only_once(tmp_path):
    async with client_of(tmp_path) as client:
        first = await client.get("/plotly.min.js", headers={"Accept-Encoding": "gzip, br"})
        assert await first.read() == plotly_js().read_bytes() and first.content_length < 1_600_000
        known = {"Accept-Encoding": "gzip", "If-None-Match": first.headers["ETag"]}
        assert (await client.get("/plotly.min.js", headers=known)).status == 304
        for codings in ("identity", "gzip;q=0"):
            plain = await client.get("/plotly.min.js", headers={"Accept-Encoding": codings})
            assert plain.content_length == plotly_js().stat().st_size


async def test_json_is_compressed_and_events_are_for_a_client_that_asks(tmp_path):
    store(Archive(tmp_path), frame_of({"pv_power": 1000 / 3}))
    async with client_of(tmp_path) as client:
        assert (await client.get("/api/stations/roof")).headers["Content-Encoding"] == "gzip"
        async with client.get("/api/stations/roof/events") as plain:
            assert "Content-Encoding" not in plain.headers and b"333.33333333" in await plain.content.readuntil(b"}")
        async with client.get("/api/stations/roof/events?brief", auto_decompress=False) as events:
            text = zlib.decompressobj(31).decompress((await events.content.readchunk())[0])
        assert json.loads(text.splitlines()[1].removeprefix(b"data: "))["values"]["pv_power"] == 333.3333


async def test_a_long_period_is_stated_as_the_whole_days_that_it_sums(tmp_path):
    store(Archive(tmp_path), frame_of({"pv_power": WATTS}, 1800, JUNE - 9 * HOUR - 3 * DAY))
    assert not (await history(tmp_path, JUNE, JUNE + 40 * DAY))["is_summed"]
    await process(tmp_path)
    found = await history(tmp_path, JUNE, JUNE + 40 * DAY)
    assert (found["start"], found["end"], found["is_summed"]) == ("2026-05-31T21:00:00Z", "2026-07-11T21:00:00Z", True)
    assert found["summary"]["energy_kwh"]["pv_power"] == pytest.approx(41 * 24 * 0.6)
