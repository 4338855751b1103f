"""What the dashboards' queries give on a real InfluxDB, which our own writer has filled."""

import asyncio
import contextlib

import numpy as np
import pytest

from dashboards.grafana import provisioning
from dashboards.grafana.boards import dashboards
from processing.derive.reader import ResultReader
from processing.outputs.influx.writer import InfluxWriter, write_what_waits
from station.archive import Alert, Archive, Doorbell
from station.mqtt.payloads import DeviceStatus, Status
from station.readings import times
from station.readings.flags import BAD
from station.readings.times import DAY, HOUR, MINUTE
from station.settings.schema import InfluxDb, Site, Station
from station.support.tasks import background
from tests.dashboards.grafana.asking import ask, by_title, shown
from tests.support.command import run_exergon
from tests.support.processed import judge
from tests.support.servers import Influxd, eventually, fetch
from tests.support.simulated import FARM, WIRED, simulate
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store, write_station

pytestmark = pytest.mark.xdist_group("grafana")

BOARDS = dashboards(WIRED)
PANELS = by_title(BOARDS)
START = JUNE - 30 * HOUR  # across a month's end
END = START + 48 * HOUR
WHOLE = (START - HOUR, END)
WITH_TOTALS = REFERENCE + '[files.columns]\npv_power = { column = "kwh", unit = "kWh", kind = "interval" }'
STUCK = slice(2700, 2880)  # an hour


def alert(title, start, end=None):
    span = {"start": start, "raised": start, "until": end or start + MINUTE, "end": end}
    return Alert(
        rule="silent_device", subject=title, title=title, severity="warning", level=1, value=2, worst=2, **span
    )


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """Two days with a gap, two broken sensors and a replay; and a logger of five minutes, 5 h 30 east of Greenwich."""
    folder = tmp_path_factory.mktemp("grafana")
    raw = simulate(WIRED, 3, hours=48, step=20, start=START, breezy=True)[0]
    raw.values["poa_irradiance"][5000:5040] = raw.values["poa_irradiance"][-1] = 6553
    raw.values["wind_speed_front"][STUCK] = raw.values["wind_speed_front"][STUCK.start]
    archive, replay = Archive(folder), Station(site=Site(id="roof~again"))
    logger = Station(site=Site(id="logger", timezone="+05:30"))

    store(archive, raw.take((raw.arrival < 1001) | (raw.arrival > 1300)))
    store(archive, frame_of({"pv_power": [9e4] * 20}), station=replay.id)
    store(archive, frame_of({"pv_power": [990, 1010] * 288}, 300, START), station=logger.id)
    judge(archive, WIRED)
    for one in (
        alert("old", START - 9 * DAY),
        alert("over", START - 8 * DAY, START + HOUR),
        alert("later", END + HOUR),
    ):
        archive.alerts.put("logger", one)
    archive.alerts.put("logger", alert("untrue", START), withdrawn=True)
    status = Status(online=True, time=times.to_datetime(times.now()), devices={"logger": DeviceStatus(state="ok")})
    archive.state.daq_status.put("roof", status)

    async def write(influxd):
        stations, settings = [WIRED, replay, logger], InfluxDb(url=influxd.url)
        await write_what_waits(stations, folder, settings)
        async with background(InfluxWriter(stations, folder, settings, Doorbell()).run()):
            await eventually(lambda: influxd.rows("SELECT * FROM device_health"))

    with Influxd(folder) as influxd, contextlib.closing(archive):
        asyncio.run(write(influxd))
        yield influxd, ResultReader(archive, WIRED).between(0, times.END_OF_TIME)


def value(filled, title, period=WHOLE, **chosen):
    """Of a panel of one number."""
    rows = shown(filled[0], PANELS[title], period, **chosen)
    return list(rows[0].values())[1] if rows else None


@pytest.mark.parametrize("resolution", ["1m", "15m"])
def test_every_panel_gets_every_one_of_its_columns(filled, resolution):
    of_the_hub = ("Backlog", "Dropped", "Refused messages", "Backlog over time", "Devices answering")
    of_alerts = ("Alerts", "Active alerts")
    for title, panel in ((title, panel) for title, panel in PANELS.items() if panel["type"] != "text"):
        period = (times.now() - HOUR, times.now()) if panel["title"] in of_the_hub else WHOLE
        rows = shown(
            filled[0], panel, period, resolution=resolution, station="logger" if panel["title"] in of_alerts else "roof"
        )
        if panel["title"] != "Failed polls":  # which takes two reports; `make dashboards` draws it
            assert rows and all(any(row[column] is not None for row in rows) for column in rows[0]), title


def test_the_variables_offer_the_stations_and_their_replays_however_old(filled):
    queries = {one["name"]: one["query"] for one in BOARDS["pv"]["templating"]["list"]}
    offered = {name: [row["value"] for row in ask(filled[0], queries[name], WHOLE)] for name in ("station", "session")}
    assert offered == {"station": ["logger", "roof"], "session": ["again", "live"]}
    assert all(queries[name].endswith("time > 0") for name in offered)


@pytest.mark.parametrize("resolution", ["1m", "15m"])
def test_headline_panels_agree_with_the_archive(filled, resolution):
    values = filled[1].values
    good = values["poa_irradiance"] < 2000
    bright, radians = good & (values["poa_irradiance"] >= 50), np.radians(values["wind_direction"])
    turning = ~np.isnan(values["wind_exergy_efficiency"]) & ~filled[1].is_flagged("wind_speed_front", BAD)
    expected = {
        "overview/Wind energy": values["turbine_power"].sum() * 20 / 3.6e6,
        "overview/Solar energy": values["pv_power"].sum() * 20 / 3.6e6,
        "pv/Exergy of sunlight": values["pv_exergy_solar"][good].sum() * 20 / 3.6e6,
        "wind/Wind conversion exergy efficiency": values["turbine_power"][turning].sum()
        / values["wind_exergy_extracted"][turning].sum(),
        "overview/Solar power": values["pv_power"][-3:].mean(),
    }
    for title, right in expected.items():
        assert value(filled, title, resolution=resolution) == pytest.approx(right, rel=1e-3), title
    (row,) = shown(filled[0], PANELS["pv/Cell efficiency"], WHOLE, resolution=resolution)
    assert row["pv_energy_efficiency"] == pytest.approx(
        values["pv_power"][bright].sum() / (6 * values["poa_irradiance"][bright].sum()), rel=1e-3
    )
    (row,) = shown(filled[0], PANELS["wind/Wind direction"], WHOLE, resolution=resolution, interval="9999d")
    assert row["Wind direction"] == pytest.approx(
        np.degrees(np.arctan2(np.sin(radians).sum(), np.cos(radians).sum())) % 360, rel=1e-3
    )
    (ledger,) = shown(filled[0], PANELS["wind/Where the wind's exergy went"], WHOLE, resolution=resolution)
    assert sum(list(ledger.values())[1:]) == pytest.approx(1)


def test_a_whole_hour_has_an_hours_energy(filled):
    for resolution in ("1m", "15m"):
        assert value(
            filled, "overview/Solar energy", (JUNE, JUNE + HOUR), station="logger", resolution=resolution
        ) == pytest.approx(1)


def test_a_slow_loggers_figures_stand_until_its_next_record_is_overdue(filled):
    def at(minutes, station):
        period = (START, END + minutes * MINUTE)
        return [value(filled, f"overview/{title}", period, station=station) for title in ("Solar power", "Readings")]

    assert (at(9, "logger"), at(20, "logger")) == ([1010, 2], [None, None])
    assert None not in at(1, "roof") and at(9, "roof") == [None, None]
    assert PANELS["overview/Power"]["fieldConfig"]["defaults"]["custom"]["spanNulls"] > 20 * MINUTE


def test_a_zoom_into_the_past_shows_single_records_and_a_wide_range_reads_none(filled):
    frame, period = filled[1], (JUNE, JUNE + 30 * MINUTE)
    rows = shown(filled[0], PANELS["overview/Power"], period, interval="2s")
    assert [row["Solar power"] for row in rows if "Solar power" in row] == frame.between(*period).values[
        "pv_power"
    ].tolist()
    assert len(shown(filled[0], PANELS["overview/Power"], (JUNE, JUNE + 2 * HOUR), interval="2s")) == 120


def test_the_rotors_differences_leave_out_the_time_when_one_side_was_broken(filled):
    frame = filled[1]
    good = ~frame.is_flagged("wind_speed_front", BAD)
    (row,) = shown(filled[0], PANELS["wind/Speed drop"], WHOLE, interval="9999d")
    drop = frame.values["wind_speed_front"] - frame.values["wind_speed_back"]
    assert not good.all() and row["Speed drop"] == pytest.approx(drop[good].mean(), rel=1e-3)


def test_health_shows_a_stuck_hour_and_a_gap_of_two_days_ago(filled):
    stuck = range(START + 20_000 * STUCK.start, START + 20_000 * STUCK.stop)
    rows = shown(filled[0], PANELS["health/Broken sensors"], WHOLE)
    assert [row["time"] in stuck for row in rows if row["What was left out"] == "Wind in front: stuck"] == [True] * 4
    flags = shown(filled[0], PANELS["health/Flags"], WHOLE, interval="1h")
    assert [row["time"] for row in flags if row["Stuck"]] == [stuck.start]
    shares = [
        row["Recorded"] for row in shown(filled[0], PANELS["health/Time recorded"], (START, END - 1), interval="20m")
    ]
    assert max(shares) == pytest.approx(1) and np.mean(shares) == pytest.approx(1 - 300 / 8640, abs=0.003)


def test_an_alert_that_began_before_the_time_range_is_shown(filled):
    def titles(rows, column):
        return {row[column].partition(":")[0] for row in rows}

    def listed(title, period):
        return titles(shown(filled[0], PANELS[title], period, station="logger"), "Alert")

    assert listed("health/Alerts in the time range", (START, END)) == {"old", "over"}
    assert listed("health/Alerts in the time range", (START + 2 * HOUR, END)) == {"old"}
    assert listed("overview/Active alerts", (START, END)) == {"old"}
    assert listed("overview/Active alerts", (START, START + MINUTE)) == {"old", "over"}
    assert value(filled, "overview/Alerts", (START, END + DAY), station="logger") == 2
    target = BOARDS["overview"]["annotations"]["list"][0]["target"]
    marks = ask(filled[0], target["query"], (START, END), station="logger")
    assert titles(marks, target["titleColumn"]) == {"old", "over"}
    assert [mark[target["timeEndColumn"]] for mark in marks] == [END, START + HOUR]


@pytest.mark.parametrize(("station", "hours_east"), [("roof", 3), ("logger", 5.5)])
def test_days_are_the_stations_own_and_whole_whatever_the_dashboards_were_exported_for(filled, station, hours_east):
    variables = {one["name"]: one["query"] for one in BOARDS["energy"]["templating"]["list"]}
    chosen = {
        name: ask(filled[0], variables[name], WHOLE, station=station)[0]["last"] for name in ("timezone", "day_shift")
    }
    midnight = JUNE - 9 * HOUR - round(hours_east * HOUR)  # 1 June begins
    period = (midnight + 13 * HOUR, midnight + 5 * DAY)
    days = {
        row["time"]: row
        for row in shown(filled[0], PANELS["energy/Energy by day or hour"], period, station=station, **chosen)
    }
    own = filled[1].between(midnight, midnight + DAY).values["pv_power"].sum() * 20 / 3.6e6
    assert days[midnight]["Solar energy"] == pytest.approx(own if station == "roof" else 24, rel=1e-3)
    hours = shown(
        filled[0], PANELS["energy/Energy by day or hour"], (midnight, midnight + DAY), station=station, **chosen
    )
    inside = [row["Solar energy"] for row in hours if midnight <= row["time"] < midnight + DAY]
    assert len(inside) == 24 and sum(inside) == pytest.approx(days[midnight]["Solar energy"])


def test_months_are_the_stations_own(filled):
    may = filled[1].between(0, JUNE - 12 * HOUR).values["pv_power"].sum() * 20 / 3.6e6
    first = shown(filled[0], PANELS["energy/Energy by month"], (JUNE, END))[0]
    assert (first["month"], first["Solar energy"]) == ("2026-05", pytest.approx(may, rel=1e-3))


def test_a_replay_is_chosen_by_its_session_over_the_period_that_is_listed(filled):
    (replay,) = shown(filled[0], PANELS["health/Replays"], (0, 1))
    period = round(replay["From"]), round(replay["To"])
    assert (replay["session"], period) == ("again", (JUNE, JUNE + 20 * MINUTE))
    figures = [value(filled, f"overview/Solar {what}", period, session="again") for what in ("energy", "power")]
    assert figures == pytest.approx([30, 9e4])


def test_the_one_rule_fires_for_each_station_that_is_silent_or_unheard_of(filled):
    now, rule = JUNE + 90 * DAY, provisioning.silent_station_rule()
    up_until = {"live": 0, "hiccup": 6, "silent": 12}  # minutes ago
    lines = [
        f"station_health,station={id} up={int(ago >= until)} {now - ago * MINUTE}"
        for id, until in up_until.items()
        for ago in range(200)
    ]
    lines += [
        f"station_health,station={id} up=1 {now - ago * MINUTE}" for id, ago in (("hub_down", 12), ("renamed", 75))
    ]
    fetch(f"{filled[0].url}/write?db=exergon&precision=ms", "\n".join(lines).encode())
    query, _, threshold = rule["data"]
    rows = ask(filled[0], query["model"]["query"], (now - 1000 * query["relativeTimeRange"]["from"], now))
    last = {row["station"]: row["moving_average"] for row in rows}
    (limit,) = threshold["model"]["conditions"][0]["evaluator"]["params"]
    assert {id for id, level in last.items() if level < limit} == {"silent", "hub_down"} and "live" in last


async def test_named_sources_and_the_chain_have_panels_whose_queries_return_their_figures(tmp_path, influxd):
    raw, archive = simulate(FARM, 1, hours=24, step=60, start=START, breezy=True)[0], Archive(tmp_path)
    store(archive, raw)
    await write_what_waits([FARM], tmp_path, InfluxDb(url=influxd.url))
    own = {
        title: panel
        for title, panel in by_title(dashboards(FARM)).items()
        if title not in PANELS or "battery/" in title
    }
    added = {panel["title"]: shown(influxd, panel, (START, START + DAY)) for panel in own.values()}
    for title, rows in added.items():
        assert rows and all(any(row[column] is not None for row in rows) for column in rows[0]), title
    east = raw.values["east__pv_voltage"] @ raw.values["east__pv_current"] / 60_000
    assert added["East: Solar energy"][0]["east__pv_power"] == pytest.approx(east, rel=1e-3)
    for title in ("Barn: where its exergy went", "Where the electricity came from", "Where it went"):
        assert sum(list(added[title][0].values())[1:]) == pytest.approx(1)


async def test_an_imported_days_total_is_never_the_power_now_and_does_not_hide_a_live_one(tmp_path, influxd):
    archive, station = Archive(tmp_path), station_from(WITH_TOTALS)
    (tmp_path / "days.csv").write_text("date,kwh\n" + "".join(f"2026-06-0{day},2.4\n" for day in (1, 2, 3, 4)))
    assert (
        run_exergon(
            "import", write_station(tmp_path, WITH_TOTALS), tmp_path / "days.csv", "--data-dir", tmp_path
        ).returncode
        == 0
    )
    store(archive, frame_of({"turbine_power": [190, 210] * 300}, 1, JUNE + DAY))
    await write_what_waits([station], tmp_path, InfluxDb(url=influxd.url))

    def figures(end):
        titles = ("Solar power", "Wind power", "Readings")
        return [value((influxd,), f"overview/{title}", (JUNE - DAY, end)) for title in titles]

    assert figures(JUNE) == figures(JUNE + 3 * DAY) == [None, None, None]
    assert figures(JUNE + DAY + 5 * MINUTE) == [None, 200, 2]
    assert value((influxd,), "overview/Solar energy", (JUNE, JUNE + DAY)) == pytest.approx(2.4)


async def test_on_a_hub_with_named_sources_a_plain_station_keeps_its_charts(tmp_path, influxd):
    store(Archive(tmp_path), simulate(WIRED, 1, hours=3, step=60, start=JUNE, breezy=True)[0])
    await write_what_waits([WIRED], tmp_path, InfluxDb(url=influxd.url))
    panels, period = by_title(dashboards(WIRED, FARM)), (JUNE, JUNE + 3 * HOUR)
    for title in ("overview/Power", "energy/Energy by day or hour", "wind/Power curve"):
        assert shown(influxd, panels[title], period), title
    (shares,) = shown(influxd, panels["battery/Where it went"], period)
    assert sum(filter(None, list(shares.values())[1:])) == pytest.approx(1)
    only_a_load = by_title(dashboards(station_from(), recorded={"roof": ["load_power", "dump_power"]}))
    assert [title for title, panel in only_a_load.items() if "targets" in panel and shown(influxd, panel, period)]


async def test_a_zoom_into_the_middle_of_an_hourly_record_shows_it(tmp_path, influxd):
    store(Archive(tmp_path), frame_of({"pv_power": [500, 600, 700]}, 3600))
    await write_what_waits([station_from()], tmp_path, InfluxDb(url=influxd.url))
    rows = shown(influxd, PANELS["overview/Power"], (JUNE + 70 * MINUTE, JUNE + 110 * MINUTE), interval="5s")
    assert [row["Solar power"] for row in rows] == [600] * 3
