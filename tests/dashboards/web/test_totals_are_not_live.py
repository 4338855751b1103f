import pytest

from dashboards.web import views
from dashboards.web.metrics import metrics
from processing.derive.reader import ResultReader
from processing.outputs.home_assistant import _State
from station.archive import Archive, import_frames
from station.readings import times
from tests.support.files.tables import ROOF, records_in, table_text
from tests.support.stations import frame_of, station_from, store


@pytest.fixture
def imported(tmp_path):
    def imported(kind, kwh, step, start):
        (path := tmp_path / "export.csv").write_text(table_text("E (kWh)", kwh, step, start))
        station = f'{ROOF}[files.columns]\npv_power = {{ column = 2, kind = "{kind}" }}'
        import_frames(archive := Archive(tmp_path), "roof", [records_in(path, station)])
        return ResultReader(archive, station_from(ROOF))

    return imported


def shown_as_live(reader):
    """On the page, to Prometheus and to Home Assistant."""
    latest = views.latest(reader)
    return [
        "pv_power" in latest["values"] and not latest["stale"] and latest["age"] < latest["stale_after"],
        b'quantity="pv_power"' in metrics([reader]),
        "pv_power" in _State(reader).message(),
    ]


@pytest.mark.parametrize(
    ("kind", "kwh", "hours", "is_live"),
    [("interval", [12, 18, 6], 24, False), ("counter", [5, 5, 5], 12, False), ("interval", [1.2, 1.8, 0.6], 1, True)],
)
def test_only_a_short_span_tells_of_the_present(imported, kind, kwh, hours, is_live):
    step = hours * times.HOUR
    reader = imported(kind, kwh, hours * 3600, times.round_down(times.now(), step) - 2 * step)
    assert shown_as_live(reader) == [is_live] * 3 and not views.health(reader)["stale"]


def test_a_day_s_total_is_no_part_of_a_live_record(imported):
    now = times.now()
    reader = imported("interval", [12, 18, 6], 86400, times.round_down(now, times.DAY) - 2 * times.DAY)
    store(reader.archive, frame_of({"air_temp": 7}, 600, now))
    assert views.latest(reader)["values"]["air_temp"] == 7 and shown_as_live(reader) == [False] * 3
