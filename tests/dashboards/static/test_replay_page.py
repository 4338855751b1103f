import pandas as pd
import pytest
from playwright.sync_api import expect

from station.readings import times
from tests.support.recorded import SESSION, WIRED_TEXT, record_a_morning
from tests.support.stations import JUNE, readings_csv, write_station


def test_a_session_is_replayed_and_driven_by_the_slider(tmp_path, exergon, page):
    archive = record_a_morning(tmp_path)
    page.goto(exergon("web", write_station(tmp_path, WIRED_TEXT), "--data-dir", tmp_path, "--port", 0).url)
    session = page.locator("#recordings tr", has_text=SESSION)
    expect(session).to_contain_text("100 % recorded · 2 alerts")
    session.get_by_role("button", name="Replay").click()
    page.get_by_role("button", name="Open the replay").click()
    expect(page.locator("#player .timeline span")).not_to_have_count(0)

    for minutes, alerts in ((25, 2), (70, 0), (2, 1)):  # forwards past what was sent, and back again
        moment = JUNE + minutes * times.MINUTE
        page.get_by_role("slider").fill(str(moment // 1000))
        light = archive.read("roof", moment, moment + 1).values["poa_irradiance"][0]
        expect(page.locator("#status")).to_have_text(f"2026-06-01 {12 + minutes // 60}:{minutes % 60:02}:00")
        expect(page.locator("#now [data-quantity=poa_irradiance]")).to_have_text(f"{light:,.0f} W/m²")
        expect(page.locator("#active-alerts article")).to_have_count(alerts)

    page.get_by_label("Speed").select_option("60")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#status")).not_to_have_text("2026-06-01 12:02:00")
    page.get_by_role("button", name="Pause").click()
    page.get_by_label("Speed").select_option("max")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#comparison")).to_contain_text("Cell efficiency")
    expect(page.locator("#player .timeline span")).to_have_count(2)
    page.get_by_role("link", name="Back to live").click()
    page.locator("[data-replay]").get_by_role("button", name="Delete").click()
    expect(page.locator("[data-replay]")).to_have_count(0)


@pytest.mark.usefixtures("no_charts")
def test_sessions_downloads_and_an_uploaded_file(tmp_path, exergon, page):
    record_a_morning(tmp_path)
    page.goto(exergon("web", write_station(tmp_path, WIRED_TEXT), "--data-dir", tmp_path, "--port", 0).url)
    page.get_by_role("button", name="New session").click()
    page.locator("dialog [name=name]").fill("a/b?")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("button", name="Stop").click()
    expect(page.locator('[data-session="a/b?"]')).not_to_contain_text("to now")

    page.locator("#recordings tr", has_text=SESSION).get_by_role("button", name="Download").click()
    with page.expect_download() as download:
        page.locator("dialog").get_by_role("button", name="Download").click()
    assert len(pd.read_csv(download.value.path(), skiprows=[1])) == 75
    page.get_by_role("button", name="Close").click()

    page.locator("#recordings tr", has_text=SESSION).get_by_role("button", name="Report").click()
    for kind, words in (("performance", "Exergy balance"), ("wind", "would make")):
        page.locator("dialog [name=kind]").select_option(kind)
        with page.expect_download() as download:
            page.get_by_role("button", name="Make the report").click()
        assert words in download.value.path().read_text()
    page.get_by_role("button", name="Close").click()

    page.get_by_role("button", name="New replay").click()
    for text, outcome in (
        ("nothing", page.locator("dialog .problem")),
        (readings_csv(), page.locator("#station-name")),
    ):
        page.locator("[name=file]").set_input_files(
            {"name": "log.csv", "mimeType": "text/csv", "buffer": text.encode()}
        )
        page.get_by_role("button", name="Open the replay").click()
        expect(outcome).to_contain_text("log.csv: no rows" if text == "nothing" else "replay log-csv")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#now [data-quantity=poa_irradiance]")).to_have_text("800 W/m²")
