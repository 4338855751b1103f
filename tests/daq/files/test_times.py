from datetime import UTC, datetime, timedelta

import pytest

from station.readings import times
from station.support.errors import UserError
from tests.support.files.tables import MIDNIGHT, ROOF, analyze, dry_run, records_in, spans_in, table_text
from tests.support.stations import station_from

TEN = MIDNIGHT + 10 * times.HOUR


@pytest.mark.parametrize("ticks", [1, 10**3, 10**9])
def test_unix_times_that_all_fall_at_midnight(write, ticks):
    path = write("time,pv_power\n" + "".join(f"{(MIDNIGHT // 1000 + 86400 * n) * ticks},500\n" for n in range(2)))
    assert spans_in(path) == [("2026-06-13T00:00:00Z", 86400, 500), ("2026-06-14T00:00:00Z", 86400, 500)]


@pytest.mark.parametrize(
    ("header", "spelling", "is_given"),
    [
        ("YEAR,MO,DY,HR", "%Y,%m,%d,%H", False),
        ("Hour,Day,Month,Year", "%H,%d,%b,%y", False),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", False),
        ("year,month,day,min,Time", "%Y,%m,%d,3,%H:%M", False),
        ("Year,Day,Hour", "%Y,%j,%H%M", False),
        ("exported,time", "2026-07-01 12:30,%F %R", False),
        ("Date,Start time,End time", "%F,%H:00,%H:59", False),
        ("period", "%FT%H:00:00.0/%FT%H:59:00.0", False),
        ("period", "%F %H:00 to %F %H:59", False),
        ("time (dd/mm/yyyy)", "%d/%m/%Y %I:%M%p", False),
        ("time", "%Y年%m月%d日 %H時%M分", True),
        ("time", "%y%j%H", True),
        ("day,clock", "%y.%d.%m %H-%M", True),
    ],
)
def test_times_by_their_names_or_their_format(write, header, spelling, is_given):
    moments = [datetime(2026, 1, 5, 10, tzinfo=UTC) + timedelta(hours=n) for n in range(5)]
    cells = [moment.strftime(spelling.replace(" ", ",") if "clock" in header else spelling) for moment in moments]
    path = write(f"{header},air_temp\n" + "".join(f"{cell},{n}\n" for n, cell in enumerate(cells)))
    station = ROOF + f'[files]\ntime_format = "{spelling}"' * is_given
    assert records_in(path, station).time.tolist() == [1000 * moment.timestamp() for moment in moments]


@pytest.mark.parametrize(
    ("spelling", "words"), [("%d %m %H:%M", "no year"), ("%Y-%m-%d %Q", "cannot be used"), ("%Y%j %I", "%p")]
)
def test_a_time_format_that_would_misread_is_refused(spelling, words):
    with pytest.raises(UserError, match=words):
        station_from(f'{ROOF}[files]\ntime_format = "{spelling}"')


@pytest.mark.parametrize(
    ("head", "keys", "first"),
    [
        ("time", "", "10:00"),
        ("time", 'stamp = "end"', "09:00"),
        ("period_end", "", "09:00"),
        ("period_end", 'stamp = "start"', "10:00"),
        ("Time (to the nearest minute)", "", "10:00"),
        ("Time to", "", "09:00"),
        ("Hour ending", "", "09:00"),
        ("Time stamps indicate the end of the time step.\ntime", "", "09:00"),
        ("Time stamps indicate the beginning of the time step.\ntime", "", "10:00"),
    ],
)
def test_which_end_of_its_step_a_time_is(write, head, keys, first):
    path = write(table_text("pv_power", [1, 2, 3], 3600, TEN).replace("time", head))
    assert spans_in(path, f"{ROOF}[files]\n{keys}")[0] == (f"2026-06-13T{first}:00Z", 3600, 1)


def test_a_slow_column_ends_at_its_own_stamps(write):
    path = write(table_text("pv_power,air_temp", [(n, None if n % 6 else n) for n in range(1, 37)], 600, TEN + 600_000))
    assert spans_in(path, channel="air_temp", stamp="end")[0] == ("2026-06-13T10:00:00Z", 3600, 6)


@pytest.mark.parametrize("spelling", ["%F %R", "%FT%T%z", "%FT%T.000", "%d.%m.%Y %R", "%m/%d/%Y %I:%M %p"])
def test_the_quick_way_through_a_long_file_gives_the_same_times(write, spelling):
    moments = [datetime(2026, 10, 1, tzinfo=UTC) + timedelta(minutes=10 * n) for n in range(5100)]
    cells = (moment.astimezone(times.time_zone("Europe/Berlin")).strftime(spelling) for moment in moments)
    rows = [f"{cell},1\n" for cell in cells]
    rows[2500:] = [row.replace(" 00:00,", ",") for row in rows[2500:]]  # as spreadsheets write midnight
    path = write("time,air_temp\n" + "".join(rows))
    assert records_in(path, timezone="Europe/Berlin").time.tolist() == [1000 * moment.timestamp() for moment in moments]


@pytest.mark.parametrize(
    ("notes", "first"),
    [
        ("latitude,utc_offset_seconds,timezone\n52.5,3600,Europe/Berlin\n", "09:00"),
        ("Source,Time Zone,Local Time Zone\nNSRDB,-7,-6\n", "17:00"),
        ("Dates (month/day/year): 06/13/2026 through 06/14/2026 in UTC\n", "10:00"),
        ("# Time reference: Universal time (UT)\n", "10:00"),
        ("Radiation database: PVGIS-SARAH2\n", "10:00"),
        ("File created (UTC): 2026-07-01\n", "08:00"),
        ("# HH = tijd (12 UT = 14 MEZT)\n", None),
    ],
)
def test_a_zone_in_the_notes_is_followed_or_pointed_out(write, notes, first):
    found = analyze(
        write(notes + table_text("pv_power", [900, 800], start=TEN).replace("Z", "")),
        ROOF.replace("UTC", "Europe/Berlin"),
    )
    assert (found["start"][11:16], ["mentions UT" in one for one in found["warnings"]]) == (
        (first, []) if first else ("08:00", [True])
    )


def in_zone(zone):
    return ROOF.replace("UTC", zone)


@pytest.mark.parametrize(("summer", "winter", "zone"), [(" DST", "", "Europe/Berlin"), (" CEST", " CET", "Asia/Tokyo")])
def test_a_zone_s_letters_after_the_time(write, summer, winter, zone):
    clocks = [f"01:00{summer}", f"02:00{summer}", f"02:00{winter}", f"03:00{winter}"]
    path = write("time,pv_power\n" + "".join(f"2026-10-25 {clock},{n}\n" for n, clock in enumerate(clocks)))
    starts = ["2026-10-24T23:00:00Z", *(f"2026-10-25T0{hour}:00:00Z" for hour in range(3))]
    assert spans_in(path, in_zone(zone)) == [(start, 3600, n) for n, start in enumerate(starts)]


def test_first_rows_with_unreadable_times_are_counted_and_are_no_header(write):
    rows = (f"2026-06-13 {hour:02}:00{' (summer)' * (hour < 9)},{1000 + hour}\n" for hour in range(24))
    found = analyze(write("time,pv_power\n" + "".join(rows)))
    assert found["rows"] == 15 and found["files"][0]["skipped_rows"][0]["lines"] == list(range(2, 11))


@pytest.mark.parametrize(
    ("header", "row", "first"),
    [
        ("Date,pv_power,Peak Time", "{date},5,{clock}", "00:00"),
        ("Date,Time of max,pv_power", "{date},{clock},5", "00:00"),
        ("Date,pv_power,Sunrise", "{date},5,{date} {clock}", "00:00"),
        ("Date,pv_power,a,b", "{date},5,{clock},{clock}", "00:00"),
        ("Date,pv_power,Time", "{date},5,{clock}", "11:15"),
        ("Date,Time 15 min,pv_power", "{date},{clock},5", "11:15"),
    ],
)
def test_the_time_of_a_day_s_peak_is_not_its_row_s(write, header, row, first):
    rows = (row.format(date=f"2026-06-{13 + n}", clock=clock) for n, clock in enumerate(["11:15", "13:05", "10:40"]))
    assert analyze(write("\n".join([header, *rows, ""])))["start"] == f"2026-06-13T{first}:00Z"


def test_a_minute_that_never_changes_under_names_in_two_rows(write):
    rows = "".join(f"2026 06 13 {hour} 50 5.8 7.8\n" for hour in (10, 11, 12))
    path = write("#YY  MM DD hh mm WSPD GST\n#yr  mo dy hr mn m/s m/s\n" + rows)
    assert dry_run(path)["start"] == "2026-06-13T10:50:00Z"


@pytest.mark.parametrize(
    ("days", "first"),
    [
        ({"13/06/2026": 24, "14/06/2026": 24}, datetime(2026, 6, 12, 22, tzinfo=UTC)),
        ({"28/03/2026": 24, "29/03/2026": 23, "30/03/2026": 24}, datetime(2026, 3, 27, 23, tzinfo=UTC)),
        ({"24/10/2026": 24, "25/10/2026": 25, "26/10/2026": 24}, datetime(2026, 10, 23, 22, tzinfo=UTC)),
    ],
)
def test_hours_that_are_numbered_from_1_count_from_midnight(write, days, first):
    hours = [(date, hour) for date, count in days.items() for hour in range(1, count + 1)]
    path = write("Fecha;Hora;pv_power\n" + "".join(f"{date};{hour};{n}\n" for n, (date, hour) in enumerate(hours)))
    right = [(f"{first + timedelta(hours=n):%FT%TZ}", 3600, n) for n in range(len(hours))]
    assert spans_in(path, in_zone("Europe/Madrid")) == right


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,MST,pv_power\n2026-07-01,10:00,500\n2026-07-01,10:10,600\n", "mentions MST"),
        ("Date,MST,pv_power\n2026-01-01,10:00,500\n2026-01-01,10:10,600\n", None),
        ("time,pv_power\n482576950,500\n482577850,600\n", "fall in 1985"),
        ("time,pv_power (Wh)\n2026-06-13 22:00,9\n2026-06-13 23:00,6\n2026-06-13 24:00,5\n", "--stamp end"),
        ("date,pv_power (kWh)\n2026-06-01,90\n2026-06-09,80\n2026-06-15,95\n2026-06-22,70\n", "up to its date"),
        ("from,pv_power (kWh)\n2026-06-01,90\n2026-06-09,80\n2026-06-15,95\n2026-06-22,70\n", None),
        ("time,tz,pv_power\n2026-07-01 10:00,UTC-07:00,500\n2026-07-01 10:10,UTC-07:00,600\n", "mentions UTC-07:00"),
        ("time,tz,pv_power\n2026-07-01 10:00,MDT,500\n2026-07-01 10:10,MDT,600\n", None),
        *(
            ("time,pv_power\n" + "".join(f"2026-07-01 10:{n * step // 60:02},{500 + n}\n" for n in range(30)), words)
            for step, words in ((72, "on_change = true"), (61, None))
        ),
    ],
)
def test_times_that_are_in_doubt_get_a_warning(write, text, words):
    warnings = analyze(write(text), in_zone("America/Denver"))["warnings"]
    assert words in warnings[0] if words else not warnings


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("date,time,zone,pv_power", "2026-06-13,{}:00,UTC,500"),
        ("date:  -  Date and Time (utc)\n\ndate,pv_power", "2026-06-13 {}:00,500"),
        ("# Units: time in UTC, local in Europe/Berlin, pv_power in kW\ntime,pv_power", "2026-06-13 {}:00,0.5"),
        ("Data;Hora;pv_power", "2026/06/13;{}00 UTC;500"),
    ],
)
def test_utc_is_followed_wherever_it_is_said_of_the_times(write, head, row):
    path = write("\n".join([head, row.format(10), row.format(11), ""]))
    assert spans_in(path, in_zone("Europe/Berlin"))[0] == ("2026-06-13T10:00:00Z", 3600, 500)


@pytest.mark.parametrize("stamp", [None, "end"])
def test_a_week_ends_with_the_day_that_names_it(write, stamp):
    path = write("Week ending,pv_power (kWh)\n2026-06-06,168\n2026-06-13,84\n2026-06-20,70\n")
    assert spans_in(path, stamp=stamp)[:2] == [
        ("2026-05-31T00:00:00Z", 604800, 1000),
        ("2026-06-07T00:00:00Z", 604800, 500),
    ]
