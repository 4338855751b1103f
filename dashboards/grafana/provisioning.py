"""The data source, the alert rule and the files that make Grafana load them all."""

import json
import re
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path

import yaml
from msgspec.structs import replace

from dashboards.grafana.boards import dashboards
from dashboards.grafana.grid import Json
from dashboards.grafana.queries import DATASOURCE_UID, InfluxQuery
from processing.outputs.influx.login import basic_login, with_login_apart
from processing.outputs.influx.points import STATION_HEALTH
from station.settings.schema import InfluxDb, Station
from station.settings.toml_tables import VARIABLE
from station.support.errors import UserError
from station.support.output_files import whole_file

FOLDER, FOLDER_UID, RULE_GROUP = "Exergon", "exergon", "Exergon"
RULE_UID = "exergon-silent"

_SILENT_MINUTES = 10
_REMEMBERED_SECONDS = 3600  # for so long, a station that its hub no longer mentions counts as silent
_SHIPPED_ID = "roof"
_RULES_FILE = "alerting/exergon.yaml"


def datasource(settings: InfluxDb) -> Json:
    settings = with_login_apart(settings)
    source: Json = {
        "name": "Exergon InfluxDB",
        "uid": DATASOURCE_UID,
        "type": "influxdb",
        "access": "proxy",
        "url": settings.url,
        "database": settings.database,  # Grafana before 9.4 reads only this, and later ones only dbName
        "jsonData": {"dbName": settings.database, "httpMode": "POST"},
    }
    if settings.token and (settings.org or not settings.username):
        source["jsonData"]["httpHeaderName1"] = "Authorization"
        source["secureJsonData"] = {"httpHeaderValue1": f"Token {settings.token}"}
    elif login := basic_login(settings):
        user, password = login
        source |= {"user": user, "secureJsonData": {"password": password}}
    return source


def for_provisioning(settings: InfluxDb) -> InfluxDb:
    """Grafana fills in ${NAME} from its own environment, so a secret written out in full is replaced by one."""

    def hidden(secret: str | None, name: str) -> str | None:
        return secret if not secret or VARIABLE.fullmatch(secret) else f"${{{name}}}"

    def escaped(text: str) -> str:
        """It would take any other $ for a variable too."""
        return re.sub(r"\$(?!\{\w+\})", "$$", text)

    settings = with_login_apart(settings)
    return replace(
        settings,
        database=escaped(settings.database),
        username=escaped(settings.username or ""),
        token=hidden(settings.token, "INFLUX_TOKEN"),
        password=hidden(settings.password, "INFLUX_PASSWORD"),
    )


def silent_station_rule() -> Json:
    """Exergon's own alerts cannot say that the hub is down; Grafana can.

    It names no station, so it holds when one is added or renamed. The hub writes for each whether it is up, which
    allows for its step and its sleep. Minutes with no word count as down, and so does no word of any station.
    """
    was_up = f'moving_average(max("up"), {_SILENT_MINUTES})'
    query = f"""SELECT {was_up} FROM "{STATION_HEALTH}" WHERE $timeFilter GROUP BY time(1m), "station" fill(0)"""

    def step(ref_id: str, uid: str, model: Json) -> Json:
        span = {"from": _REMEMBERED_SECONDS, "to": 0}
        return {"refId": ref_id, "datasourceUid": uid, "relativeTimeRange": span, "model": model | {"refId": ref_id}}

    never_up = [{"evaluator": {"type": "lt", "params": [0.5 / _SILENT_MINUTES]}}]
    who = "{{ or $labels.station `any station` }}"
    summary = f"No reading of {who} has come for {_SILENT_MINUTES} minutes, or its hub is down."
    return {
        "uid": RULE_UID,
        "title": "A station is silent",
        "condition": "C",
        "for": "1m",
        "noDataState": "Alerting",
        "execErrState": "Alerting",
        "annotations": {"summary": summary},
        "data": [
            step("A", DATASOURCE_UID, InfluxQuery(query, alias="$tag_station").to_json()),
            step("B", "__expr__", {"type": "reduce", "expression": "A", "reducer": "last"}),
            step("C", "__expr__", {"type": "threshold", "expression": "B", "conditions": never_up}),
        ],
    }


def _old_rule_uid(station_id: str) -> str:
    """Release 0.1.0 had a rule for each station."""
    return f"{RULE_UID}-{sha256(station_id.encode()).hexdigest()[:16]}"


def files(
    stations: Sequence[Station],
    influxdb: InfluxDb,
    installed_at: str,
    recorded: Mapping[str, Sequence[str]] = {},
    old_rules: Sequence[str] = (),
) -> dict[str, str]:
    """Laid out as Grafana's provisioning folder is. A provisioned rule goes only when a file says so."""
    dashboard_path = f"{installed_at.rstrip('/')}/dashboards/exergon"
    provider = {"name": "exergon", "folder": FOLDER, "type": "file", "options": {"path": dashboard_path}}
    group = {"name": RULE_GROUP, "folder": FOLDER, "interval": "1m", "rules": [silent_station_rule()]}
    outdated = sorted({*old_rules, *map(_old_rule_uid, (_SHIPPED_ID, *(station.id for station in stations)))})
    provisioning: dict[str, Json] = {
        "datasources/exergon.yaml": {"datasources": [datasource(for_provisioning(influxdb))]},
        "dashboards/exergon.yaml": {"providers": [provider]},
        _RULES_FILE: {"groups": [group], "deleteRules": [{"orgId": 1, "uid": uid} for uid in outdated]},
    }
    return {
        **{
            name: yaml.safe_dump(json.loads(json.dumps({"apiVersion": 1, **content})), sort_keys=False, width=200)
            for name, content in provisioning.items()
        },
        **{
            f"dashboards/exergon/{name}.json": json.dumps(board, indent=1, ensure_ascii=False) + "\n"
            for name, board in dashboards(*stations, recorded=recorded).items()
        },
    }


def _old_rules_in(folder: Path) -> list[str]:
    """Those of an earlier export to the same place."""
    try:
        return re.findall(rf"{RULE_UID}-[0-9a-f]{{16}}", (folder / _RULES_FILE).read_text(errors="replace"))
    except OSError:
        return []


def export(
    stations: list[Station], influxdb: InfluxDb, folder: Path, installed_at: str, recorded: Mapping[str, Sequence[str]]
) -> list[Path]:
    written = []
    for name, text in files(stations, influxdb, installed_at, recorded, _old_rules_in(folder)).items():
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(f"cannot make the folder {(folder / name).parent}: {error.strerror}") from None
        with whole_file(folder / name) as file:
            file.write(text.encode())
        written.append(folder / name)
    return written
