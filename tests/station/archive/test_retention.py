import pytest

from station.archive import expire
from station.readings import times
from tests.support.processed import daily_kwh, judge, process
from tests.support.recorded import with_closed_days
from tests.support.stations import JUNE, REFERENCE, frame_of, station_from, store


async def test_retention_deletes_raw_days_once_followed_and_keeps_their_totals(tmp_path):
    archive, station = with_closed_days(tmp_path, 5), station_from(REFERENCE + "[storage]\nretention_days = 2")

    def days_left(now):
        expire(archive, station, now)
        return len(list(tmp_path.glob("archive/roof/*")))

    assert days_left(JUNE + 100 * times.DAY) == 5
    await process(tmp_path)
    assert days_left(JUNE + 100 * times.DAY) == 5  # the alerts have not followed yet
    judge(archive)
    assert days_left(JUNE + 4 * times.DAY) == 3
    assert days_left(JUNE + 9999 * times.DAY) == 2
    store(archive, frame_of({"pv_power": 1}, start=JUNE + 1), "late")
    await process(tmp_path)
    assert list(daily_kwh(archive).values()) == pytest.approx([0.6] * 5)
