"""The page, Grafana and the report say the same of a rotor."""

import asyncio
import contextlib
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import exergon as api
from dashboards.grafana.boards import dashboards
from processing.outputs.influx.writer import write_what_waits
from station.archive import Archive
from station.readings import times
from station.settings.schema import InfluxDb
from tests.dashboards.grafana.asking import by_title, shown
from tests.support.processed import judge
from tests.support.recorded import WIRED_TEXT
from tests.support.reports import readable_text
from tests.support.simulated import WIRED, in_a_hubs_shadow, simulate
from tests.support.stations import JUNE, POINT, archive_of, frame_of, store, write_station

PANELS = by_title(dashboards(WIRED))
# Of the first reference point, by a separate program.
EFFICIENCIES = {
    "Wind energy efficiency": 44.6,
    "Wind conversion exergy efficiency": 62.0,
    "Net wind exergy efficiency (ITU)": 21.9,
    "Cell efficiency": 11.2,
    "Solar exergy efficiency": 11.8,
    "Net solar exergy efficiency": 9.2,
}


def fill(folder, influxd, *frames):
    with contextlib.closing(Archive(folder)) as archive:
        for number, frame in enumerate(frames):
            store(archive, frame, str(number))
        judge(archive, WIRED)
    asyncio.run(write_what_waits([WIRED], folder, InfluxDb(url=influxd.url)))


def in_grafana(influxd, title, period):
    """A panel's one number, or the word that it is mapped to."""
    ((_, value),) = (row.values() for row in shown(influxd, PANELS[title], period))
    words = {
        key: one["text"]
        for mapping in PANELS[title]["fieldConfig"]["defaults"].get("mappings", ())
        for key, one in mapping["options"].items()
    }
    return words.get(f"{value:.10g}", value)


@pytest.mark.usefixtures("no_charts")
def test_each_efficiency_has_one_label_and_one_value_everywhere(tmp_path, influxd, exergon, page):
    now = times.now()
    with ThreadPoolExecutor() as pool:  # Playwright has this thread's event loop
        pool.submit(
            fill, tmp_path, influxd, frame_of(POINT | {"air_temp": [18] * 3}, start=now - 2 * times.MINUTE)
        ).result()
    page.goto(exergon("web", write_station(tmp_path, WIRED_TEXT), "--data-dir", tmp_path, "--port", 0).url)
    report = " ".join(readable_text(api.performance_report(WIRED, data_dir=tmp_path)).split())
    for label, percent in EFFICIENCIES.items():
        row = page.locator("tr").filter(has=page.locator("th", has_text=re.compile(f"^{re.escape(label)}"))).first
        expect(row).to_contain_text(f"{percent} ±")
        assert f"{label} {percent} ±" in report
        board = "wind" if "wind" in label.lower() else "pv"
        assert round(100 * in_grafana(influxd, f"{board}/{label}", (now - times.HOUR, now + times.HOUR)), 1) == percent
    expect(page.locator("#rotor-model")).to_be_hidden()


def test_grafana_says_that_a_shadowed_rotor_is_outside_its_model(tmp_path, influxd):
    later = JUNE + 2 * times.HOUR
    frame, truth = in_a_hubs_shadow(2, step=20, start=later)
    fill(tmp_path, influxd, simulate(WIRED, 3, 2, step=20, breezy=True)[0], frame)
    healthy, shadowed = (JUNE, later), (later, later + 2 * times.HOUR)
    assert [in_grafana(influxd, "wind/Rotor model", period) for period in (healthy, shadowed)] == [
        "Holds",
        "Does not hold",
    ]
    least, most = (in_grafana(influxd, f"wind/Taken, at {end}", shadowed) for end in ("least", "most"))
    assert least < truth["rotor_power"].sum() * 20 / 3.6e6 < most
    for title in ("Wind conversion exergy efficiency", "Net wind exergy efficiency (ITU)", "Left in the wake"):
        assert in_grafana(influxd, f"wind/{title}", shadowed) == "Unphysical"
        assert in_grafana(influxd, f"wind/{title}", healthy) > 0
    (bars,) = shown(influxd, PANELS["overview/Where the wind's exergy went"], shadowed)
    assert list(bars)[1:] == ["Electricity", "Generator heat", "Rest: model does not hold"]
    assert sum(list(bars.values())[1:]) == pytest.approx(1)
    lines = shown(influxd, PANELS["wind/Wind efficiency"], (JUNE, shadowed[1]), interval="1h")
    assert [sum(label in row for row in lines) for label in list(EFFICIENCIES)[:3]] == [4, 2, 2]
    assert "back_sensor_offset" in PANELS["wind/If the model does not hold"]["options"]["content"]
    assert not shown(influxd, PANELS["wind/Rotor model"], (0, JUNE))


def test_grafana_gives_no_bounds_that_contradict_each_other(tmp_path, influxd):
    """1 kW from a wind of 4 m/s, which brings this rotor under 300 W."""
    slow = {"wind_speed_front": 4, "wind_speed_back": 3, "turbine_power": [1000] * 3}
    fill(tmp_path, influxd, frame_of(POINT | slow))
    for end in ("least", "most"):
        assert in_grafana(influxd, f"wind/Taken, at {end}", (JUNE, JUNE + times.HOUR)) == "Unphysical"
        assert not shown(influxd, PANELS[f"wind/Taken, at {end}"], (0, JUNE))


def test_the_page_says_so_too_with_bounds_that_hold(tmp_path, exergon, page):
    frame, truth = in_a_hubs_shadow(10 / 3600)
    frame = replace(frame, time=frame.time - frame.time[-1] + times.now())  # June's noon, just now
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(
        exergon("web", write_station(tmp_path, WIRED_TEXT), "--data-dir", archive_of(tmp_path, frame), "--port", 0).url
    )
    card = page.locator("#rotor-model")
    expect(card).to_contain_text("The rotor model does not hold")
    expect(card).to_contain_text("Move it 0.8 to 1.3 m from the axis")
    cell = card.locator("[data-bound=wind_exergy_extracted] td").first.inner_text().replace(",", "")
    least, most = map(float, re.fullmatch(r"(\S+) to (\S+) W", cell).groups())
    assert least < truth["rotor_power"][-1] < most
    expect(page.locator("#now [data-quantity=wind_exergy_efficiency]")).to_contain_text("unphysical")
    expect(page.locator("#ledger-wind [data-term=wind_exergy_destroyed]")).to_be_hidden()
    expect(page.locator("#ledger-wind [data-term=rest]")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("#chart-efficiency .legendtext").first).to_be_visible()
    drawn = page.locator("#chart-efficiency .chart").evaluate(
        "({ data }) => data.filter(({ name, y }) => name && y.some(Boolean))"
    )
    assert [trace["name"] for trace in drawn] == ["Solar exergy efficiency"]
