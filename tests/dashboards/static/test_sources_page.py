import re

import pytest
from playwright.sync_api import expect

from station.archive import Archive
from station.readings import times
from tests.support.servers import wait_until
from tests.support.stations import SITE, frame_of, store, write_station


def test_the_farm_demo_shows_each_source_the_chain_and_one_arrays_lost_string(exergon, page):
    page.goto(exergon("demo", "--plant", "farm", "--fault", "lost-string", "--port", 0, "--no-browser").url)
    expect(page.locator("#source-tiles h3")).to_have_text(["North", "Barn", "East", "West"])
    expect(page.locator("[data-source=west] [data-quantity=west__pv_power]")).to_have_text(re.compile(r"\d ± .* W"))
    expect(page.locator("#active-alerts > *")).to_have_text([re.compile("gives less than it should: east")])
    expect(page.locator("#chain [data-flow=system_loss]")).to_contain_text("System loss")
    expect(page.locator("#chart-by-source .legendtext")).to_have_count(4)
    expect(page.locator("#missing")).to_contain_text("a vertical rotor is no disc")
    expect(page.locator("#blind")).to_be_hidden()

    page.click("#ledger-source >> text=East")
    page.click("#ledger-period >> text=Today")
    expect(page.locator("#ledgers > *")).to_have_count(2)
    expect(page.locator("#ledger-pv [data-term=pv_power] .amount")).to_contain_text("kWh")
    expect(page.locator("#cells [data-quantity=east__pv_clipping_loss]")).to_contain_text("W")
    expect(page.locator("#chain [data-flow=load_power]")).to_contain_text("kWh")
    page.click("#topics >> text=Battery")
    page.click("#range >> text=Week")
    expect(page.locator("#history-note")).to_contain_text(re.compile(r"round-trip efficiency was (89|90|91)\.\d %"))
    page.set_viewport_size({"width": 360, "height": 700})
    wait_until(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))


@pytest.mark.usefixtures("no_charts")
def test_the_page_says_what_is_missing_and_calls_no_unmeasured_flow_a_loss(tmp_path, exergon, page):
    store(Archive(tmp_path), frame_of({"pv_power": 900, "load_power": 300}, step=3600, start=times.now()))
    text = SITE + "[pv]\narea = 6\nrated_power = 1000\n[battery]\n[channels.poa_irradiance]"
    page.goto(exergon("run", write_station(tmp_path, text), "--data-dir", tmp_path, "--port", 0).url)
    expect(page.locator("#blind")).to_contain_text("No alert can tell of a loss at the array")
    for words in ("No valuepoa_irradiance.", "The system loss needs battery_power.", "Would add mostpoa_irradiance."):
        expect(page.locator("#missing")).to_contain_text(words)
    expect(page.locator("#chain [data-flow=system_unmeasured]")).to_have_text("Unmeasured600 W")
    expect(page.locator("#chain [data-flow=system_loss]")).to_have_count(0)
