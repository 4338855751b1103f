import re

import pytest
from playwright.sync_api import expect
from pymodbus.client import ModbusTcpClient

from exergon.api.stations import load_station
from station.archive import Archive
from station.readings import times
from tests.support.recorded import WIRED_TEXT
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import free_port, wait_until
from tests.support.stations import POINT, REFERENCE, SITE, frame_of, store, write_station


@pytest.mark.usefixtures("no_charts")
def test_a_value_set_in_a_register_reaches_influxdb_and_the_page(tmp_path, exergon, mosquitto, influxd, page):
    plant = write_station(tmp_path, REFERENCE + service_tables(mosquitto, influxd))
    simulator = exergon("simulate", plant, "--data-dir", tmp_path).wait_for("rotor_pressure")
    station = tmp_path / "simulator" / "roof.toml"
    page.goto(exergon("run", station, "--data-dir", tmp_path, "--port", 0).url)
    with ModbusTcpClient("127.0.0.1", port=load_station(station).buses["lan"].port) as logger:
        logger.write_register(6, 800)
        logger.write_registers(8, [331, 3300, 1600, 180])  # 33.1 °C, 33 V, 16 A and 18 °C

    query = "SELECT * FROM readings WHERE poa_irradiance = 800 AND pv_current = 16"
    # The first record after the leap in temperature can be a spike, for which another thermometer stands in.
    row = wait_until(lambda: influxd.rows(query)[1:])[0]
    assert (row["pv_power"], row["pv_energy_efficiency"], row["pv_exergy_solar"]) == pytest.approx(
        (528, 0.11, 4558.089)
    )
    expect(page.locator("#now [data-quantity=pv_power]")).to_have_text("528 ± 5.9 W")
    expect(page.locator("#cells [data-quantity=pv_energy_efficiency]")).to_have_text("11.0 ± 0.3 %")
    expect(page.locator("#ledger-pv [data-term=pv_exergy_optical] .amount")).to_have_text("456 ± 9.1 W · 10.0 %")
    expect(page.locator("#simulated")).to_be_visible()

    simulator.stop()
    expect(page.locator("body")).to_have_class("stale")
    expect(page.locator("#notice")).to_contain_text("No new reading since")
    expect(page.locator("[data-device=logger]")).to_contain_text("connection refused")


@pytest.mark.usefixtures("no_charts")
def test_the_page_says_when_the_server_is_gone_and_reconnects_by_itself(tmp_path, cleanup, exergon, page):
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station())
    hub = exergon("run", station, "--data-dir", tmp_path, "--port", free_port())
    page.goto(hub.url)
    expect(page.locator("#status")).to_contain_text("Live")
    hub.stop()
    expect(page.locator("#status")).to_have_text("Reconnecting")
    expect(page.locator("body")).to_have_class("stale")
    hub.start().wait_for("The page is at")
    expect(page.locator("#status")).to_contain_text("Live")


def test_every_chart_draws_and_nothing_overflows_a_phone_in_light_or_dark(exergon, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.goto(exergon("demo", "--port", 0, "--no-browser").url)
    page.locator("#all summary").click()
    for topic, span in (
        ("Overview", "Year"),
        ("Wind", "1 h"),
        ("Sun", "Day"),
        ("Weather", "Week"),
        ("Battery", "10 min"),
    ):
        page.locator("#range").get_by_role("button", name=span, exact=True).click()
        page.locator("#history").get_by_role("button", name=topic, exact=True).click()
        expect(page.locator("#charts .chart:visible .plot-container")).to_have_count(
            page.locator("#charts .card").count()
        )
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert not re.search(r"NaN|undefined|null|\bfalse\b", page.inner_text("body"))
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 20, 27)")
    page.locator("#theme").click()
    expect(page.locator("body")).to_have_css("background-color", "rgb(242, 244, 247)")


@pytest.mark.usefixtures("no_charts")
def test_the_widest_figures_of_a_storm_fit_a_phone(tmp_path, exergon, page):
    storm = POINT | {"wind_speed_front": 24.8, "wind_speed_back": 18.8, "rotor_pressure_drop": 188.8}
    store(Archive(tmp_path), frame_of(storm, start=times.now()))
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(exergon("web", write_station(tmp_path, WIRED_TEXT), "--data-dir", tmp_path, "--port", 0).url)
    expect(page.locator("#rotor .sides tr", has_text="Exergy")).to_contain_text("±")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#rotor").evaluate("(card) => card.scrollWidth <= card.clientWidth")


def test_a_gap_looks_like_a_gap_and_a_broken_reading_looks_broken(tmp_path, exergon, page):
    archive, now = Archive(tmp_path), times.now()
    store(archive, frame_of(POINT | {"pv_current": [16] * 60}, 1, now - 400_000))
    store(archive, frame_of(POINT | {"pv_current": [16] * 60, "poa_irradiance": 6553}, 1, now - 100_000), "later")
    page.goto(exergon("web", write_station(tmp_path, REFERENCE), "--data-dir", tmp_path, "--port", 0).url)
    expect(page.locator("#chart-power .trace").first.locator(".js-line")).to_have_count(2)
    expect(page.locator("#now [data-quantity=poa_irradiance]")).to_contain_text("out of range")
    expect(page.locator("#ledger-pv .empty")).to_contain_text("doubtful reading")
    expect(page.locator("body")).to_have_class("stale")


def test_a_mast_with_its_own_channel_and_markup_in_its_names(tmp_path, exergon, page):
    markup = "<img src=x onerror=alert(1)><b>oil</b>"
    text = f"{SITE}name = '{markup}'\n[channels.oil]\nunit = '<i>kPa</i>'\nmeaning = '{markup}'"
    store(Archive(tmp_path), frame_of({"wind_speed_front": [4, 5], "oil": 3}, 1, times.now() - 5000))
    page.goto(exergon("web", write_station(tmp_path, text), "--data-dir", tmp_path, "--port", 0).url)
    page.get_by_role("button", name="Other channels").click()
    expect(page.locator("#station-name")).to_have_text(markup)
    expect(page.locator("#chart-own-oil")).to_contain_text(markup)
    expect(page.locator("#chart-own-oil .ytick").first).to_contain_text("<i>kPa</i>")
    expect(page.locator("#exergy")).to_be_hidden()
    expect(page.locator("#now [data-quantity=wind_speed_front]")).to_have_text("5.0 m/s")
