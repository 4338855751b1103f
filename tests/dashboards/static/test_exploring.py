"""Choosing a period, zooming, sharing and plotting, on a year of quarter hours and an hour of seconds."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from playwright.sync_api import expect

from station.archive import Archive, import_frames
from station.readings import times
from station.readings.times import DAY, HOUR
from tests.support.alerts.made_records import CURVE, TURBINE, Turbine
from tests.support.forked import ForkedExergon
from tests.support.processed import process
from tests.support.servers import get_json, wait_until
from tests.support.stations import JUNE, SITE, frame_of, station_from, store, write_station

pytestmark = pytest.mark.xdist_group("exploring")

START = JUNE - 9 * HOUR - 365 * DAY
CLOCKS_GO_BACK = 1_762_063_200_000  # 2025-11-02T06:00:00Z
YEAR = f"from={times.iso(START)}&to={times.iso(START + 365 * DAY)}"


def served(folder, text):
    """The page of an archive, once that is summed."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, process(folder, station_from(text))).result()
    return ForkedExergon(folder, "web", write_station(folder, text), "--data-dir", folder, "--port", 0)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    archive = Archive(folder)
    import_frames(archive, "roof", [Turbine(365, step=900, start=START, scatter=0.01).frame()])
    store(archive, frame_of({"turbine_power": 1000.0 + np.arange(3600) % 7}, 1, JUNE))
    with served(folder, TURBINE) as web:
        yield web.url


def drag(page, first, last):
    """Between two shares of the power chart's width."""
    area = page.locator("#chart-power .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + first * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + last * box["width"], box["y"] + 50, steps=4)
    page.mouse.up()


def trace(page, chart, fits=lambda drawn: True):
    """The chart's first series, once it `fits`."""
    script = """(chart) => {
        const { x, y, marker } = document.querySelector(chart)?.data?.[0] ?? {};
        return x && { x, y, colour: marker.color };
    }"""
    return wait_until(lambda: (drawn := page.evaluate(script, f"#chart-{chart} .chart")) and fits(drawn) and drawn)


def step_of(drawn):
    return (np.datetime64(drawn["x"][1]) - np.datetime64(drawn["x"][0])) // np.timedelta64(1, "s")


def period_of(page):
    return [times.parse_time(text, None) for text in re.search("from=(.*?)&to=([^&#]*)", page.url).groups()]


def test_zooming_loads_finer_data_and_the_browsers_back_button_undoes_it(url, page):
    page.goto(f"{url}/?{YEAR}#history")
    assert len(trace(page, "power", lambda drawn: step_of(drawn) == 86400)["x"]) == 366
    drag(page, 0.5, 0.55)
    trace(page, "power", lambda drawn: step_of(drawn) == 3600)
    assert (np.array(period_of(page)) - START) / DAY == pytest.approx([182.5, 200.75], abs=1.5)
    month = page.url
    drag(page, 0.4, 0.6)
    fine = trace(page, "power", lambda drawn: step_of(drawn) == 900)
    made, first = Turbine(365, step=900, start=START, scatter=0.01), (period_of(page)[0] - START) // (15 * times.MINUTE)
    assert fine["y"][:9] == pytest.approx(made.power[first : first + 9], rel=1e-4)
    page.go_back()
    trace(page, "power", lambda drawn: step_of(drawn) == 3600)
    assert page.url == month


def test_panning_and_the_buttons_move_the_period_down_to_single_records(url, page):
    page.goto(f"{url}/?from={times.iso(JUNE - HOUR)}&to={times.iso(JUNE + HOUR)}#history")
    trace(page, "power", lambda drawn: step_of(drawn) == 60)
    page.get_by_role("button", name="Pan").click()
    page.wait_for_function("document.querySelector('#chart-power .chart').layout.dragmode === 'pan'")
    drag(page, 0.75, 0.5)
    wait_until(lambda: page.evaluate("location.search") and period_of(page)[0] > JUNE - HOUR)
    assert period_of(page) == pytest.approx([JUNE - HOUR / 2, JUNE + 1.5 * HOUR], abs=times.MINUTE)
    expect(page.locator("#period")).to_contain_text(re.compile("2026-06-01 11:(29|30) to 13:"))
    for _ in range(4):
        page.get_by_role("button", name="Zoom in").click()
    seconds = trace(page, "power", lambda drawn: step_of(drawn) == 1 and len(drawn["x"]) == 450)
    assert set(seconds["y"]) == set(range(1000, 1007))
    before = period_of(page)
    page.get_by_role("button", name="Earlier").click()
    assert period_of(page) == [moment - 225_000 for moment in before]


def test_a_link_opens_the_same_view_for_somebody_in_another_time_zone(url, page, browser):
    page.goto(url)
    page.get_by_role("button", name="Show the last day recorded").first.click()
    expect(page.locator("#period")).to_have_text("2026-05-31 13:00 to 2026-06-01 13:00")
    page.locator("#period").click()
    page.get_by_label("From", exact=True).fill("2025-12-24T06:00")
    page.get_by_label("To", exact=True).fill("2025-12-27T18:30")
    asked = []
    page.on("request", lambda request: "/history?start=2025-12-24" in request.url and asked.append(request.url))
    page.get_by_role("button", name="Show", exact=True).click()
    expect(page.locator("#period")).to_have_text("2025-12-24 06:00 to 2025-12-27 18:30")
    assert len(asked) == 1
    page.get_by_role("button", name="Explore").click()
    page.get_by_label("Coloured by").select_option("wind_direction")
    drawn = trace(page, "explore", lambda drawn: isinstance(drawn["colour"], list))
    page.get_by_role("button", name="Link").click()
    link = page.locator("[name=link]").input_value()
    assert "from=2025-12-24T03:00:00Z&to=2025-12-27T15:30:00Z" in link and len(drawn["x"]) == 4 * 84.5
    other = browser.new_page(timezone_id="America/Denver")
    other.goto(link)
    assert trace(other, "explore") == drawn
    expect(other.locator("#period")).to_have_text("2025-12-24 06:00 to 2025-12-27 18:30")
    expect(other.locator("#chart-explore")).to_be_in_viewport()


def test_a_years_scatter_plot_shows_the_power_curve_and_not_the_days_means(url, page):
    page.goto(f"{url}/?{YEAR}&topic=explore&colour=wind_direction")
    drawn = trace(page, "explore")
    expect(page.locator("#history-note")).to_contain_text("3,000 of the 35,040 quarter hours, chosen by chance")
    assert len(drawn["x"]) == len(drawn["colour"]) == 3000
    assert drawn["y"] == pytest.approx(np.interp(drawn["x"], *np.transpose(CURVE)), rel=0.05)
    expect(page.locator("#chart-explore .xtitle")).to_have_text("Wind in front, m/s")
    page.get_by_label("Against").select_option("time")
    page.get_by_label("Plot").select_option("wind_energy_efficiency")
    days = trace(page, "explore", lambda drawn: len(drawn["x"]) == 366 and max(drawn["y"]) < 100)
    assert min(days["y"]) > 20  # in percent


@pytest.mark.parametrize("route", ["history", "scatter"])
def test_no_view_of_a_year_loads_more_than_a_few_thousand_points(url, route):
    end = JUNE + HOUR
    for span in (times.MINUTE, HOUR // 4, HOUR, 12 * HOUR, 2 * DAY, 8 * DAY, 32 * DAY, 33 * DAY, 366 * DAY):
        period = {"start": times.iso(end - span), "end": times.iso(end), "quantities": "turbine_power"}
        assert 30 <= len(get_json(f"{url}/api/stations/roof/{route}", **period)["time"]) <= 3000


def test_a_selection_becomes_a_session_and_a_replay(url, page):
    page.goto(f"{url}/?from={times.iso(JUNE)}&to={times.iso(JUNE + HOUR)}#history")
    trace(page, "power")
    drag(page, 0.5, 0.55)
    trace(page, "power", lambda drawn: step_of(drawn) == 1)
    assert period_of(page) == pytest.approx([JUNE + 30 * times.MINUTE, JUNE + 33 * times.MINUTE], abs=15_000)
    start, end = map(times.iso, period_of(page))
    page.get_by_role("button", name="Mark as a session").click()
    page.locator("dialog [name=name]").fill("a gust")
    page.get_by_role("button", name="Save").click()
    expect(page.locator('[data-session="a gust"]')).to_contain_text("100 % recorded")
    page.get_by_role("button", name="Replay this").click()
    page.get_by_role("button", name="Open the replay").click()
    expect(page.locator("#replayed")).to_be_visible()
    listed = get_json(f"{url}/api/stations/roof/sessions")
    after_last_record = times.iso(times.parse_time(end, None) - 999)
    periods = [(one["start"], one["end"]) for one in (*listed["sessions"], *listed["replays"])]
    assert periods == [(start, end), (start, after_last_record)]


def test_a_link_that_was_spoilt_says_so_and_the_page_goes_on(url, page):
    page.goto(f"{url}/?last=oops&topic=explore&x=constructor&y=%3Cb%3E")
    expect(page.locator("#history-note")).to_contain_text("seconds must be a whole number")
    page.locator("#range").get_by_role("button", name="Year").click()
    expect(page.locator("#history")).not_to_have_class(re.compile("failed|loading"))


def test_a_live_chart_gains_only_its_new_rows_and_still_takes_late_ones(tmp_path, exergon, page):
    archive, start, asked = Archive(tmp_path), times.round_down(times.now(), 1000) - 200_000, []
    watts = frame_of({"pv_power": 500.0 + np.arange(100)}, 1, start)
    store(archive, watts.take(np.r_[0:20, 40:80]))
    page.on("request", lambda request: "/history?" in request.url and asked.append("since=" in request.url))

    def once_refreshed(rows):
        """The page's clock is hurried, to spare the seconds between its requests."""
        return trace(page, "power", lambda drawn: len(drawn["y"]) == rows or page.clock.fast_forward(1000))["y"]

    page.clock.install()
    page.goto(exergon("web", write_station(tmp_path, SITE), "--data-dir", tmp_path, "--port", 0).url)
    trace(page, "power", lambda drawn: len(drawn["y"]) == 61)
    store(archive, watts.take(slice(80, 100)), "next")
    assert once_refreshed(81) == [*range(500, 520), None, *range(540, 600)]
    assert asked[-1]
    store(archive, watts.take(slice(20, 40)), "late")
    assert once_refreshed(100) == list(range(500, 600))


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    """Four days round New York's change of the clocks, with an angle that is no direction."""
    folder = tmp_path_factory.mktemp("hourly")
    text = SITE.replace("Europe/Istanbul", "America/New_York") + '[channels.yaw]\nunit = "°"'
    readings = {"pv_power": 100.0 + np.arange(96), "yaw": [-10, 10]}
    store(Archive(folder), frame_of(readings, 3600, CLOCKS_GO_BACK - 2 * DAY))

    def link(before, after, more=""):
        return f"{url}/?from={times.iso(CLOCKS_GO_BACK - before)}&to={times.iso(CLOCKS_GO_BACK + after)}{more}#history"

    with served(folder, text) as web:
        url = web.url
        yield link


def test_hourly_records_across_the_change_of_the_clocks_run_forwards_and_to_the_periods_end(hourly, page):
    page.goto(hourly(HOUR // 3, HOUR // 3))
    drawn = trace(page, "power")
    assert ([time[11:16] for time in drawn["x"]], drawn["y"]) == (["01:40", "02:00", "02:20"], [147, 148, 148])
    expect(page.locator("#history-note")).to_contain_text(re.compile("^Every record.*The clocks go back"))
    before = period_of(page)
    page.locator("#period").press("Enter")
    page.get_by_label("To", exact=True).press("Enter")
    expect(page.locator("dialog")).to_have_count(0)
    assert period_of(page) == before
    page.locator("#period").click()
    page.get_by_label("From", exact=True).fill("1965-01-01T00:00")
    page.get_by_role("button", name="Show", exact=True).click()
    expect(page.locator("dialog .problem")).to_contain_text("between 1970 and 2200")


def test_an_hour_is_one_point_and_an_angle_is_not_a_compass(hourly, page):
    page.goto(hourly(2 * DAY, DAY, "&topic=explore&x=yaw&y=pv_power"))
    assert trace(page, "explore")["y"] == list(range(100, 172))
    page.get_by_role("button", name="Other channels").press("Enter")
    expect(page.locator("#chart-own-yaw .ytick").first).to_have_text("−10 °")
    expect(page.get_by_role("button", name="Other channels")).to_be_focused()


def test_a_tap_on_a_phone_reads_a_value_and_does_not_zoom(hourly, browser):
    phone = browser.new_page(viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    phone.goto(link := hourly(2 * DAY, DAY))
    trace(phone, "power")
    phone.locator("#chart-power .nsewdrag").tap()
    expect(phone.locator("#chart-power .hoverlayer")).to_contain_text("Solar power")
    assert phone.url == link and phone.evaluate("document.documentElement.scrollWidth") == 360


def test_zooming_in_on_the_present_goes_on_following_it_and_a_missing_replay_is_named(url, page):
    page.goto(f"{url}/?station=roof~gone&last=3600")
    expect(page.locator("#notice")).to_contain_text("There is no replay roof~gone")
    expect(page.locator("#period")).to_contain_text("to now")
    page.get_by_role("button", name="Zoom in").click()
    assert "last=1800" in page.url
