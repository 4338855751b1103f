import pytest
from playwright.sync_api import expect

from station.archive import Alert, Archive
from station.readings import times
from tests.support.stations import POINT, REFERENCE, frame_of, store, write_station

pytestmark = pytest.mark.usefixtures("no_charts")


def raise_alert(archive, station, title, severity, start):
    span = {"start": start, "raised": start, "until": start}
    archive.alerts.put(
        station, Alert(rule="low_disk", title=title, severity=severity, level=1, value=0, worst=0, **span)
    )


def test_on_a_phone_the_worst_alert_comes_first_and_every_section_is_one_tap_away(tmp_path, exergon, page):
    archive = Archive(tmp_path)
    store(archive, frame_of(POINT, step=3600, start=times.now()))
    for place, severity in enumerate(("info", "critical", "warning")):
        raise_alert(archive, "roof", severity, severity, times.now() + place)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(exergon("web", write_station(tmp_path, REFERENCE), "--data-dir", tmp_path, "--port", 0).url)
    expect(page.locator("#active-alerts .severity")).to_have_text(["critical", "warning", "info"])
    expect(page.locator("#active-alerts > *").first).to_be_in_viewport(ratio=1)
    links = page.locator("#sections a:visible")
    expect(links).to_have_text(["3 alerts", "Now", "Exergy", "History", "Alerts", "Recordings", "Health"])
    for name, section in (("Health", "#health"), ("History", "#history"), ("Exergy", "#exergy")):
        page.locator("#sections").get_by_role("link", name=name).click()
        expect(page.locator(f"{section} h2")).to_be_in_viewport()
        expect(page.locator("#sections [aria-current]")).to_have_text(name)
        expect(page.locator("#alert-count")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("#hub")).to_be_hidden()


def test_a_hubs_stations_are_listed_with_their_state_and_the_troubled_ones_first(tmp_path, exergon, page):
    archive, ids = Archive(tmp_path), ("fine", "alerting", "silent", "new")
    files = [write_station(tmp_path, REFERENCE.replace("roof", id), f"{id}.toml") for id in ids]
    for id, hours_ago in (("fine", 0), ("alerting", 0), ("silent", 5)):
        store(archive, frame_of({"pv_power": 5}, step=3600, start=times.now() - hours_ago * times.HOUR), station=id)
    raise_alert(archive, "alerting", "<b>Low</b> disk", "warning", times.now())
    page.goto(exergon("web", *files, "--data-dir", tmp_path, "--port", 0).url)
    expect(page.locator("#hub summary")).to_have_text("4 stations1 silent1 no reading yet2 live1 with alerts")
    rows = ["silentSilent for 5 h", "alerting<b>Low</b> diskLive", "newNo reading yet", "fineLive"]
    expect(page.locator("#hub tr")).to_have_text(rows)
    page.locator("#hub").get_by_role("link", name="silent").click()
    expect(page.locator("#status")).to_have_text("5 h old")
