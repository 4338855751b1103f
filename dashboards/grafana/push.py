"""Installing everything through Grafana's HTTP API. Fixed uids make it safe to repeat."""

from collections.abc import Callable, Iterator
from typing import Any

from grafana_client.api import GrafanaApi
from grafana_client.client import GrafanaException

from dashboards.grafana.boards import dashboards
from dashboards.grafana.provisioning import FOLDER, FOLDER_UID, RULE_GROUP, datasource, silent_station_rule
from dashboards.grafana.queries import DATASOURCE_UID
from station.settings.schema import InfluxDb, Station
from station.support.addresses import split_url, without_credentials
from station.support.errors import UserError


def _existing(get: Callable[[str], Any], uid: str) -> Any:
    try:
        return get(uid)
    except GrafanaException as error:
        if error.status_code != 404:
            raise
        return None


def _install(grafana: Any, stations: list[Station], influxdb: InfluxDb) -> Iterator[str]:
    source = _existing(grafana.datasource.get_datasource_by_uid, DATASOURCE_UID)
    if source is None:
        grafana.datasource.create_datasource(datasource(influxdb))
    elif not source.get("readOnly"):
        grafana.datasource.update_datasource_by_uid(DATASOURCE_UID, datasource(influxdb))
    yield "data source: " + (
        "created" if source is None else "provisioned, so left alone" if source.get("readOnly") else "updated"
    )

    # Grafana answers 403, not 404, to some accounts that ask for a folder which is not there.
    if not any(folder["uid"] == FOLDER_UID for folder in grafana.folder.get_all_folders()):
        grafana.folder.create_folder(FOLDER, uid=FOLDER_UID)
    for board in dashboards(*stations).values():
        grafana.dashboard.update_dashboard({"dashboard": board, "folderUid": FOLDER_UID, "overwrite": True})
        yield f"dashboard: {board['title']}"

    rules = grafana.alertingprovisioning
    for station in stations:
        rule: dict[str, Any] = silent_station_rule(station) | {
            "folderUID": FOLDER_UID,
            "ruleGroup": RULE_GROUP,
            "orgID": 1,
        }
        if _existing(rules.get_alertrule, rule["uid"]):
            rules.update_alertrule(rule["uid"], rule, disable_provenance=True)
        else:
            rules.create_alertrule(rule, disable_provenance=True)
        yield f"alert rule: {rule['title']}"


def push(url: str, token: str, stations: list[Station], influxdb: InfluxDb) -> Iterator[str]:
    """Yields a line for each thing that it has installed."""
    address = without_credentials(split_url(url, ("http", "https"), "--url"))
    if not (token.isascii() and token.strip().isprintable()):
        raise UserError("the Grafana token has characters that no token has; copy it again")
    grafana: Any = GrafanaApi.from_url(address, token.strip(), timeout=15)
    not_grafana = f"{address} does not answer like Grafana; give the address that you open in a browser, with no page"
    try:
        health = _existing(grafana.client.GET, "/health")
        if not isinstance(health, dict) or "database" not in health:
            raise UserError(not_grafana)
        yield from _install(grafana, stations, influxdb)
    except GrafanaException as error:
        causes = {
            0: "did not answer in time",
            401: "refused the token; make a service account token in Grafana and set GRAFANA_TOKEN to it",
            403: "does not let this token do that; its service account needs the Admin role",
        }
        raise UserError(f"Grafana at {address} {causes.get(error.status_code, f'answered: {error.message}')}") from None
    except ValueError:
        raise UserError(not_grafana) from None
    except OSError as error:
        cause = "its certificate is not trusted" if "SSL" in type(error).__name__ else "check --url, and that it runs"
        raise UserError(f"cannot reach Grafana at {address}: {cause}") from None
