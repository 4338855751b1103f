import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import exergon
from processing.alerts import hindsight, rulebook
from processing.assessment.mast.archived import from_archive
from processing.derive import derive
from processing.derive.reader import ResultReader
from processing.sessions.summaries import period_summary
from station.archive import Archive, adopt_settings, import_frames
from station.readings import times
from station.support.errors import UserError
from tests.processing.derive.rows import analysed, last_row
from tests.support.check_values import EXPECTED, READINGS
from tests.support.command import run_exergon
from tests.support.processed import judge, process
from tests.support.reports import readable_text
from tests.support.stations import JUNE, REFERENCE, SITE, TWO_ARRAYS, frame_of, station_from, store, write_station

NAN = math.nan
WEATHER = {"poa_irradiance": 800, "cell_temp": 25, "air_temp": 20}
ONE_ARRAY = SITE + "[pv]\narea = 10\nrated_power = 2000\n"
TURBINES = SITE + "[turbines.north]\nrotor_diameter = 2\n[turbines.barn]\nswept_area = 4.2\n"


def test_one_named_source_of_each_kind_gives_the_reference_table_under_both_names():
    text = REFERENCE.replace("[turbine]", "[turbines.north]").replace("[pv]", "[arrays.roof]")
    owner = {"turbine": "north__", "pv": "roof__"}
    readings = {owner.get(name.partition("_")[0], "") + name: column for name, column in READINGS.items()}
    values = derive(frame_of(readings), station_from(text).plant).values
    for name, expected in EXPECTED.items():
        own = {"wind": "north__", **owner}.get(name.partition("_")[0], "") + name
        for column in (values[name], values[own]):
            assert column == pytest.approx(expected, rel=1e-5, abs=1e-9, nan_ok=True), name


def test_totals_are_sums_of_powers_and_ratios_of_those_sums():
    """The west has too little light for a ratio of its own, and counts in the total's all the same."""
    values, flags = last_row(TWO_ARRAYS, **WEATHER, east__pv_power=1400, west__pv_power=30, west__poa_irradiance=40)
    assert (values["east__pv_energy_efficiency"], values["east__pv_shortfall"]) == pytest.approx((0.175, 200))
    assert "west__pv_energy_efficiency" not in values and flags.keys() == {"air_density"}
    assert (values["pv_power"], values["pv_expected_power"]) == pytest.approx((1430, 1632))
    assert values["pv_energy_efficiency"] == pytest.approx(1430 / (8000 + 200))
    assert values["pv_performance_ratio"] == pytest.approx(1430 / 1632)


def test_a_total_that_lacks_a_source_is_partial_and_its_ledger_still_closes(tmp_path):
    rows = WEATHER | {"east__pv_power": [1400, 1402] * 30, "west__pv_power": [600, NAN] * 30}
    found = analysed(tmp_path, TWO_ARRAYS, rows | {"west__pv_power": [600] * 30 + [NAN] * 30}, "--json")
    energy = found["energy_kwh"]
    assert energy["pv_power"] == pytest.approx(1.401 + 0.3) and "partial" in found["flags"]["pv_power"]
    solar, *parts = found["ledgers"]["pv"]["energy_kwh"].values()
    assert solar == pytest.approx(sum(parts)) == pytest.approx((8 + 4 / 2) * (1 - 293.15 / 5777))


def test_power_never_falls_back_but_a_shared_meter_gives_the_totals_and_their_alert(tmp_path):
    values, flags = last_row(TWO_ARRAYS, **WEATHER, pv_power=2000, east__pv_power=1500)
    assert not {"west__pv_power", "west__pv_energy_efficiency", "west__pv_shortfall"} & values.keys()
    assert (values["pv_power"], values["pv_shortfall"], values["east__pv_shortfall"]) == pytest.approx((2000, 240, 100))
    assert values["pv_energy_efficiency"] == pytest.approx(2000 / 12000) and flags.keys() == {"air_density"}
    found = analysed(tmp_path, TWO_ARRAYS, WEATHER | {"pv_power": [1000, 1001] * 30}, "--json")
    assert [(alert["rule"], alert["subject"]) for alert in found["alerts"]] == [("pv_shortfall", None)]
    assert not [rule for rule in found["missing"]["rules_off"] if rule["rule"] == "pv_shortfall"]


def test_a_shared_sensor_has_one_alert_and_a_sources_own_sensor_its_own(tmp_path):
    rows = WEATHER | {"poa_irradiance": 6553, "east__cell_temp": [500] * 30, "east__pv_power": 9, "west__pv_power": 9}
    found = analysed(tmp_path, TWO_ARRAYS, rows, "--json")
    subjects = {alert["subject"] for alert in found["alerts"] if alert["rule"] == "bad_sensor"}
    assert subjects == {"poa_irradiance", "east__cell_temp"}


def test_a_users_rule_can_watch_one_source_and_counts_what_it_lost(tmp_path):
    rule = '[alerts.mine]\nquantity = "west__pv_shortfall_share"\nabove = 0.1\nfor = "5m"\n'
    rows = WEATHER | {"east__pv_power": [1600, 1601] * 30, "west__pv_power": [539, 541]}
    (alert,) = analysed(tmp_path, TWO_ARRAYS + rule, rows, "--json")["alerts"]
    assert (alert["rule"], alert["lost_kwh"]) == ("mine", pytest.approx(0.1))


def test_a_shared_sensors_error_is_one_error_in_the_total():
    text = TWO_ARRAYS + "".join(
        f'[channels.{name}]\nuncertainty = "{size}"\n'
        for name, size in (("poa_irradiance", "2%"), ("east__pv_power", "30"), ("west__pv_power", "40"))
    )
    values, _ = last_row(text, **WEATHER, east__pv_power=1400, west__pv_power=600)
    assert (values["east__pv_power_uncertainty"], values["pv_power_uncertainty"]) == pytest.approx((30, 50))
    assert values["pv_exergy_solar_uncertainty"] == pytest.approx(0.02 * values["pv_exergy_solar"])
    assert values["pv_energy_efficiency_uncertainty"] == pytest.approx(math.hypot(0.02, 0.025) / 6, rel=1e-3)


def test_a_vertical_rotor_has_its_swept_area_no_induction_and_not_anothers_wake():
    readings = {"wind_speed_front": 8, "air_temp": 15, "air_pressure": 1013.25, "barn__turbine_power": 300}
    values, _ = last_row(TURBINES, **readings, wind_speed_back=5)
    assert values["barn__wind_exergy_front"] == pytest.approx(0.5 * 1.2255 * 4.2 * 512, rel=1e-3)
    assert "barn__wind_exergy_extracted" not in values
    values, flags = last_row(
        TURBINES + "front_sensor_distance = 1\nback_sensor_distance = 1", **readings, barn__wind_speed_back=6
    )
    assert values["barn__wind_exergy_extracted"] == pytest.approx(1.2255 * 4.2 * 7 * (64 - 36) / 2, rel=1e-3)
    assert "barn__wind_axial_induction" not in values and "estimated" in flags["barn__wind_mass_flow"]


OWN = ("pv_power", "poa_irradiance", "cell_temp")
CHANNELS = [
    *(f"{source}{name}" for source in ("", "east__", "west__") for name in OWN),
    "air_temp",
    "global_irradiance",
]
CHANNELS += ["load_power", "grid_power", "battery_soc", "battery_power", "ac_power"]


@settings(max_examples=150)
@given(st.sets(st.sampled_from(CHANNELS), min_size=1), st.sampled_from(["", "tilt = 30\nazimuth = 270"]))
def test_a_column_with_no_value_changes_no_result(present, west):
    readings = {
        name: (30 if "temp" in name else 60 if "soc" in name else 400) + CHANNELS.index(name) for name in present
    }
    one, other = (last_row(TWO_ARRAYS + west, **given) for given in (readings, dict.fromkeys(CHANNELS, NAN) | readings))
    assert one[0] == pytest.approx(other[0]) and one[1] == other[1]


async def test_a_station_that_grows_keeps_one_history_of_its_totals(tmp_path):
    before, after, archive = station_from(ONE_ARRAY), station_from(TWO_ARRAYS), Archive(tmp_path)
    adopt_settings(archive, before)
    store(archive, frame_of(WEATHER | {"pv_power": [999, 1001] * 30}))
    judge(archive, before)
    assert [row.alert.subject for row in archive.alerts.active("roof")] == [""]
    adopt_settings(archive, after)
    both = {"east__pv_power": [1599, 1601] * 30, "west__pv_power": [639, 641]}
    store(archive, frame_of(WEATHER | both, start=JUNE + times.HOUR), "grown")
    await process(tmp_path, after)
    judge(archive, after)

    summary = period_summary(ResultReader(archive, after), JUNE, JUNE + 2 * times.HOUR)
    assert (summary["energy_kwh"]["pv_power"], summary["coverage"]["pv_power"]) == pytest.approx((3.24, 1))
    assert summary["ledgers"]["pv"]["energy_kwh"]["pv_power"] == pytest.approx(3.24)
    assert summary["energy_kwh"]["west__pv_power"] == pytest.approx(0.64) and not archive.alerts.active("roof")
    table = exergon.read_period(after, data_dir=tmp_path, step="1h")
    assert table["pv_energy_efficiency"].tolist() == pytest.approx([1000 / 8000, 2240 / 12000])
    report = exergon.performance_report(after, data_dir=tmp_path).data
    assert report["energy_balance"]["pv"]["input_kwh"] == pytest.approx(8 + 12)
    assert report["capacity_factor"]["pv"] == pytest.approx(3.24 / 4.8)


def test_each_source_has_its_own_baseline(tmp_path):
    station, archive = station_from(TWO_ARRAYS), Archive(tmp_path)
    light = np.tile([790.0, 810.0], 240)
    west = np.where(np.arange(480) < 180, 0.7, 0.62) * 0.8 * light
    store(
        archive,
        frame_of(
            {"cell_temp": [24.9, 25.1], "poa_irradiance": light, "east__pv_power": 2 * light, "west__pv_power": west}
        ),
    )
    reader = ResultReader(archive, station)
    rulebook.set_baseline(reader, (JUNE, JUNE + 3 * times.HOUR))
    book = rulebook.load(archive, station)
    found = hindsight.try_rules(reader, book, book.rules, 0, times.END_OF_TIME)
    assert [(alert.rule, alert.subject, alert.against) for alert in found] == [("pv_drift", "west", "its own baseline")]


async def test_the_imported_part_of_a_total_is_known_so_that_a_meter_can_leave_it_out(tmp_path):
    from processing.totals import rollup_store

    archive = Archive(tmp_path)
    store(archive, frame_of({"east__pv_power": [600] * 60}))
    import_frames(archive, "roof", [frame_of({"west__pv_power": [300] * 60})])
    await process(tmp_path, station_from(TWO_ARRAYS))
    day = rollup_store.load(archive, "roof", rollup_store.LOCAL_DAY, 0, times.END_OF_TIME)
    assert [day.energy_kwh(name)[0] for name in ("pv_power", "_imported_pv_power")] == pytest.approx([0.9, 0.3])


def test_a_session_file_carries_sources_and_formulas_to_another_machine(tmp_path):
    text = TWO_ARRAYS + '[channels.a]\n[channels.west__pv_power]\nformula = "a"\nunit = "kW"\n'
    file, archive = write_station(tmp_path, text), Archive(tmp_path)
    adopt_settings(archive, station_from(text))
    store(archive, frame_of(WEATHER | {"east__pv_power": [1599, 1601] * 30, "a": [0.299, 0.301]}))
    archive.sessions.add("roof", "s", "", (JUNE, JUNE + times.HOUR))
    assert (
        run_exergon("sessions", file, "export", "s", "--out", tmp_path / "s.exergon", "--data-dir", tmp_path).returncode
        == 0
    )
    plain = write_station(tmp_path, SITE, "plain.toml")
    replayed = run_exergon("replay", plain, tmp_path / "s.exergon", "--data-dir", tmp_path / "other", "--speed", "max")
    text = " ".join(replayed.stdout.split())
    assert "West: Solar power 0.300 kWh 0.300 kWh" in text and "gives less than it should: west" in text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ONE_ARRAY + "[arrays.b]\narea = 5\nrated_power = 800", r"either \[pv\] or \[arrays.NAME\]"),
        (SITE + "[arrays]\narea = 5", r"needs a name"),
        (TWO_ARRAYS + "[turbines.east]\nswept_area = 1", "both named 'east'"),
        (TWO_ARRAYS + '[arrays."a b"]\narea = 5\nrated_power = 800', "cannot name an array"),
        (TWO_ARRAYS + "[arrays.a__b]\narea = 5\nrated_power = 800", "cannot name an array"),
        (TWO_ARRAYS + "[channels.eastt__pv_power]", "no array or turbine 'eastt'. Did you mean 'east'"),
        (TWO_ARRAYS + "[channels.east__turbine_power]", "east is not a turbine"),
        (TWO_ARRAYS + "[channels.east__pv_shortfall]", "computed, not measured"),
        (TWO_ARRAYS + "tilt = 30", "a tilt needs an azimuth"),
        (TWO_ARRAYS + "losses = 14", "arrays.west.losses"),
        (TURBINES + "rotor_diameter = 2", "either rotor_diameter, or swept_area"),
        (SITE + "".join(f"[turbines.t{n}]\nswept_area = 1\n" for n in range(17)), "can have 16"),
    ],
)
def test_mistakes_are_named(text, words):
    with pytest.raises(UserError, match=words):
        station_from(text)


CURVE = "power_curve = [[3, 0], [12, 900]]\n"


@pytest.mark.parametrize(
    ("text", "readings", "unknown", "known"),
    [
        (
            TWO_ARRAYS,
            {"east__poa_irradiance": 800, "cell_temp": 25, "pv_power": 2000},
            {"pv_performance_ratio", "pv_energy_efficiency", "pv_shortfall", "pv_exergy_destroyed"},
            {"pv_power": 2000, "pv_expected_power": 1600},
        ),
        (
            TURBINES + CURVE,
            {"wind_speed_front": 8, "air_temp": 15, "air_pressure": 1013.25, "turbine_power": 900},
            {"wind_shortfall", "wind_shortfall_share"},
            {"wind_energy_efficiency": 900 / (0.5 * 1.2255 * (math.pi + 4.2) * 512)},
        ),
        (
            TWO_ARRAYS,
            {"global_irradiance": 800, "east__poa_irradiance": 800, "cell_temp": 25, "pv_power": 1000},
            {"pv_shortfall_share"},  # the west's light is a guess
            {"pv_energy_efficiency": 1000 / 12000},
        ),
    ],
)
def test_a_shared_meter_is_never_set_against_only_some_of_its_sources(text, readings, unknown, known):
    values, _ = last_row(text, **readings)
    assert not unknown & values.keys() and {name: values[name] for name in known} == pytest.approx(known, rel=1e-3)


def test_a_source_with_its_own_meter_still_counts_beside_those_that_share_one():
    text = TWO_ARRAYS + "[arrays.shed]\narea = 5\nrated_power = 800"
    light = {"east__poa_irradiance": 800, "west__poa_irradiance": 800}
    values, flags = last_row(text, **light, cell_temp=25, pv_power=2400, east__pv_power=1200)
    assert values["pv_performance_ratio"] == pytest.approx(0.75) and "partial" in flags["pv_performance_ratio"]


def test_the_level_lights_uncertainty_reaches_just_the_arrays_that_rest_on_it():
    text = TWO_ARRAYS + '[channels.global_irradiance]\nuncertainty = "5%"'
    readings = {"global_irradiance": 700, "east__poa_irradiance": 800, "air_temp": 20}
    for empty in ({}, {"poa_irradiance": NAN}):
        values, _ = last_row(text, **readings, **empty)
        assert values["west__pv_exergy_solar_uncertainty"] == pytest.approx(0.05 * values["west__pv_exergy_solar"])
        assert "east__pv_exergy_solar_uncertainty" not in values


def test_an_empty_column_of_a_turbine_leaves_the_hybrid_efficiency():
    text, readings = TWO_ARRAYS + "[turbines.north]\nswept_area = 2", WEATHER | {"pv_power": 2000}
    empty = {"north__turbine_power": NAN, "wind_speed_front": NAN}
    expected = 2000 / (12000 * (1 - 293.15 / 5777))
    assert last_row(text, **readings, **empty)[0]["hybrid_exergy_efficiency"] == pytest.approx(expected)


def test_a_report_sets_a_partial_total_against_the_sources_that_it_has(tmp_path):
    rows = {"east__pv_power": [1399, 1401] * 60, "west__pv_power": [559, 561] * 15 + [NAN] * 90}
    store(Archive(tmp_path), frame_of(rows | {"west__poa_irradiance": [799, 801], "air_temp": 20}))
    report = exergon.performance_report(station_from(TWO_ARRAYS), data_dir=tmp_path)
    assert report.data["capacity_factor"]["pv"] == pytest.approx(0.7)
    assert "The exergy balance covers only 0.28" in readable_text(report)


def test_a_wind_report_takes_a_named_turbines_own_sensors(tmp_path):
    own = {"wind_speed_front": 6 + np.arange(600) % 7 / 3, "wind_direction": [89, 91], "air_temp_front": [4, 6]}
    store(archive := Archive(tmp_path), frame_of({f"north__{name}": column for name, column in own.items()}))
    mast = from_archive(ResultReader(archive, station_from(TURBINES)), 0, times.END_OF_TIME)
    assert [mast.others[name].mean() for name in ("wind_direction", "air_temp")] == pytest.approx([90, 5])


def test_reprocessing_warns_of_a_source_that_the_file_has_lost(tmp_path):
    adopt_settings(archive := Archive(tmp_path), station_from(TWO_ARRAYS))
    store(archive, frame_of({"east__pv_power": [600] * 60}))
    warnings = [
        run_exergon("reprocess", write_station(tmp_path, text), "--data-dir", tmp_path).stderr
        for text in (TWO_ARRAYS + "losses = 0.1", TWO_ARRAYS.replace("east", "dawn"))
    ]
    assert "had a source" not in warnings[0] and "had a source east, which this station file lacks" in warnings[1]
