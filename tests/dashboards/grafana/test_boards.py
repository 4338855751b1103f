"""What the dashboards are made of. test_figures.py has what they show, and `make dashboards` how they look."""

import json
from collections import defaultdict

import jsonschema
import pytest

from dashboards.grafana import provisioning
from dashboards.grafana.boards import dashboards
from tests.dashboards.grafana.asking import by_title, panels_of
from tests.support.simulated import FARM, WIRED
from tests.support.stations import SANDIA, SITE, station_from

ARRAY = station_from(SITE + "[pv]\narea = 6\nrated_power = 750")
STATIONS = {
    "reference": WIRED,
    "farm": FARM,
    "sandia": station_from(SANDIA),
    "array": ARRAY,
    "blank": station_from(SITE),
}
BOARDS = {name: dashboards(station) for name, station in STATIONS.items()}
every_station = pytest.mark.parametrize("boards", BOARDS.values(), ids=BOARDS)


def validator(measured, name, definition):
    schema = json.loads((measured / "grafana-schemas" / f"{name}.jsonschema.json").read_text())
    return jsonschema.Draft7Validator(schema | {"$ref": f"#/definitions/{definition}"})


@pytest.mark.parametrize("station", ["farm", "blank"])
def test_dashboards_and_panel_options_fit_grafanas_schemas(measured, station):
    for board in BOARDS[station].values():
        validator(measured, "dashboard", "Dashboard").validate(board)
        for panel in (panel for panel in panels_of(board) if panel["type"] != "text"):  # which has no schema here
            validator(measured, panel["type"], "Options").validate(panel["options"])
            if custom := panel["fieldConfig"]["defaults"].get("custom"):
                validator(measured, panel["type"], "FieldConfig").validate(custom)
    stat = by_title(BOARDS[station])["overview/Wind power"]
    assert not validator(measured, "stat", "Options").is_valid(stat["options"] | {"misspelt": 1})


def test_the_alert_rule_fits_grafanas_schema(measured):
    placed = {"folderUID": "f", "orgID": 1, "ruleGroup": "g"}
    validator(measured, "alerting", "Rule").validate(provisioning.silent_station_rule() | placed)


@every_station
def test_panels_fill_the_grid_with_no_hole_and_each_has_its_own_id_and_title(boards):
    for board in boards.values():
        places = [panel["gridPos"] for panel in board["panels"]]
        cells = [(p["x"] + x, p["y"] + y) for p in places for x in range(p["w"]) for y in range(p["h"])]
        assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]
        for key in ("id", "title"):
            assert len({panel[key] for panel in panels_of(board)}) == len(panels_of(board))


@every_station
def test_every_panel_has_a_unit_and_a_description_and_reads_at_most_an_hour_of_records(boards):
    for panel in (panel for panel in by_title(boards).values() if panel["type"] != "text"):
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"] and "timeFrom" not in panel
        for target in panel["targets"]:
            assert 'FROM "readings"' not in target["query"] or "time >= ${__to}ms - 1h" in target["query"]


@every_station
def test_the_overview_fits_a_screen_of_768_px(boards):
    assert max(panel["gridPos"]["y"] + panel["gridPos"]["h"] for panel in boards["overview"]["panels"]) <= 16


@every_station
def test_a_figures_name_has_one_value_on_every_dashboard(boards):
    queries = defaultdict(set)
    for panel in (panel for panel in by_title(boards).values() if panel["type"] == "stat"):
        queries[panel["title"]].add(json.dumps(panel["targets"]))
    assert [title for title, own in queries.items() if len(own) > 1] == []


@every_station
def test_no_two_series_of_a_chart_share_a_colour(boards):
    for title, panel in by_title(boards).items():
        overrides = panel.get("fieldConfig", {}).get("overrides", [])
        colours = [one["value"]["fixedColor"] for own in overrides for one in own["properties"] if one["id"] == "color"]
        assert len(set(colours)) == len(colours), title


def test_only_what_a_station_measures_has_a_panel():
    boards = BOARDS["sandia"]
    for word in ("wind_", "turbine", "battery", "load_power", "diffuse"):
        assert not [title for title, panel in by_title(boards).items() if f'"{word}' in str(panel.get("targets"))]
    assert [panel["type"] for panel in boards["wind"]["panels"]] == ["text"]
    assert [link["title"] for link in boards["overview"]["links"]] == ["PV", "Energy", "Station health"]
    assert "overview/Wind power" in by_title(dashboards(STATIONS["sandia"], WIRED))


def test_a_station_that_names_no_channel_has_panels_for_what_it_has_recorded():
    assert {"pv/Cell temperature", "overview/Battery"} <= by_title(BOARDS["array"]).keys()
    titles = by_title(dashboards(ARRAY, recorded={"roof": ["pv_power", "oil"]})).keys()
    assert {"overview/Solar power", "health/Oil"} <= titles and not {"pv/Cell temperature", "overview/Battery"} & titles


def test_links_keep_a_replays_session_and_period():
    for board in BOARDS["farm"].values():
        links = [link for link in board["links"] if link["title"] != "Last 30 days"]
        assert len(links) == 5 and all(link["keepTime"] and link["includeVars"] for link in links)


def test_energy_by_day_starts_at_zero_and_measured_points_lie_on_top_of_expected_ones():
    panels = by_title(BOARDS["reference"])
    assert panels["energy/Energy by day or hour"]["fieldConfig"]["defaults"]["custom"]["axisSoftMin"] == 0
    curve = panels["wind/Power curve"]["targets"][0]["query"]
    assert curve.index("wind_expected_power") < curve.index("turbine_power")


def test_an_anemometer_beside_an_array_is_weather_and_a_mast_alone_has_the_winds_dashboard():
    beside = by_title(dashboards(ARRAY, recorded={"roof": ["pv_power", "wind_speed_front"]}))
    alone = by_title(dashboards(STATIONS["blank"], recorded={"roof": ["wind_speed_front"]}))
    assert {"pv/Wind speed", "wind/Nothing to show"} <= beside.keys() and "wind/Wind speed" in alone


@pytest.mark.parametrize(
    ("zone", "shown"),
    [("Asia/Kolkata", "Asia/Kolkata"), ("-07:00", "Etc/GMT+7"), ("+05:30", "browser"), ("UTC", "browser")],
)
def test_times_are_shown_in_the_stations_zone_where_grafana_has_a_name_for_it(zone, shown):
    assert dashboards(station_from(SITE.replace("Europe/Istanbul", zone)))["overview"]["timezone"] == shown
