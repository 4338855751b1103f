from datetime import UTC, datetime, timedelta

import pytest

from station.readings import times
from station.support.errors import UserError
from tests.support.files.tables import MIDNIGHT, ROOF, analyze, dry_run, records_in, spans_in, table_text, with_proposal
from tests.support.stations import station_from

TEN = MIDNIGHT + 10 * times.HOUR
HOME_ASSISTANT = (
    ROOF + '[files]\nlong = { name = "entity_id", value = "state" }\n[files.columns]\npv_power = "sensor.pv"'
)


def long_text(header, row, names=("A", "B"), apart=0, grouped=False):
    """The first series gives 1 kWh in an hour, and the second 3."""
    order = [(n, k) for k in (0, 1) for n in range(6)] if grouped else [(n, k) for n in range(6) for k in (0, 1)]
    cells = ((times.iso(TEN + 600_000 * n + apart * k), names[k], 1000 + 2000 * k + 10 * (-1) ** n) for n, k in order)
    return f"{header}\n" + "".join(row.format(*one) + "\n" for one in cells)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("apart", [0, 3000])
@pytest.mark.parametrize(
    ("name", "names"),
    [("what", ("roof", "shed")), ("Inverter No", (1, 2)), ("Box", (1, 2)), ("Serial", ("7E1", "7F2"))],
)
def test_series_are_never_mixed_and_are_read_as_proposed(write, name, names, apart, grouped):
    name = "Unit" if name == "Box" and grouped else name  # bare numbers must go round, or have a telling name
    path = write(long_text(f"time,{name},pv_power", "{},{},{}", names, apart, grouped))
    with pytest.raises(UserError, match=f'long = {{ name = "{name}", value = "pv_power" }}'):
        analyze(path)
    energy = analyze(path, with_proposal(path))["energy_kwh"]
    assert (energy["pv_power_1"], energy["pv_power_2"]) == pytest.approx((1, 3))


def test_a_column_of_states_or_notes_makes_no_long_file(write):
    rows = [(100 * n, ["Starting", "MPPT", "Derated"][n // 7], ["N", "NE", "S"][n % 3], "roof") for n in range(20)]
    assert analyze(write(table_text("pv_power,status,wind,station", rows)))["rows"] == 20
    assert (
        analyze(write(table_text("pv_power,source", [(2000 + n, ["mppt", "bulk"][n // 2 % 2]) for n in range(20)])))[
            "rows"
        ]
        == 20
    )
    path = write(long_text("time,what,pv_power", "{},{},{}", apart=300_000))
    assert analyze(path, ROOF + "[files]\nlong = false")["rows"] == 12


def test_a_row_for_each_inverter_with_several_values(write):
    path = write(long_text("time,inverter,DC Power (W),Temp", "{},{},{},25", ("East", "West")))
    arrays = ROOF.replace("[pv]", "[arrays.east]") + "[arrays.west]\narea = 20\nrated_power = 4000\n"
    station = with_proposal(path, arrays)
    assert 'west__pv_power = { column = "DC Power (W)", series = "West" }' in station
    energy = analyze(path, station)["energy_kwh"]
    assert [energy[f"{source}pv_power"] for source in ("east__", "west__", "")] == pytest.approx([1, 3, 4])


def test_influxdb_s_exports(write):
    head = "#group,false,false,true,true,false,false,true,true,true\n#default,_result,,,,,,,,\n"
    head += ",result,table,_start,_stop,_time,_value,_field,_measurement,entity_id"
    row = ",,0,2026-06-13T09:30:00Z,2026-06-13T12:30:00Z,{0},{2}e-3,value,kW,{1}"
    path = write(long_text(head, row, ("pv_power", "load_power"), grouped=True))
    energy = analyze(path, with_proposal(path))["energy_kwh"]
    assert (energy["pv_power"], energy["load_power"]) == pytest.approx((1, 3))
    path = write("name,tags,time,pv_power\n" + "".join(f"solar,,{(TEN + 600_000 * n) * 10**6},600\n" for n in range(2)))
    assert spans_in(path) == [("2026-06-13T10:00:00Z", 600, 600), ("2026-06-13T10:10:00Z", 600, 600)]


@pytest.mark.parametrize(
    ("header", "row"),  # as InfluxDB 1 answers `select *`, with and without `group by`
    [
        ("name,tags,time,domain,entity_id,value", "kW,,{0},sensor,{1},{2}"),
        ("name,tags,time,domain,value", "kW,entity_id={1},{0},sensor,{2}"),
        ("name,tags,time,value", 'kW,"domain=sensor,entity_id={1}",{0},{2}'),
    ],
)
def test_home_assistant_s_history_out_of_influxdb_1(write, header, row):
    series = (("load_power", 3), ("pv_power", 1))
    rows = [row.format((TEN + 600_000 * n) * 10**6, name, kw) for name, kw in series for n in range(6)]
    path = write("\n".join([header, *rows, ""]))
    energy = analyze(path, with_proposal(path))["energy_kwh"]
    assert (energy["pv_power"], energy["load_power"]) == pytest.approx((1, 3))


@pytest.mark.parametrize("ticks", [1, 10**3, 10**9])
def test_unix_times_that_all_fall_at_midnight(write, ticks):
    path = write("time,pv_power\n" + "".join(f"{(MIDNIGHT // 1000 + 86400 * n) * ticks},500\n" for n in range(2)))
    assert spans_in(path) == [("2026-06-13T00:00:00Z", 86400, 500), ("2026-06-14T00:00:00Z", 86400, 500)]


def test_each_series_has_its_own_repeated_hour(write):
    moments = [datetime(2026, 10, 24, 23, tzinfo=UTC) + timedelta(minutes=20 * n) for n in range(12)]
    local = [f"{moment.astimezone(times.time_zone('Europe/Berlin')):%F %R}" for moment in moments]
    path = write("time,inverter,P\n" + "".join(f"{t},{name},{n}\n" for name in "AB" for n, t in enumerate(local)))
    station = ROOF + '[files]\nlong = { name = 2, value = 3 }\ncolumns.load_power = "B"'
    assert records_in(path, station, timezone="Europe/Berlin").time.tolist() == [1000 * t.timestamp() for t in moments]


def test_a_state_holds_until_the_next_row_of_its_own_series(write):
    states = [(0, 0), (1800, 900), (1800, 1000), (1980, "unavailable"), (2040, 500), (2050, 2000), (5000, 0), (5010, 0)]
    rows = [("sensor.pv", state, minute) for minute, state in states] + [("weather.home", "sunny", 1900)]
    path = write(
        "entity_id,state,last_changed\n" + "".join(f"{n},{v},{times.iso(MIDNIGHT + 60_000 * t)}\n" for n, v, t in rows)
    )
    spans = [(seconds / 60, value) for _, seconds, value in spans_in(path, HOME_ASSISTANT)]
    assert spans[:3] == [(1800, 0), (180, 1000), (10, 500)] and spans[3][0] <= 60
    assert "no row for over 12 hours" in analyze(path, HOME_ASSISTANT)["warnings"][0]
    with pytest.raises(UserError, match=r"no series 'sensor.pvv'. Did you mean 'sensor.pv'"):
        analyze(path, HOME_ASSISTANT.replace(".pv", ".pvv"))


def test_other_files_that_may_be_written_on_change_get_a_warning(write):
    seconds = [0, 10, 20, 30, 3600, 3610, 3620]
    path = write(
        "time,pv_power\n" + "".join(f"{times.iso(TEN + 1000 * t)},{3597 + n}\n" for n, t in enumerate(seconds))
    )
    assert "on_change = true" in analyze(path)["warnings"][0]
    assert analyze(path, ROOF + "[files]\non_change = true")["energy_kwh"]["pv_power"] == pytest.approx(3.63)


@pytest.mark.parametrize(
    ("head", "name"),
    [
        ("\tTemp\tHi\tLow\nTime\tOut\tTemp\tTemp\n", "Low Temp"),
        ("\tIndoor\tOutdoor\t\nTime\tTemp\tHumidity\tTemp\n", "Outdoor Temp"),
        ("\tSN 1\tSN 1\tSN 2\n\tPower\tTemp\tTemp\n\tAnalog\tAnalog\tAnalog\nyyyy-MM-dd\tW\t°C\t°C\n", "SN 2 Temp"),
        ("NSRDB\t-7\tw/m2\tc\t%\nTime\ta\tb\tc\t\n", "c"),
        ("My roof\tJune\nTime\ta\tb\tc\n", "c"),
        ('Time\ta\tb\t"Air\ntemperature"\n', "Air temperature"),
    ],
)
def test_names_over_two_rows(write, head, name):
    path = write(head + "2026-06-13 10:00\t1\t2\t3\n2026-06-13 10:10\t1\t2\t3\n")
    assert analyze(path, f'{ROOF}[files.columns]\nair_temp = "{name}"')["means"]["air_temp"] == 3
    assert dry_run(path)["files"][0]["found"][2]["name"] == name


def test_only_the_last_line_can_be_torn(write):
    rows = [(n,) if n < 30 or n % 100 == 0 else (n, 1, 2, 3, 4) for n in range(3000)]
    found = analyze(write(table_text("load_power,a,b,c,d", rows) + "2027-01-01 00:00,12"))
    assert found["rows"] == 3000 and found["files"][0]["skipped_rows"] == [
        {"reason": "cut short", "count": 1, "lines": [3002]}
    ]


def test_line_breaks_in_quoted_cells_and_stray_quotes(write):
    notes = ['"one\n\ntwo, ""three""\n2026-06-13 11:11,99"', '"stray', '5" of snow', '"also stray', '"a\r\nb"', "ok"]
    frame = records_in(write(table_text("load_power,note", list(enumerate(notes * 500)))))
    assert frame.values["load_power"].tolist() == list(range(3000))


@pytest.mark.parametrize("mark", ",.")
def test_whole_numbers_beside_many_with_three_digits_show_thousands(write, mark):
    values = [92, 850, *range(1200, 5000, 100)]
    path = write(table_text("load_power", [f'"{value:,}"'.replace(",", mark) for value in values]))
    assert records_in(path).values["load_power"].tolist() == values


def test_compass_points_in_words_beside_degrees_and_calms(write):
    frame = records_in(write(table_text("wind_direction", ["North", "south-west", "WNW", 12, "CALM", "---"])))
    assert str(frame.values["wind_direction"].tolist()) == "[0.0, 225.0, 292.5, 12.0, nan, nan]"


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


def test_two_devices_files_are_not_taken_for_one_without_a_word(write):
    files = [write(table_text("pv_power", [watts] * 3), f"{watts}.csv") for watts in (1000, 2000)]
    assert "differ on pv_power at 3 times" in analyze(files)["warnings"][0]


@pytest.mark.parametrize("spelling", ["%F %R", "%FT%T%z", "%FT%T.000", "%d.%m.%Y %R", "%m/%d/%Y %I:%M %p"])
def test_the_quick_way_through_a_long_file_gives_the_same_times(write, spelling):
    moments = [datetime(2026, 10, 1, tzinfo=UTC) + timedelta(minutes=10 * n) for n in range(5100)]
    cells = (moment.astimezone(times.time_zone("Europe/Berlin")).strftime(spelling) for moment in moments)
    path = write("time,air_temp\n" + "".join(f"{cell},1\n" for cell in cells))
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


def test_inverters_that_do_not_run_together_are_not_proposed_as_a_sum(write):
    lines = long_text("time,inverter,pv_power", "{},{},{}", grouped=True).splitlines(keepends=True)
    proposal = dry_run(write("".join(lines[:-2])))["proposal"]
    assert "formula" not in proposal and "[arrays]" in proposal
