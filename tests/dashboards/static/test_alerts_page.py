import re
import time

import pytest
from playwright.sync_api import expect

from station.archive import Archive
from station.readings import times
from tests.support.alerts.made_records import ARRAY, MAY, Array
from tests.support.servers import get_json, wait_until
from tests.support.stations import store, write_station
from tests.support.webhook import Webhook


@pytest.mark.usefixtures("no_charts")
def test_a_user_adds_a_rule_switches_on_a_fault_and_is_told_once(tmp_path, cleanup, exergon, page):
    webhook = cleanup.enter_context(Webhook())
    (tmp_path / "notify.toml").write_text(webhook.table)
    page.goto(exergon("demo", "--port", 0, "--no-browser", "--with", tmp_path / "notify.toml").url)
    page.get_by_role("button", name="Add a rule").click()
    dialog = page.locator("dialog")
    dialog.locator("[name=quantity]").select_option("pv_shortfall_share")
    for name, value in {"name": "quick", "level": "25", "clear": "40", "for": "3s"}.items():
        dialog.locator(f"[name={name}]").fill(value)
    dialog.get_by_role("button", name="Save").click()
    expect(dialog.locator(".problem")).to_contain_text("clear must be below")
    dialog.locator("[name=clear]").fill("15")
    dialog.get_by_role("button", name="Try on recorded data").click()
    expect(dialog.locator("#trial")).to_contain_text("would have fired")  # in the horizon's shade
    in_shade = int(re.search(r"fired (\d+)", dialog.locator("#trial").inner_text())[1])
    dialog.get_by_role("button", name="Save").click()
    expect(page.locator("#rules [data-rule=quick]")).to_contain_text("above 25 % for 3s")

    page.get_by_role("switch", name="lost-string").check()
    alert = page.locator("#active-alerts [data-rule=quick]")
    expect(alert).to_contain_text("Solar shortfall share is high")
    alert.get_by_role("button", name="Acknowledge").click()
    alert.get_by_role("button", name="Silence for a day").click()
    expect(alert).to_contain_text("Acknowledged. Silenced until")
    wait_until(lambda: webhook.received)
    wait_until(lambda: get_json(f"{page.url}api/stations/demo/alerts")["unsent"] == 0)
    assert webhook.titles == ["Rooftop wind and solar: Solar shortfall share is high"]

    page.get_by_role("switch", name="lost-string").uncheck()
    expect(page.locator("#past-alerts")).to_contain_text("Solar shortfall share is high")
    assert wait_until(lambda: webhook.titles[1:]) == ["Cleared. Rooftop wind and solar: Solar shortfall share is high"]
    page.locator("#rules [data-rule=quick]").get_by_role("button", name="Edit").click()
    dialog.get_by_role("button", name="Try on recorded data").click()
    expect(dialog.locator("#trial")).to_contain_text(f"would have fired {in_shade + 1} times")
    dialog.get_by_role("button", name="Delete").click()
    expect(page.locator("#rules [data-rule=quick]")).to_have_count(0)


def test_a_demo_started_with_a_fault_shows_its_alert_and_takes_a_healthy_period(exergon, page):
    page.goto(exergon("demo", "--port", 0, "--no-browser", "--fault", "blade_damage").url)
    alert = page.locator("#active-alerts [data-rule=wind_shortfall]")
    expect(alert).to_contain_text("kWh lost so far")
    expect(page.locator("#now [data-quantity=turbine_power]")).to_contain_text("±")
    page.get_by_role("button", name="Healthy period").click()
    for index, hours in enumerate((40, 16)):
        page.locator("dialog input").nth(index).fill(
            time.strftime("%Y-%m-%dT%H:%M", time.gmtime(time.time() - 3600 * hours))
        )
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#rules")).to_contain_text(re.compile(r"judged against \d{4}-"))
    expect(page.locator("#rules [data-rule=wind_drift]")).to_contain_text("above 6 %")


def test_the_page_shows_losses_by_cause_and_takes_a_new_normal(tmp_path, exergon, page):
    array = Array(12, start=(times.now() - MAY) // times.DAY * times.DAY + MAY - 12 * times.DAY)
    array.power[array.during(10)] *= 0.5
    store(Archive(tmp_path), array.frame())
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(exergon("run", write_station(tmp_path, ARRAY), "--data-dir", tmp_path, "--port", 0).url)
    expect(page.locator("#chart-waterfall")).to_contain_text("A lasting step")
    expect(page.locator("#chart-waterfall")).to_contain_text("EUR")
    expect(page.locator("#chart-learned .point").first).to_be_visible()
    expect(page.locator("#learning")).to_contain_text("Learned from 10 days. Unshaded, it gives 88 %")
    expect(page.locator("#losses-incomplete")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    alert = page.locator("#active-alerts [data-rule=pv_shortfall]")
    alert.get_by_role("button", name="New normal").click()
    page.get_by_role("button", name="Accept").click()
    expect(alert).to_have_count(0)
    expect(page.locator("#learning")).to_contain_text("Learning: 0 of 7 days")
