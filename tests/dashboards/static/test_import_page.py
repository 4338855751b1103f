import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from station.archive import Archive
from station.readings import times
from tests.support.files.tables import ROOF, table_text
from tests.support.stations import write_station

TOKEN = "a token that is long"
DROP = """([zone, name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer }));
}"""


def test_a_file_is_dropped_corrected_imported_and_undone(tmp_path, exergon, page):
    page.goto(exergon("web", write_station(tmp_path, ROOF), "--data-dir", tmp_path, "--port", 0).url)
    text = table_text("<b>Meter</b>,Outdoor temp - °F", [(100, 50), (101, 50), (103, 50), (106, 50)], 3600)
    page.evaluate(DROP, [page.wait_for_selector(".drop"), "<i>june.csv", text])
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("4 rows · 2 columns · 2026-06-13 00:00 to 2026-06-13 03:00")
    expect(dialog.get_by_label("Channel of Outdoor temp")).to_have_value("air_temp")
    dialog.get_by_label("Channel of <b>Meter</b>").select_option("air_temp")
    expect(dialog.get_by_role("alert")).to_contain_text("Two columns are Air temperature")
    expect(dialog.get_by_role("button", name="Import")).to_be_disabled()
    dialog.get_by_label("Channel of <b>Meter</b>").select_option("pv_power")
    dialog.get_by_label("Unit of <b>Meter</b>").select_option("kWh")
    dialog.get_by_label("Kind of <b>Meter</b>").select_option("counter")
    expect(dialog.locator(".total")).to_have_text("Solar power comes to 6.00 kWh.")
    page.wait_for_function("document.querySelector('dialog .chart').data?.[0].y.join().startsWith('1000,2000,3000')")
    archive = Archive(tmp_path)
    assert not archive.progress("roof").last_arrival
    dialog.get_by_role("button", name="Import").click()
    expect(page.locator("[data-import='1']")).to_contain_text("<i>june.csv")
    frame = archive.read("roof", 0, times.END_OF_TIME)
    assert frame.values["pv_power"][~frame.lacks("pv_power")].tolist() == [1000, 2000, 3000]
    assert frame.values["air_temp"][~frame.lacks("air_temp")] == pytest.approx([10] * 4)
    page.on("dialog", lambda question: question.accept())
    page.locator("[data-import='1']").get_by_role("button", name="Undo").click()
    expect(page.locator("[data-import='1']")).to_contain_text("Undone")
    assert not len(archive.read("roof", 0, times.END_OF_TIME)) and not list(tmp_path.glob(".uploads/*"))

    page.evaluate(DROP, [page.wait_for_selector(".drop"), "days.csv", "date,pv_power\n01/02/2026,1\n02/02/2026,2\n"])
    expect(dialog.get_by_role("alert")).to_contain_text("could have the day or the month first")
    dialog.get_by_label("Dates").select_option("true")
    expect(dialog).to_contain_text("2026-02-01 00:00 to 2026-02-02 00:00")


def test_an_upload_needs_the_token_and_has_a_limit(tmp_path, exergon):
    station = write_station(tmp_path, f'{ROOF}[web]\ntoken = "{TOKEN}"')
    base = exergon("web", station, "--data-dir", tmp_path, "--port", 0).url.rstrip("/") + "/api/stations/roof"

    def ask(method, path, body=b"{}", token=TOKEN, **headers):
        headers |= {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        try:
            reply = urllib.request.urlopen(urllib.request.Request(base + path, body, headers, method=method))
        except urllib.error.HTTPError as error:
            reply = error
        with reply:
            return reply.status, reply.read().decode()

    content = table_text("pv_power", [1, 2]).encode()
    upload = "/uploads/" + ask("PUT", "/uploads?name=../../a.csv", content)[1].split('"')[3]
    for method, path in (("PUT", "/uploads"), ("POST", f"{upload}/import"), ("DELETE", "/imports/1")):
        assert ask(method, path, token="wrong")[0] == 401
    assert "up to 64 MiB" in ask("PUT", "/uploads", **{"Content-Length": str(65 << 20)})[1]
    status, text = ask("POST", f"{upload}/import", b'{"files": {"columns": {"mine": {"column": 2, "unit": "W"}}}}')
    assert status == 400 and "no channel 'mine'" in text
    status, text = ask("POST", f"{upload}/preview", b'{"files": {"columns": {"pv_power": "none"}}}')
    assert status == 400 and "no column 'none'" in text and str(tmp_path) not in text
    assert [path.name for path in tmp_path.rglob("*a.csv")] == ["_.._a.csv"] and not Archive.has_records(
        tmp_path, "roof"
    )
