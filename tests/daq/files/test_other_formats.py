import io
from datetime import UTC, datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pvlib
import pytest

import exergon
from tests.support.check_values import READINGS
from tests.support.stations import SITE, readings_csv, station_from

STATION = station_from(SITE.replace("Europe/Istanbul", "UTC"))
TABLE = pd.read_csv(io.StringIO(readings_csv()), parse_dates=["time"], index_col="time")
PVLIB_DATA = Path(pvlib.__file__).parent / "data"


def assert_is_the_reference(found):
    assert found.to_dict("list") == READINGS and found.index.tolist() == TABLE.index.tolist()


@pytest.mark.parametrize("split_time", [False, True])
def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path, split_time):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Log")
    for row in (["Roof log"], [], ["Tarih", *["Saat"] * split_time, *READINGS]):
        sheet.append(row)
    for moment, *values in TABLE.tz_localize(None).itertuples():
        sheet.append([*((moment.date(), moment.time()) if split_time else [moment]), *values])
    book.save(tmp_path / "log.dat")
    assert_is_the_reference(exergon.read_file(tmp_path / "log.dat", STATION))


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", None])
def test_parquet(tmp_path, zone):
    (TABLE.tz_convert(zone)).to_parquet(tmp_path / "log.parquet")
    assert_is_the_reference(exergon.read_file(tmp_path / "log.parquet", STATION))


@pytest.mark.parametrize("kind", ["float64", "float32", "str"])
@pytest.mark.parametrize("time", ["datetime64[ns]", "datetime64[s]", "str", "with a gap"])
def test_parquet_gives_the_same_numbers_whatever_its_columns_types(tmp_path, time, kind):
    """Past one block, and with three decimals beside whole numbers, which in text could pass for thousands."""
    moments, powers = pd.Series(pd.date_range("2026-06-01", periods=16_500, freq="s")), [4.233, 92, 850, None] * 4125
    stamps = moments.mask(moments.index == 16_402) if time == "with a gap" else moments.astype(time)
    column = pd.Series([power and f"{power:.2f}" for power in powers] if kind == "str" else powers, dtype=kind)
    pd.DataFrame({"time": stamps, "pv_power": column, "air_temp": 20}).to_parquet(tmp_path / "log.parquet")
    found = exergon.read_file(tmp_path / "log.parquet", STATION)["pv_power"].tz_localize(None)
    expected = pd.Series(powers, moments).round(2 if kind == "str" else 3)[stamps.notna().to_numpy()]
    assert found.dropna().to_dict() == expected.dropna().to_dict()


@pytest.mark.parametrize(
    ("name", "read", "pascals"),
    [("723170TYA.CSV", pvlib.iotools.read_tmy3, 100), ("NLD_Amsterdam062400_IWEC.epw", pvlib.iotools.read_epw, 1)],
)
def test_a_typical_year(tmp_path, name, read, pascals):
    path = PVLIB_DATA / name
    if name.endswith("epw"):
        path = tmp_path / name
        head = "LOCATION,Town,-,NLD,x,1,52.3,4.77,1.0,-2.0\nDESIGN CONDITIONS,0\n" + "COMMENTS\n" * 6
        hours = (datetime(1995, 1, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(48))
        path.write_text(
            head
            + "".join(
                f"1995,1,{t.day},{t.hour + 1},60,?,{t.hour},1,87,100100,0,0,0,{t.hour}{',2' * 21}\n" for t in hours
            )
        )
    expected, found = read(path, coerce_year=2001)[0], exergon.read_file(path, STATION)
    assert found.index.tolist() == expected.index.tolist()
    assert found["global_irradiance"].tolist() == expected["ghi"].tolist()
    assert found["air_pressure"].tolist() == pytest.approx(
        expected.filter(regex="pressure$").iloc[:, 0] * pascals / 100
    )


@pytest.mark.parametrize("content", [b"PK\x03\x04 not a zip", b"PAR1 not Parquet"])
def test_a_damaged_file_is_named(tmp_path, content):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(exergon.UserError, match="cannot be read as"):
        exergon.read_file(tmp_path / "log", STATION)
