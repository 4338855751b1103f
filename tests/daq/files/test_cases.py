"""Small files with invented numbers, in the layouts of real exports."""

import json
from pathlib import Path

import pandas as pd
import pytest

import exergon
from tests.support.command import run_exergon
from tests.support.files.tables import analyze, dry_run, with_proposal
from tests.support.stations import write_station

CASES = Path(__file__).parent / "cases"
LONG = '[files]\nlong = { name = "%s", value = "%s" }\n[files.columns]\n'
STRINGS = 'a = { column = %s, unit = "W" }\nb = { column = %s, unit = "W" }\n[channels.pv_power]\nformula = "a + b"'
AIR = {"air_temp": 11.389}

# The keys that take the place of the station file's own, if any; and the right figures.
RIGHT = {
    "daily_kwh_as_watts": ("", {"kwh": 100}),
    "interval_wh_as_watts": ("", {"kwh": 4}),
    "counter_as_watts": ("", {"kwh": 11}),
    "unknown_unit_by_name": (
        '[files.columns]\npv_power = { column = 2, kind = "interval" }\nair_temp = "Air temp"',
        {"kwh": 3.9, **AIR},
    ),
    "ecowitt": ("", {**AIR, "wind_speed_front": 5.588, "air_pressure": 999.83, "global_irradiance": 425}),
    "unit_after_dash": ("", {**AIR, "wind_speed_front": 5.588}),
    "long_two_entities": (LONG % ("entity_id", "state") + 'pv_power = "sensor.pv_power"', {"kwh": 2.2}),
    "long_two_inverters": (
        LONG % ("inverter", "pv_power") + STRINGS % ('"A"', '"B"'),
        {"a": 1025, "b": 2025, "kwh": 3.05},
    ),
    "on_change_rows": ("", {"kwh": (10 * (12_700 + 7000) + 3000 * 3540) / 3.6e6}),
    "year_doy_month_day": ("", {"start": "2026-01-05T10:00:00Z", "end": "2026-01-05T12:40:00Z"}),
    "newline_in_note": ("", {"rows": 6, "kwh": 2}),
    "pvgis_time": ("", {"rows": 6, "start": "2020-06-13T08:10:00Z", "poa_irradiance": 525}),
    "spaced_date": ("", {"rows": 6, "start": "2026-06-13T10:00:00Z", "wind_speed_front": 7.7}),
    "davis_two_row_names": ("", {"air_temp": 22.5, "wind_speed_front": 4.5, "wind_direction": 135}),
    "compass_points": ("", {"wind_direction": 180}),
    "grafana_formatted": ("", {"kwh": 1}),
    "sma_twin_columns": ("[files.columns]\n" + STRINGS % (4, 5), {"kwh": 1.25}),
    "short_file_long_header": ("", {"rows": 6, "wind_speed_front": 6.5}),
    "gzip": ("", {"kwh": 2.25}),
    "zip": ("", {"kwh": 2.25}),
    "weewx_sqlite": ("", AIR | {"start": "2026-06-13T09:55:00Z"}),  # WeeWX stamps the end of each interval
}


def file_of(case):
    return next(path for path in (CASES / case).iterdir() if path.suffix != ".toml")


def station_of(case, keys=""):
    text = (CASES / case / "station.toml").read_text()
    return text.partition("[files")[0] + keys if keys else text


def assert_right(analysis, right):
    figures = analysis | analysis["means"] | {"kwh": analysis["energy_kwh"].get("pv_power")}
    for name, value in right.items():
        assert figures[name] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-4)), name
    assert not analysis["warnings"]


@pytest.mark.parametrize("case", RIGHT)
def test_a_case_gives_its_right_answer(case):
    keys, right = RIGHT[case]
    assert_right(analyze(file_of(case), station_of(case, keys)), right)


@pytest.mark.parametrize("case", RIGHT)
def test_so_does_what_a_dry_run_proposes(case):
    right = {"unknown_unit_by_name": AIR, "long_two_inverters": {"kwh": 3.05}}.get(case, RIGHT[case][1])
    assert_right(analyze(file_of(case), with_proposal(file_of(case), station_of(case))), right)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("unknown_unit_by_name", 'kind = "interval"'),
        ("long_two_entities", 'long = { name = "entity_id", value = "state" }'),
        ("long_two_inverters", 'long = { name = "inverter", value = "pv_power" }'),
        ("sma_twin_columns", "{ column = 4 }"),
        ("dst_24_hours", "--timezone -05:00"),
    ],
)
def test_without_its_key_a_case_is_refused_by_name(case, words):
    with pytest.raises(exergon.UserError) as error:
        analyze(file_of(case), station_of(case))
    assert words in str(error.value)


@pytest.mark.parametrize(("channel", "unit"), [("wind_speed_front", "Bft"), ("global_irradiance", "lux")])
def test_beaufort_and_lux_are_never_taken_for_ours(channel, unit):
    case = "unknown_unit_by_name"
    with pytest.raises(exergon.UserError, match=f"unit '{unit}' is not a unit of"):
        analyze(file_of(case), station_of(case, f'[files.columns]\n{channel} = "{channel}"'))


def test_units_as_suffixes_are_proposed():
    case = "unit_suffix"
    station = with_proposal(file_of(case), station_of(case))
    assert all(f'unit = "{unit}"' in station for unit in ("kW", "km/h", "°F"))
    assert_right(analyze(file_of(case), station), {"kwh": 1.75, "wind_speed_front": 5.139, **AIR})


def test_a_wind_report_applies_a_unit_after_a_dash():
    report = exergon.wind_report(file_of("wind_report_unit_after_dash"), {10: "Avg Wind Speed - km/h"})
    assert report.data["heights"][0]["mean_speed"] == pytest.approx(5)


def test_sma_s_columns_are_listed_by_their_names():
    found = dry_run(file_of("sma_wrong_header_row"), station_of("sma_wrong_header_row"))["files"][0]["found"]
    assert [(one["name"], one["unit"], one["high"]) for one in found] == [
        ("Metering.TotWhOut", "Wh", 101_000),
        ("GridMs.TotW (Avg)", "W", 2400),
        ("DcMs.Watt (Avg)", "W", 1000),
        ("DcMs.Watt (Avg)", "W", 1500),
    ]


@pytest.fixture
def run(tmp_path):
    def run(command, station, *more):
        result = run_exergon(command, station, *more, "--data-dir", tmp_path, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


def test_a_dry_run_that_guesses_nothing_still_shows_the_file(run):
    text = run("import", CASES / "dry_run_no_guess/station.toml", file_of("dry_run_no_guess"), "--dry-run")
    for words in (
        "5 rows from 2026-06-13T10:00:00Z to 2026-06-13T10:40:00Z",
        "taken as UTC",
        "rows skipped: 1 (no time that can be read), on line 7",
        "2,000 to 2,004",
        "name those that you want",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("times", "advice"),
    [
        (("01/02/2026", "02/02/2026"), "--day-first"),
        (("2024-03-10 01:30", "2024-03-10 02:30"), "--timezone -05:00"),
        (("10h00 le 2026/164", "10h10 le 2026/164"), "--time-format"),
    ],
)
def test_so_does_one_that_cannot_read_the_times(write, times, advice):
    path = write(f"When,Energy (Wh)\n{times[0]},9000\n\n{times[1]},15000\n")
    result = run_exergon("import", CASES / "dst_24_hours/station.toml", path, "--dry-run")
    assert result.returncode == 2 and advice in result.stderr
    for words in ("has 2 rows", f"text, such as '{times[0]}'", "9,000 to 15,000"):
        assert words in result.stdout


@pytest.mark.parametrize("keys", ["", 'stamp = "end"', 'time = "PeriodEnd"'])
def test_a_row_stands_from_the_start_of_its_period(tmp_path, run, keys):
    station = write_station(tmp_path, station_of("period_end", f'[files]\n{keys}\ncolumns.global_irradiance = "Ghi"'))
    run("import", station, file_of("period_end"))
    run("export", station, "--step", "1h", "--out", "out.csv")
    first = pd.read_csv(tmp_path / "out.csv").iloc[0]
    assert (first["time"], first["global_irradiance"]) == ("2026-06-13T06:00:00Z", 100)


def test_a_wrong_import_is_mended(tmp_path, run):
    case = "no_way_to_mend_import"
    wrong = station_of(case, '[files.columns]\nwind_speed_front = { column = 2, unit = "m/s" }')
    run("import", write_station(tmp_path, wrong), file_of(case))
    assert (
        json.loads(run("import", CASES / case / "mended.toml", file_of(case), "--replace", "--json"))["replaced"] == 6
    )
    run("export", CASES / case / "mended.toml", "--out", "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["wind_speed_front"][:2].tolist() == pytest.approx([4.4704, 4.91744])
