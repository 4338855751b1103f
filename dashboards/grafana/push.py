"""Installing everything through Grafana's HTTP API. Fixed uids make it safe to repeat."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from grafana_client.api import GrafanaApi
from grafana_client.client import GrafanaException

from dashboards.grafana.grid import Json
from dashboards.grafana.provisioning import FOLDER, FOLDER_UID, RULE_GROUP, RULE_UID, datasource, silent_station_rule
from dashboards.grafana.queries import DATASOURCE_UID
from station.settings.schema import InfluxDb
from station.support.addresses import split_url, without_credentials
from station.support.errors import UserError

_PROVISIONED = "provisioned, so left alone"


def _existing(get: Callable[[str], Any], uid: str) -> Any:
    try:
        return get(uid)
    except GrafanaException as error:
        if error.status_code != 404:
            raise
        return None


def _install_source(grafana: Any, influxdb: InfluxDb) -> str:
    source = _existing(grafana.datasource.get_datasource_by_uid, DATASOURCE_UID)
    if source is None:
        grafana.datasource.create_datasource(datasource(influxdb))
        return "created"
    if source.get("readOnly"):
        return _PROVISIONED
    grafana.datasource.update_datasource_by_uid(DATASOURCE_UID, datasource(influxdb))
    return "updated"


def _folder_uid(grafana: Any) -> str:
    """Provisioning makes the folder with a uid of its own choice."""
    # Grafana answers 403, not 404, to some accounts that ask for a folder which is not there.
    folders = grafana.folder.get_all_folders()
    ours = [one for one in folders if one["uid"] == FOLDER_UID] or [one for one in folders if one["title"] == FOLDER]
    return str((ours[0] if ours else grafana.folder.create_folder(FOLDER, uid=FOLDER_UID))["uid"])


def _install_rule(grafana: Any, folder_uid: str) -> Iterator[str]:
    rules, rule = grafana.alertingprovisioning, silent_station_rule()
    rule |= {"folderUID": folder_uid, "ruleGroup": RULE_GROUP, "orgID": 1}
    ours = {one["uid"]: one for one in rules.get_alertrules_all() or () if one["uid"].startswith(RULE_UID)}
    if any(one.get("provenance") == "file" for one in ours.values()):
        yield f"alert rule: {_PROVISIONED}"
        return
    if ours.pop(RULE_UID, None):
        rules.update_alertrule(RULE_UID, rule, disable_provenance=True)
    else:
        rules.create_alertrule(rule, disable_provenance=True)
    yield f"alert rule: {rule['title']}"
    for uid, old in ours.items():
        rules.delete_alertrule(uid)
        yield f"alert rule removed, since that one covers it: {old['title']}"


def _install(grafana: Any, boards: Iterable[Json], influxdb: InfluxDb) -> Iterator[str]:
    yield f"data source: {_install_source(grafana, influxdb)}"
    folder_uid, provisioned = _folder_uid(grafana), []
    for board in boards:
        if (_existing(grafana.dashboard.get_dashboard, board["uid"]) or {}).get("meta", {}).get("provisioned"):
            provisioned.append(board)
            yield f"dashboard: {board['title']}: {_PROVISIONED}"
        else:
            grafana.dashboard.update_dashboard({"dashboard": board, "folderUid": folder_uid, "overwrite": True})
            yield f"dashboard: {board['title']}"
    yield from _install_rule(grafana, folder_uid)
    if provisioned:
        yield "Grafana takes what is provisioned only from its files: renew those with `exergon grafana export`."


def push(url: str, token: str, boards: Iterable[Json], influxdb: InfluxDb) -> Iterator[str]:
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
        yield from _install(grafana, boards, influxdb)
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
