import asyncio
import contextlib
import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from dashboards.grafana import provisioning
from dashboards.grafana.boards import dashboards, influx_zone
from exergon.api.stations import load_station
from processing.derive.reader import ResultReader
from processing.outputs.influx_writer import InfluxWriter
from station.archive import Archive, Doorbell
from station.mqtt.payloads import DeviceStatus, Status
from station.readings import times
from station.settings.schema import InfluxDb, Site, Station
from station.support.tasks import background
from tests.support.command import run_exergon
from tests.support.generated import assert_current
from tests.support.processed import judge
from tests.support.servers import Influxd, eventually
from tests.support.simulated import FARM, simulate
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store, write_station

pytestmark = pytest.mark.xdist_group("grafana")

DEPLOY = Path(__file__).parents[3] / "deploy"
STATION = station_from()
BOARDS = dashboards(STATION)
PANELS = {f"{name}/{panel['title']}": panel for name, board in BOARDS.items() for panel in board["panels"]}
START = JUNE - 30 * times.HOUR  # across a month's end


def test_the_committed_provisioning_is_current():
    station = load_station(DEPLOY / "station.toml")
    for name, text in provisioning.files([station], station.influxdb, "/etc/grafana/provisioning").items():
        assert_current(DEPLOY / "grafana" / name, text)


def validate(measured, name, definition, instance):
    schema = json.loads((measured / "grafana-schemas" / f"{name}.jsonschema.json").read_text())
    jsonschema.validate(instance, schema | {"$ref": f"#/definitions/{definition}"})


@pytest.mark.parametrize("name", BOARDS)
def test_dashboards_and_panel_options_fit_grafanas_schemas(measured, name):
    validate(measured, "dashboard", "Dashboard", BOARDS[name])
    for panel in BOARDS[name]["panels"]:
        if panel["type"] != "table" or "options" in panel:
            validate(measured, panel["type"], "Options", panel["options"])
        if custom := panel["fieldConfig"]["defaults"].get("custom"):
            validate(measured, panel["type"], "FieldConfig", custom)
    with pytest.raises(jsonschema.ValidationError):
        validate(measured, "stat", "Options", PANELS["overview/Wind power"]["options"] | {"misspelt": 1})


def test_the_alert_rule_fits_grafanas_schema(measured):
    placed = {"folderUID": "f", "orgID": 1, "ruleGroup": "g"}
    validate(measured, "alerting", "Rule", provisioning.silent_station_rule(STATION) | placed)


def test_exported_files_resolve_their_data_source_and_hold_no_secret(tmp_path):
    text = REFERENCE + '[influxdb]\nurl = "http://me:hunter2@127.0.0.1:8086"\ntoken = "hunter2"\ndatabase = "roof"'
    assert run_exergon("grafana", "export", write_station(tmp_path, text), "--out", tmp_path / "out").returncode == 0
    texts = {path.relative_to(tmp_path / "out").as_posix(): path.read_text() for path in tmp_path.glob("out/**/*.*")}
    (source,) = yaml.safe_load(texts["datasources/exergon.yaml"])["datasources"]
    assert source["jsonData"]["dbName"] == source["database"] == "roof"
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token ${INFLUX_TOKEN}"}
    everything = "".join(texts.values())
    used = re.findall(r'"type": "influxdb",\s+"uid": "(.*)"', everything) + re.findall(
        r"datasourceUid: (.*)", everything
    )
    assert len(texts) == 8 and set(used) == {source["uid"], "__expr__"}
    assert "hunter2" not in everything and "${DS_" not in everything


def test_every_panel_has_its_own_id_a_unit_and_a_description_and_reads_bounded_data():
    for board in BOARDS.values():
        assert len({panel["id"] for panel in board["panels"]}) == len(board["panels"])
    for panel in PANELS.values():
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"]
        for target in panel["targets"]:
            assert 'FROM "readings"' not in target["query"] or " LIMIT " in target["query"]


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """InfluxDB, written by our own writer from two days with a gap, a broken sensor and a replay."""
    folder = tmp_path_factory.mktemp("grafana")
    raw = simulate(STATION, 3, hours=48, step=20, start=START, breezy=True)[0]
    raw.values["wind_gust"], raw.values["wind_speed_deviation"] = (
        k * raw.values["wind_speed_front"] for k in (1.2, 0.1)
    )
    raw.values["global_irradiance"] = 0.8 * raw.values["poa_irradiance"]
    raw.values["poa_irradiance"][5000:5040] = raw.values["poa_irradiance"][-1] = 6553
    archive, replay = Archive(folder), Station(site=Site(id="roof~again"))

    store(archive, raw.take((raw.arrival < 1001) | (raw.arrival > 1300)))
    store(archive, frame_of({"pv_power": [9e4] * 20}), station=replay.id)
    judge(archive, STATION)
    status = Status(online=True, time=times.to_datetime(times.now()), devices={"logger": DeviceStatus(state="ok")})
    archive.state.daq_status.put("roof", status)

    async def write(influxd):
        async with background(InfluxWriter([STATION, replay], folder, InfluxDb(url=influxd.url), Doorbell()).run()):
            total = 'SELECT sum("records") FROM "rollup_15m"'
            await eventually(lambda: [row["sum"] for row in influxd.rows(total)] == [len(raw) - 300 + 20])
            await eventually(
                lambda: influxd.rows("SELECT * FROM device_health") and influxd.rows("SELECT * FROM alerts")
            )

    with Influxd(folder) as influxd, contextlib.closing(archive):
        asyncio.run(write(influxd))
        yield influxd, ResultReader(archive, STATION).between(0, times.END_OF_TIME)


def run(influxd, query, interval="6h", **chosen):
    """As Grafana would, with each variable at its default."""
    values = {variable["name"]: variable["current"]["value"] for variable in BOARDS["overview"]["templating"]["list"]}
    values |= {"timeFilter": f"time >= {START}ms and time <= {times.now()}ms", "__interval": interval} | chosen
    rows = influxd.rows(re.sub(r"\$(\w+)", lambda name: values[name[1]], query))
    return [row for row in rows if any(value is not None for key, value in row.items() if key != "time")]


def test_every_query_returns_every_one_of_its_columns(filled):
    queries = [target["query"] for panel in PANELS.values() for target in panel["targets"]]
    queries += [variable["query"] for variable in BOARDS["pv"]["templating"]["list"] if variable["type"] == "query"]
    queries += [marks["target"]["query"] for board in BOARDS.values() for marks in board["annotations"]["list"]]
    queries.append(provisioning.silent_station_rule(STATION)["data"][0]["model"]["query"])
    for query in queries:
        for resolution in ("1m", "15m"):
            rows = run(filled[0], query, resolution=resolution)
            assert rows and all(any(row[column] is not None for row in rows) for column in rows[0]), query


def shown(filled, title, **chosen):
    return run(filled[0], PANELS[title]["targets"][0]["query"], **chosen)


@pytest.mark.parametrize("resolution", ["1m", "15m"])
def test_headline_panels_agree_with_the_archive(filled, resolution):
    values = filled[1].values
    good = values["poa_irradiance"] < 2000
    bright, turning = good & (values["poa_irradiance"] >= 50), ~np.isnan(values["wind_exergy_efficiency"])
    radians = np.radians(values["wind_direction"])
    expected = {
        "overview/Wind energy": values["turbine_power"].sum() * 20 / 3.6e6,
        "overview/Solar energy": values["pv_power"].sum() * 20 / 3.6e6,
        "pv/Exergy of sunlight": values["pv_exergy_solar"][good].sum() * 20 / 3.6e6,
        "pv/Cell efficiency": values["pv_power"][bright].sum() / (6 * values["poa_irradiance"][bright].sum()),
        "wind/Wind exergy efficiency": values["turbine_power"][turning].sum()
        / values["wind_exergy_extracted"][turning].sum(),
        "wind/Wind direction": np.degrees(np.arctan2(np.sin(radians).sum(), np.cos(radians).sum())) % 360,
        "overview/Solar power": values["pv_power"][-1],
        "overview/Sunlight on the array": values["poa_irradiance"][-2],  # the last is a broken sensor's
    }
    stats = {
        f"{name}/{p['title']}": p for name, board in BOARDS.items() for p in board["panels"] if p["type"] == "stat"
    }
    for title, value in expected.items():
        (row,) = run(filled[0], stats[title]["targets"][0]["query"], resolution=resolution)
        assert list(row.values())[1] == pytest.approx(value, rel=1e-3), title
    (ledger,) = shown(filled, "wind/Where the wind's exergy went", resolution=resolution)
    _, front, *parts = ledger.values()
    assert front == pytest.approx(sum(parts))


def test_days_and_months_are_the_stations_own(filled):
    frame, midnight = filled[1], JUNE - 12 * times.HOUR  # 1 June begins in Istanbul
    may = frame.values["pv_power"][frame.time < midnight].sum() * 20 / 3.6e6
    assert shown(filled, "energy/Energy by month")[0]["Solar power"] == pytest.approx(may, rel=1e-3)
    days = shown(filled, "energy/Energy by day")
    assert (days[0]["Solar power"], days[1]["time"]) == (pytest.approx(may, rel=1e-3), midnight)
    assert shown(filled, "energy/Energy by day", timezone=influx_zone("+03:00")) == days


def test_a_replay_is_chosen_by_its_session(filled):
    assert shown(filled, "overview/Solar energy", session="again")[0]["pv_power"] == pytest.approx(30)


async def test_named_sources_and_the_chain_have_panels_whose_queries_return_their_figures(tmp_path, influxd, measured):
    raw = simulate(FARM, 1, hours=24, step=60, start=START, breezy=True)[0]
    store(Archive(tmp_path), raw)
    writer = InfluxWriter([FARM], tmp_path, InfluxDb(url=influxd.url), Doorbell())
    await writer.catch_up()
    await writer.close()
    boards = dashboards(FARM)
    assert "East: energy" in json.dumps(dashboards(STATION, FARM))
    added = {
        panel["title"]: run(influxd, panel["targets"][0]["query"])
        for name, board in boards.items()
        for panel in board["panels"]
        if f"{name}/{panel['title']}" not in PANELS or "socket" in panel["title"]
    }
    for title, rows in added.items():
        assert rows and all(any(row[column] is not None for row in rows) for column in rows[0]), title
    east = raw.values["east__pv_voltage"] @ raw.values["east__pv_current"] / 60_000
    assert added["East: energy"][0]["east__pv_power"] == pytest.approx(east, rel=1e-3)
    _, front, *parts = added["Barn: where its exergy went"][0].values()
    assert front == pytest.approx(sum(parts)) and len(added["Power by source"][0]) == 5
    _, *flows = added["From the generators to the socket"][0].values()
    assert sum(flows[:4]) == pytest.approx(sum(flows[4:]))
    for board in boards.values():
        validate(measured, "dashboard", "Dashboard", board)
