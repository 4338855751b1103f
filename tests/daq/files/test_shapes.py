from datetime import UTC, datetime, timedelta

import pytest

from station.readings import times
from station.support.errors import UserError
from tests.support.files.tables import MIDNIGHT, ROOF, analyze, dry_run, records_in, spans_in, table_text, with_proposal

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


def test_two_devices_files_are_not_taken_for_one_without_a_word(write):
    files = [write(table_text("pv_power", [watts] * 3), f"{watts}.csv") for watts in (1000, 2000)]
    assert "differ on pv_power at 3 times" in analyze(files)["warnings"][0]


def test_inverters_that_do_not_run_together_are_not_proposed_as_a_sum(write):
    lines = long_text("time,inverter,pv_power", "{},{},{}", grouped=True).splitlines(keepends=True)
    proposal = dry_run(write("".join(lines[:-2])))["proposal"]
    assert "formula" not in proposal and "[arrays]" in proposal


def test_registers_of_two_words_are_series_and_prices_are_none(write):
    rows = (
        f"2026-06-13 10:{m}0,{name},{m}\n" for m in range(4) for name in ("Afname Dag", "Injectie Dag", "Afname Nacht")
    )
    assert dry_run(write("time,Register,Volume\n" + "".join(rows)))["files"][0]["found"][2]["name"] == "Afname Nacht"
    path = write(table_text("pv_power,cost", [(85.5 + n + n % 3 * 900, f"$0.{n % 3}5") for n in range(30)]))
    assert analyze(path)["means"]["pv_power"] == 1000 and not dry_run(path)["files"][0]["empty_cells"]


@pytest.mark.parametrize(
    ("names", "row", "spelling"),
    [("entity_id,unit", "sensor.pv,kWh", "2026-06-13T%02d:00:00.000Z"), ("meter,date", "1,13/06/2026", "%d:30")],
)
def test_times_across_the_columns_are_refused_as_that(write, names, row, spelling):
    path = write(",".join([names, *(spelling % hour for hour in range(12))]) + f"\n{row}{',0.5' * 12}" * 3)
    with pytest.raises(UserError, match="times run across its columns"):
        dry_run(path)


def test_a_file_with_no_header_is_read_by_place(write):
    path = write("2026-06-13 10:00,42.3,500\n2026-06-13 10:10,45.8,600\n")
    assert [(one["name"], one["high"]) for one in dry_run(path)["files"][0]["found"]] == [
        ("column 2", 45.8),
        ("column 3", 600),
    ]
    assert records_in(path, ROOF + "[files.columns]\npv_power = 3").values["pv_power"].tolist() == [500, 600]
    with pytest.raises(UserError, match=r"no row of column names.*give places"):
        records_in(path, ROOF + '[files.columns]\npv_power = "P"')


@pytest.mark.parametrize(("mark", "row", "words"), [(",", "{};8.{}", "never passes"), (".", '{},"8,{}"', "could have")])
def test_the_decimal_mark_settles_numbers_that_could_have_either(write, mark, row, words):
    rows = [row.format(f"2026-0{month}-01", units) for month, units in ((4, 100), (5, 400), (6, 900))]
    path, columns = (
        write("\n".join([f"date{row[2]}E (kWh)", *rows, ""])),
        '[files.columns]\ngrid_power = { column = 2, kind = "counter" }',
    )
    try:
        said = analyze(path, ROOF + columns)["warnings"][0]
    except UserError as error:
        said = str(error)
    assert words in said and "decimal_mark" in said
    found = analyze(path, f'{ROOF}[files]\ndecimal_mark = "{mark}"\n{columns}')
    assert found["energy_kwh"]["grid_power"] == pytest.approx(800)
