import contextlib
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.files.numbers import parse_numbers
from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from daq.files.table import Table
from daq.files.time.text import parse_moment
from station.readings import times
from station.support.errors import UserError
from tests.support.check_values import READINGS
from tests.support.stations import JUNE, SITE, readings_csv, station_from

UTC_SITE = SITE.replace("Europe/Istanbul", "UTC")
CLEAN = readings_csv()
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


@pytest.fixture
def read(tmp_path):
    def read(content, station=UTC_SITE, **options):
        (tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        with FileRecords.of_station(
            [tmp_path / "log.csv"], station_from(station), ReadingOptions(**options)
        ) as records:
            read.table = records.tables[0][0]
            return records.whole()

    return read


SAVED_AS = {
    **{name: ("Çatı ölçümü\n" + CLEAN).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1254")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{f"separator {separator!r}": readings_csv(separator) for separator in (";", "\t", "|", " ", ", ")},
    "decimal commas": readings_csv(";", number=lambda value: str(value).replace(".", ",")),
    "quoted decimal commas": readings_csv(number=lambda value: f'"{value:.3f}"'.replace(".", ",")),
    "thousands": readings_csv(number=lambda value: f'"{value:,.3f}"'),
    "titles and blank rows": f"sep=,\nRoof,,\nSaved,2026-06-02 10:00\n\n{HEADER}\n,,,\n{''.join(ROWS)}\nEnd\n",
    "a unit row": HEADER + ",m/s,m/s,°C,°C,%,%,Pa,°C,V,A,W/m2,W/m2,°C,V,A,°C,hPa\n" + "".join(ROWS),
    "toa5": f'"TOA5","Roof","CR1000","1"\n{HEADER}"TS"{"," * 17}\n""{",Avg" * 17}\n' + "".join(ROWS),
    "loose names": HEADER.replace("_", " ").upper() + "".join(ROWS),
    "unsorted and repeated": HEADER + "".join([*ROWS[3:], HEADER, *ROWS[::-1]]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "zeros from a power cut": CLEAN + "\0" * 500,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(read, form):
    frame = read(SAVED_AS[form])
    assert frame.time.tolist() == list(range(JUNE, JUNE + 360_000, 60_000))
    assert {name: column.tolist() for name, column in frame.values.items()} == READINGS
    assert frame.interval.tolist() == [60] * 6


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *(
            ("zaman", spelling)
            for spelling in (
                "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.000", "%d.%m.%Y %H.%M.%S", "%m/%d/%y %I:%M:%S %p",
                "%d/%m/%Y %H:%M", "%d-%b-%Y %H:%M",
                "%a %b %d %H:%M:%S %Y", "%d Haziran %Y %H:%M", "%H:%M %d.%m.%Y", "%Y%m%dT%H%M%SZ",
                "%Y%m%d%H%M", "%Y-%m-%dT%H:%M:%S+00:00", "%Y-%m-%d %H:%M:%S UTC", "%B %d, %Y %I:%M %p",
            )
        ),
        ("Datum;Uhrzeit", "%d.%m.%Y;%H:%M"),
        ("yıl;ay;gün;saat;dakika", "%Y;%m;%d;%H;%M"),
        ("jour;mois;an;heure", "%d;%m;%Y;%H:%M"),
        ("Year;DOY;HHMM", "%Y;%j;%H%M"),
    ],
)  # fmt: skip
def test_times_in_any_common_spelling(read, header, spelling):
    moments = [datetime(2026, 6, 13, 22, tzinfo=UTC) + timedelta(minutes=10 * n) for n in range(100)]
    rows = "".join(f"{moment.strftime(spelling)};{n % 24}\n" for n, moment in enumerate(moments))
    assert read(f"{header};air_temp\n{rows}").time.tolist() == [1000 * moment.timestamp() for moment in moments]


@pytest.mark.parametrize(
    "cells", [("1780304400", "1780304460"), ("1780304400000", "1780304460000"), ("46174.375", "46174.37569444")]
)
def test_unix_and_spreadsheet_times(read, cells):
    assert read("t,air_temp\n{},1\n{},2\n".format(*cells)).time.tolist() == [JUNE, JUNE + 60_000]


def test_day_or_month_first_is_decided_for_the_whole_file_or_asked_for(read):
    def hourly(*dates):
        return "t,air_temp\n" + "".join(f"{date} {hour}:00,1\n" for date in dates for hour in range(24))

    def first(*arguments, **options):
        return times.iso(int(read(*arguments, **options).time[0]))[:10]

    assert first(hourly("01/02/2026", "01/13/2026")) == "2026-01-02"
    assert first(hourly("01/02/2026", "02/02/2026")) == "2026-02-01"  # only so do the days follow each other
    assert first(hourly("01/02/2026"), day_first=True) == "2026-02-01"
    with pytest.raises(UserError, match=r"1/2/2026 on line 2 .* --day-first or --month-first"):
        read(hourly("01/02/2026"))
    with pytest.raises(UserError, match=r"line 2 has the day first.*line 26 the month"):
        read(hourly("13/01/2026", "01/14/2026"))


@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("night", [datetime(2026, 3, 28, 22, tzinfo=UTC), datetime(2026, 10, 24, 22, tzinfo=UTC)])
def test_daylight_saving_changes(read, night, order, minutes):
    moments = [night + timedelta(minutes=minutes * n) for n in range(18)]
    rows = [
        f"{moment.astimezone(times.time_zone('Europe/Berlin')):%Y-%m-%d %H:%M},{n}\n"
        for n, moment in enumerate(moments)
    ]
    frame = read("t,air_temp\n" + "".join(rows[::order]), timezone="Europe/Berlin")
    assert frame.time.tolist() == [1000 * moment.timestamp() for moment in moments]
    assert frame.values["air_temp"].tolist() == list(range(18))


def test_a_time_that_the_zone_skipped_is_refused_with_the_fix(read):
    with pytest.raises(UserError, match=r"line 3 does not exist.*--timezone"):
        read("t,air_temp\n2026-03-29 01:30,1\n2026-03-29 02:30,1\n", timezone="Europe/Berlin")


def test_units_and_the_zone_are_taken_from_the_header(read):
    frame = read('"Time, GMT+03:00","Air temp, °F (S/N: 1)",wind_speed_front [knots]\n2026-06-01 12:00,212,3600\n')
    assert (frame.time[0], frame.values_at(0)) == (JUNE, pytest.approx({"air_temp": 100, "wind_speed_front": 1852}))


def test_what_is_left_out_is_counted_with_its_line_and_reason(read):
    frame = read(
        "t,air_temp,cell_temp\n2026-06-01 09:00,1,-9999\n2026-06-01 09:01,2,oops\nrestart\n2026-06-31 09:02,3,3\n"
        "2026-06-01 09:03,4,4,4\n2026-06-01 09:00,1,-9999\n"
        "2026-06-01 09:04,5,5\n2026-06-01 09:05,6,6\n2026-06-01 09:06,7"
    )
    assert frame.values["air_temp"].tolist() == [1, 2, 5, 6] and np.isnan(frame.values["cell_temp"][:2]).all()
    assert read.table.skipped_rows.lines == {
        "no time that can be read": [4],
        "no such date": [5],
        "more cells than the header has names": [6],
        "a repeat of another row": [7],
        "cut short": [10],
    }
    assert read.table.empty_cells.lines == {
        "cell_temp: not a number": [3],
        "cell_temp: a logger's code for no value": [2, 7],
    }


@pytest.mark.parametrize("mark", ".,")
def test_a_long_file_reads_the_same_in_its_clean_stretches_and_its_odd_ones(read, mark):
    rows = [f"{times.iso(JUNE + 1000 * n)};{n / 8}\n".replace(".", mark) for n in range(9000)]
    rows[100], rows[3000], rows[5200] = rows[100].split(";")[0] + ";-9999\n", "restart\n", rows[5200].replace(";", ';"')
    frame = read("t;pv_power\n" + "".join(rows))
    assert np.nan_to_num(frame.values["pv_power"]).tolist() == [n / 8 * (n != 100) for n in range(9000) if n != 3000]
    assert [*read.table.empty_cells.lines.values(), *read.table.skipped_rows.lines.values()] == [[102], [3002]]


def test_a_record_after_a_gap_stands_for_one_step_only(read):
    rows = "".join(f"{times.iso(JUNE + 60_000 * n)},1\n" for n in [*range(10), *range(500, 510)])
    assert read("t,air_temp\n" + rows).interval.tolist() == [60] * 20


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        (HEADER, "no rows of readings"),
        ("".join(ROWS), "no row of column names"),
        ("a,air_temp\n1,2\n3,4\n", "--time"),
        ("t,speed\n2026-06-01 09:00,1\n", "[files.columns]"),
        ("t,air_temp,Air Temp\n2026-06-01 09:00,1,2\n".replace("air_temp", "AIR TEMP"), "both named like"),
        ("t,air_temp\n2026-06-01 09:00,warm\n", "line 2 has 'warm'"),
        ("t,air_temp [m/s]\n2026-06-01 09:00,1\n", "not a unit of temperature"),
        ('t,air_pressure\n2026-06-01 09:00,"1,008"\n', "decimal comma or a thousands"),
        ("t,air_temp\n" + "".join(f"2026-06-01 09:00,{n}\n" for n in range(30)), "seconds lost"),
        (CLEAN + HEADER.replace("time,", "time,new,"), "second table"),
        pytest.param("x" * 200_000, "over 128 KiB", id="one long line"),
        (b"%PDF-1.7", "a PDF"),
    ],
)
def test_a_file_that_cannot_be_read_rightly_gets_one_clear_error(read, content, words):
    with pytest.raises(UserError) as error:
        read(content)
    assert words in str(error.value) and "log.csv" in str(error.value)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,"))
def test_numbers_survive_either_decimal_mark(numbers, mark):
    cells = [repr(number).replace(".", mark) for number in numbers]
    assert parse_numbers(cells, mark)[0].tolist() == numbers
    assert parse_numbers([*cells, "?"], mark)[0].tolist()[:-1] == numbers


@given(st.text("0123456789:./-+ TZapmJun,", max_size=30))
def test_any_text_is_a_time_of_day_or_none(text):
    moment = parse_moment(text)
    assert moment is None or 0 <= moment[1].milliseconds <= times.DAY


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_a_mangled_file_is_read_or_refused_but_never_crashes(tmp_path_factory, seed):
    chance, content = random.Random(seed), bytearray(CLEAN.encode())
    for _ in range(chance.randint(1, 12)):
        place = chance.randrange(len(content))
        content[place : place + chance.choice([0, 1, 40])] = chance.choice(
            [b"", b'"', b",", b"\n", b"\0", b"\xff", b";", b"9"]
        )
    path = tmp_path_factory.getbasetemp() / "mangled.csv"
    path.write_bytes(content)
    with contextlib.suppress(UserError), FileRecords.of_station([path], station_from(), ReadingOptions()) as records:
        assert (np.diff(records.whole().time) > 0).all()


@pytest.mark.parametrize(
    ("name", "column", "rows", "mean"),
    [
        ("sandia_met_1min_toa5.dat", "WS_ms_Mean", None, 6.1702),
        ("toa5_native_joyce.dat", "WS_ms_S_WVT", 9, 2.6814),
        ("nrel_rmis_weather_5min.csv", "Wind Speed", 1151, 2.1101),
        ("midc_raw_1min.txt", "Global Horiz (platform) [W/m^2]", 1440, 228.764),
        ("breeze_40_30_20m_10min.csv", "v1_40m_avg", 30000, 4.5826),
        ("brightwind_80_60_40m_10min.csv", "Spd80mN", 188, 9.5648),
        ("windographer_brightwind.txt", "Spd80mN", 188, 9.5648),
        ("pcwg1_mast_power_10min.tsv", "Turbine Power", 10652, 1029.17),
        ("nrg_symphoniepro_a.txt", "Ch2_Anem_85.00m_S_Avg_m/s", 370, 0.139),
        ("hobo_pendant.csv", "Temp", None, 65.4679),
        ("semicolon_ori_mlog.csv", "Temp [C]", 1570, 16.3101),
        ("ireland_2017q1_hourly.csv", "wdsp", None, 10.3451),
    ],
)
def test_public_files_give_their_known_rows_and_means(measured, name, column, rows, mean):
    with contextlib.closing(Table(measured / name, ReadingOptions())) as table:
        table.read([table.layout.require(column)])
        values = table.values(np.arange(len(table.time)))
    assert rows in (None, len(table.time)) and not table.skipped_rows.counts
    assert round(float(np.nanmean(values)), len(str(mean).split(".")[1])) == mean
