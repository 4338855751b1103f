import pytest
from aiohttp import encode_basic_auth
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client.parser import text_string_to_metric_families

from dashboards.catalogue import PANELS
from dashboards.web.guard import check_exposure
from dashboards.web.server import WebService
from station.archive import Archive, Doorbell
from station.readings import times
from station.readings.quantities import QUANTITIES
from station.settings.schema import Web
from station.support.errors import UserError
from tests.support.stations import frame_of, station_from, store

TOKEN = "correct horse battery"


def client_of(folder, **settings):
    return TestClient(TestServer(WebService([station_from()], folder, Web(**settings), Doorbell()).app))


@pytest.mark.parametrize(
    ("path", "headers", "status", "words"),
    [
        ("/api/stations/roof/latest", {}, 200, '"time":null'),
        ("/api/stations/roof/history?seconds=9999999", {}, 200, '"time":[]'),
        ("/api/stations/roof/today", {}, 200, '"energy_kwh":{}'),
        ("/api/stations/ruf/latest", {}, 404, "Did you mean 'roof'"),
        ("/api/stations/roof/history?seconds=-1", {}, 400, "whole number"),
        ("/api/stations/roof/history?start=soon", {}, 400, "not a time"),
        ("/api/stations/roof/history?start=1980-01-01", {}, 400, "20 years"),
        ("/api/stations/roof/history?quantities=x", {}, 400, "no quantity 'x'"),
        ("/api/stations", {"Host": "rebound.example"}, 403, "only to localhost"),
        ("/api/stations", {"Origin": "http://other.example"}, 403, "other sites"),
    ],
)
async def test_requests_to_an_empty_archive(tmp_path, path, headers, status, words):
    async with client_of(tmp_path) as client:
        reply = await client.get(path, headers=headers)
        assert reply.status == status and words in await reply.text()


async def test_with_a_token_every_route_needs_it(tmp_path):
    async with client_of(tmp_path, token=TOKEN) as client:
        for path in ("/", "/static/main.js", "/api/stations", "/api/stations/roof/events"):
            assert (await client.get(path)).status == 401
            assert (await client.get(path, headers={"Authorization": "Bearer wrong"})).status == 401
        for credentials in (f"Bearer {TOKEN}", encode_basic_auth("anyone", TOKEN)):
            assert (await client.get("/", headers={"Authorization": credentials, "Host": "pi.local"})).status == 200


def test_any_address_but_loopback_needs_a_token():
    with pytest.raises(UserError, match="needs a token"):
        check_exposure(Web(host="0.0.0.0"))
    with pytest.raises(UserError, match="too easy"):
        check_exposure(Web(host="0.0.0.0", token="1234"))


@pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel.id)
def test_a_panels_quantities_share_one_unit(panel):
    assert len({(QUANTITIES[name].unit, QUANTITIES[name].is_fraction) for name in panel.quantities}) == 1


async def test_health_is_judged_by_data_age_and_metrics_parse(tmp_path):
    archive, key = Archive(tmp_path), {"Authorization": f"Bearer {TOKEN}"}
    store(archive, frame_of({"pv_power": 1}), "old")
    async with client_of(tmp_path, token=TOKEN) as client:

        async def samples():
            families = text_string_to_metric_families(await (await client.get("/metrics", headers=key)).text())
            return {(s.name, s.labels.get("quantity")): s.value for family in families for s in family.samples}

        assert [(await client.get(path)).status for path in ("/healthz", "/metrics")] == [503, 401]
        assert ("exergon_value", "pv_power") not in await samples()
        store(archive, frame_of({"pv_power": 500}, start=times.now()))
        assert (await client.get("/healthz")).status == 200
        expected = {("exergon_up", None): 1, ("exergon_records_total", None): 2, ("exergon_value", "pv_power"): 500}
        assert (await samples()).items() >= expected.items()
