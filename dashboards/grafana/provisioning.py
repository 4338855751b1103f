"""The data source, the alert rule and the files that make Grafana load them all."""

import json
import re
from hashlib import sha256
from pathlib import Path

import yaml

from dashboards.grafana.boards import Json, dashboards
from dashboards.grafana.queries import DATASOURCE_UID, InfluxQuery
from processing.following.sleep import may_sleep
from processing.outputs.influx_lines import READINGS, STATION_HEALTH
from station.settings.schema import InfluxDb, Station
from station.support.addresses import split_url, without_credentials
from station.support.errors import UserError
from station.support.output_files import whole_file

FOLDER, FOLDER_UID, RULE_GROUP = "Exergon", "exergon", "Exergon"

_SILENT_SECONDS = 600


def datasource(settings: InfluxDb) -> Json:
    url = settings.url
    if not re.fullmatch(r"\$\{\w+\}", url):
        url = without_credentials(split_url(url, ("http", "https"), "influxdb.url"))
    source: Json = {
        "name": "Exergon InfluxDB",
        "uid": DATASOURCE_UID,
        "type": "influxdb",
        "access": "proxy",
        "url": url,
        "database": settings.database,  # Grafana before 9.4 reads only this, and later ones only dbName
        "jsonData": {"dbName": settings.database, "httpMode": "POST"},
    }
    if settings.token:
        source["jsonData"]["httpHeaderName1"] = "Authorization"
        source["secureJsonData"] = {"httpHeaderValue1": f"Token {settings.token}"}
    elif settings.username:
        source |= {"user": settings.username, "secureJsonData": {"password": settings.password or ""}}
    return source


def without_secrets(settings: InfluxDb) -> InfluxDb:
    """Grafana fills in ${NAME} from its own environment, so a secret written out in full is replaced by one."""

    def hidden(secret: str | None, name: str) -> str | None:
        return secret if not secret or re.fullmatch(r"\$\{\w+\}", secret) else f"${{{name}}}"

    token, password = hidden(settings.token, "INFLUX_TOKEN"), hidden(settings.password, "INFLUX_PASSWORD")
    return InfluxDb(
        url=settings.url, database=settings.database, token=token, username=settings.username, password=password
    )


def silent_station_rule(station: Station) -> Json:
    """Exergon's own alerts cannot say that the hub is down; Grafana can."""
    seconds = max(_SILENT_SECONDS, round(3 * station.site.interval))
    query = f"""SELECT count("flags") FROM "{READINGS}" WHERE "station" = '{station.id}' AND $timeFilter"""
    if station.devices and all(may_sleep(station, device) for device in station.devices.values()):
        # It has no records at night. The hub reports a silence by day, so only the hub is watched.
        query = query.replace(f'"flags") FROM "{READINGS}', f'"backlog") FROM "{STATION_HEALTH}')

    def step(ref_id: str, uid: str, model: Json) -> Json:
        span = {"from": seconds, "to": 0}
        return {"refId": ref_id, "datasourceUid": uid, "relativeTimeRange": span, "model": model | {"refId": ref_id}}

    none_came = [{"evaluator": {"type": "lt", "params": [1]}}]
    return {
        "uid": f"exergon-silent-{sha256(station.id.encode()).hexdigest()[:16]}",
        "title": f"Station {station.id} is silent",
        "condition": "C",
        "for": "1m",
        "noDataState": "Alerting",
        "execErrState": "Alerting",
        "annotations": {"summary": f"InfluxDB has had no record of {station.id} for {seconds // 60} minutes."},
        "labels": {"station": station.id},
        "data": [
            step("A", DATASOURCE_UID, InfluxQuery(query).to_json()),
            step("B", "__expr__", {"type": "reduce", "expression": "A", "reducer": "last"}),
            step("C", "__expr__", {"type": "threshold", "expression": "B", "conditions": none_came}),
        ],
    }


def files(stations: list[Station], influxdb: InfluxDb, installed_at: str) -> dict[str, str]:
    """Laid out as Grafana's provisioning folder is."""
    dashboard_path = f"{installed_at.rstrip('/')}/dashboards/exergon"
    provider = {"name": "exergon", "folder": FOLDER, "type": "file", "options": {"path": dashboard_path}}
    rules = [silent_station_rule(station) for station in stations]
    provisioning = {
        "datasources/exergon.yaml": {"datasources": [datasource(without_secrets(influxdb))]},
        "dashboards/exergon.yaml": {"providers": [provider]},
        "alerting/exergon.yaml": {"groups": [{"name": RULE_GROUP, "folder": FOLDER, "interval": "1m", "rules": rules}]},
    }
    return {
        **{
            name: yaml.safe_dump(json.loads(json.dumps({"apiVersion": 1, **content})), sort_keys=False, width=200)
            for name, content in provisioning.items()
        },
        **{
            f"dashboards/exergon/{name}.json": json.dumps(board, indent=1, ensure_ascii=False) + "\n"
            for name, board in dashboards(*stations).items()
        },
    }


def export(stations: list[Station], influxdb: InfluxDb, folder: Path, installed_at: str) -> list[Path]:
    written = []
    for name, text in files(stations, influxdb, installed_at).items():
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(f"cannot make the folder {(folder / name).parent}: {error.strerror}") from None
        with whole_file(folder / name) as file:
            file.write(text.encode())
        written.append(folder / name)
    return written
