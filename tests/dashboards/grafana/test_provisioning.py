import re
from pathlib import Path

import pytest
import yaml

from dashboards.grafana import provisioning
from exergon.api.stations import load_station
from station.archive import Archive
from tests.support.command import run_exergon
from tests.support.generated import assert_current
from tests.support.stations import REFERENCE, frame_of, store, write_station

DEPLOY = Path(__file__).parents[3] / "deploy"
ROOF_IN_0_1_0 = "exergon-silent-d1a0d6f4707493e5"  # from that release's deploy/grafana


def export(folder, text):
    result = run_exergon(
        "grafana", "export", write_station(folder, text), "--out", folder / "out", "--data-dir", folder
    )
    assert result.returncode == 0, result.stderr
    return {path.relative_to(folder / "out").as_posix(): path.read_text() for path in folder.glob("out/**/*.*")}


def test_the_committed_provisioning_is_current():
    station = load_station(DEPLOY / "station.toml")
    for name, text in provisioning.files([station], station.influxdb, "/etc/grafana/provisioning").items():
        assert_current(DEPLOY / "grafana" / name, text)


def test_exported_files_resolve_their_data_source_and_hold_no_secret(tmp_path):
    texts = export(
        tmp_path, REFERENCE + '[influxdb]\nurl = "http://127.0.0.1:8086"\ntoken = "hunter2"\ndatabase = "roof"'
    )
    (source,) = yaml.safe_load(texts["datasources/exergon.yaml"])["datasources"]
    assert source["jsonData"]["dbName"] == source["database"] == "roof"
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token ${INFLUX_TOKEN}"}
    everything = "".join(texts.values())
    used = re.findall(r'"type": "influxdb",\s+"uid": "(.*)"', everything) + re.findall(
        r"datasourceUid: (.*)", everything
    )
    assert len(texts) == 9 and set(used) == {source["uid"], "__expr__"}
    assert "hunter2" not in everything and "${DS_" not in everything


@pytest.mark.parametrize(
    ("url", "address", "user", "password"),
    [
        ("http://me:hunter2@db:8086/", "http://db:8086", "me", "${INFLUX_PASSWORD}"),
        ("https://a%40b%24:hunter2%2F@db/influx", "https://db/influx", "a@b$$", "${INFLUX_PASSWORD}"),
        ("http://${HOST}:${PORT}", "http://${HOST}:${PORT}", None, None),
        ("${SCHEME}://${ME}:${WORD}@${HOST}:8086", "${SCHEME}://${HOST}:8086", "${ME}", "${WORD}"),
        ("${URL}/influx", "${URL}/influx", None, None),
    ],
)
def test_a_login_or_a_variable_in_the_url_reaches_the_data_source(tmp_path, url, address, user, password):
    text = export(tmp_path, f'{REFERENCE}[influxdb]\nurl = "{url}"')["datasources/exergon.yaml"]
    (source,) = yaml.safe_load(text)["datasources"]
    assert (source["url"], source.get("user"), source.get("secureJsonData", {}).get("password")) == (
        address,
        user,
        password,
    )
    assert "hunter2" not in text


def test_another_id_keeps_the_rules_uid_and_the_rules_of_0_1_0_are_deleted(tmp_path):
    (tmp_path / "out/alerting").mkdir(parents=True)
    (tmp_path / "out/alerting/exergon.yaml").write_text("uid: exergon-silent-0123456789abcdef")
    files = [export(tmp_path, REFERENCE.replace("roof", id))["alerting/exergon.yaml"] for id in ("barn", "shed")]
    first, second = map(yaml.safe_load, files)
    assert first["groups"] == second["groups"] and len(first["groups"][0]["rules"]) == 1
    assert {ROOF_IN_0_1_0, "exergon-silent-0123456789abcdef"} <= {rule["uid"] for rule in second["deleteRules"]}


def test_the_archive_says_which_channels_a_station_has(tmp_path):
    assert "Battery" in export(tmp_path, REFERENCE)["dashboards/exergon/overview.json"]
    store(Archive(tmp_path), frame_of({"pv_power": 1}))
    overview = export(tmp_path, REFERENCE)["dashboards/exergon/overview.json"]
    assert "Solar power" in overview and "Battery" not in overview


def test_an_archive_that_cannot_be_read_does_not_stop_an_export(tmp_path):
    (tmp_path / "archive.sqlite").write_bytes(b"not a database" * 99)
    assert len(export(tmp_path, REFERENCE)) == 9
