import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.derive.formulas import evaluate
from processing.derive.reader import ResultReader
from station.archive import Archive, adopt_settings, correct_settings, read_settings_history, settings_id
from station.readings import times
from station.settings.formulas import parse
from station.support.errors import UserError
from tests.processing.derive.rows import analysed, last_row
from tests.support.stations import JUNE, SITE, TWO_ARRAYS, frame_of, station_from, store

NAN = math.nan


def with_formula(formula, name="pv_power", more="", site=SITE):
    return f"{site}[channels.a]\n[channels.b]\n[channels.{name}]\nformula = '''{formula}'''\n{more}\n"


def test_two_strings_in_tens_of_watts_are_added(tmp_path):
    found = analysed(tmp_path, with_formula("10 * (a + b)"), {"a": [123] * 60, "b": 87}, "--json")
    assert (found["means"]["pv_power"], found["energy_kwh"]["pv_power"]) == pytest.approx((2100, 2.1))


@pytest.mark.parametrize(
    ("formula", "a", "b", "expected"),
    [
        ("128 - a if a >= 0x80 else a", 0x86, 0, -6),  # a sign bit and a magnitude
        ("128 - a if a >= 0x80 else a", 0x06, 0, 6),
        ("a * 65536 + b", 1, 4464, 70000),
        ("a in (6, 7, 8)", 7, 0, 1),
        ("a not in (6, 7, 8)", 7, 0, 0),
        ("a in (6)", 5, 0, 0),
        ("-a ** 2 + 7 % b", 3, 4, -6),
        ("1 < a <= b", 2, 2, 1),
        ("max(abs(a), sqrt(b), 1) - min(a, b)", -2, 9, 5),
        ("\n  a\n  + b  ", 1, 2, 3),
        ("a + b", 1, NAN, NAN),
        ("a if a > 0 else b", 1, NAN, 1),
        ("a if b > 0 else 2", 1, NAN, NAN),
        ("a or b", 1, NAN, 1),
        ("a and b", 1, NAN, NAN),
        ("a and b", 0, NAN, 0),
        ("not b", 1, NAN, NAN),
        ("b in (1, 2)", 1, NAN, NAN),
        ("b ** 0", 1, NAN, NAN),
        ("max(a, b)", 1, NAN, NAN),
        ("a / b", 1, 0, NAN),
        ("a / b > 1", 1, 0, NAN),
        ("sqrt(a)", -1, 0, NAN),
        ("9 ** 9 ** 9 ** a", 9, 0, NAN),
    ],
)
def test_values(formula, a, b, expected):
    values, _ = last_row(with_formula(formula, "own"), a=a, b=b)
    assert values.get("own", NAN) == pytest.approx(expected, nan_ok=True)


def test_it_inherits_the_flags_only_of_what_it_needs_and_has_its_own_checks():
    text = with_formula("cell_temp if a else air_temp", "generator_temp")
    assert last_row(text, a=1, cell_temp=150, air_temp=20)[1]["generator_temp"] == {"out_of_range"}
    assert "generator_temp" not in last_row(text, a=0, cell_temp=150, air_temp=20)[1]
    assert last_row(with_formula("10 * a", "air_temp"), a=20)[1]["air_temp"] == {"out_of_range"}


def test_only_the_broken_input_has_a_sensor_alert(tmp_path):
    found = analysed(tmp_path, with_formula("air_temp + 5", "cell_temp"), {"air_temp": [99] * 30}, "--json")
    assert [(alert["rule"], alert["subject"]) for alert in found["alerts"]] == [("bad_sensor", "air_temp")]
    assert "cell_temp" not in found["means"]


def test_units_calibrations_other_formulas_and_products_apply_in_order():
    text = with_formula("c - pv_power / 1000", "load_power", 'unit = "kW"\ncalibration.gain = 2')
    text += '[channels.c]\nformula = "a + b"\n[channels.pv_current]\ncalibration.offset = 1'
    assert last_row(text, a=1, b=2, pv_voltage=100, pv_current=9)[0]["load_power"] == pytest.approx(4000)


def test_an_inputs_uncertainty_passes_through_it():
    text = with_formula("x + y", more="[channels.x]\nuncertainty = 3\n[channels.y]\nuncertainty = 4")
    assert last_row(text, x=100, y=200)[0]["pv_power_uncertainty"] == pytest.approx(5)


def test_a_reading_of_the_same_name_fills_its_gaps():
    assert last_row(with_formula("a + b"), a=1, pv_power=70)[0]["pv_power"] == 70
    assert last_row(with_formula("a + b"), a=1, b=2, pv_power=70)[0]["pv_power"] == 3


def test_a_slow_input_is_held_and_reprocessing_corrects_a_formula(tmp_path):
    wrong, right = (station_from(with_formula(formula)) for formula in ("a - b", "a + b"))
    archive = Archive(tmp_path)
    adopt_settings(archive, wrong)
    store(archive, frame_of({"a": [500] * 60}))
    store(archive, frame_of({"b": [100] * 6}, step=600), "slow")
    adopt_settings(archive, right)

    def powers():
        return set(ResultReader(archive, right).between(JUNE, JUNE + times.HOUR).values["pv_power"])

    assert powers() == {400} and settings_id(wrong.plant) != settings_id(right.plant)
    correct_settings(archive, right, 0, times.END_OF_TIME)
    assert powers() == {600}


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("a + air_tmep", r"at character 5 \('air_tmep'\), there is no channel 'air_tmep'. Did you mean 'air_temp'"),
        ("a ^ 2", r"at character 3 .* write a power as \*\*"),
        ("(a + b", "at character 1 .* never closed"),
        ("a) + (b", "at character 2 .* closes nothing"),
        ("a + * b", "at character 5 .* missing"),
        ("a +", "at its end"),
        ("a if b", "needs an `else`"),
        ("a = 1", "compare with =="),
        ("1,5 * a", "write decimals with a point"),
        ("round(a)", "only functions are abs, sqrt, min, max"),
        ("abs(a, b)", "abs takes one number"),
        ("a.real", "at character 1 .* not a number"),
        ("True", "not a number"),
        ("a is b", "not a number"),
        ("(a for a in b)", "not a number"),
        ("1e999", "too large"),
        ("__import__('os')", "cannot have"),
        ("a + air_density", "air_density is a result"),
        ("", "it is empty"),
        ("-" * 101 + "a", "nested more than 100 deep"),
        ("(" * 300 + "a" + ")" * 300, "nested"),
        ("a+" * 600 + "a", "1,201 characters"),
    ],
)
def test_a_wrong_one_is_an_error_that_points_at_the_place(formula, words):
    with pytest.raises(UserError, match=rf"channels\.pv_power\.formula: .*{words}"):
        station_from(with_formula(formula))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_formula("-pv_power"), "circle: pv_power needs pv_power"),
        (
            with_formula("c", more='[channels.c]\nformula = "d"\n[channels.d]\nformula = "pv_power"'),
            "circle: .*c needs d",
        ),
        (with_formula("pv_power / pv_voltage", "pv_current"), None),
        (with_formula("pv_power", "load_power", site=TWO_ARRAYS), r"write east__pv_power \+ west__pv_power"),
    ],
)
def test_circles_and_totals(text, words):
    if words is None:  # a current from a measured power is no circle
        assert last_row(text, pv_power=600, pv_voltage=30)[0]["pv_current"] == 20
        return
    with pytest.raises(UserError, match=words):
        station_from(text)


WORDS = [*"ab()+-*/%<>=!,. 019e_x", "**", " if ", " else ", " and ", " or ", "not ", " in ", "min", "sqrt", "lambda"]


@given(st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | st.text(max_size=30))
def test_any_text_gives_numbers_or_one_clear_error(text):
    try:
        parse(text)
    except UserError:
        return
    assert not np.isinf(evaluate(text, {"a": np.array([0, 2, NAN]), "b": np.array([1e300, -1, 3])}, 3).value).any()


def _combined(inner):
    signs = st.sampled_from(["+", "-", "*", "/", "%", "<", ">=", "==", "!="])
    return (
        st.tuples(inner, signs, inner).map(lambda parts: "({} {} {})".format(*parts))
        | st.tuples(inner, inner, inner).map(lambda parts: "({} if {} else {})".format(*parts))
        | st.tuples(inner, st.sampled_from(["and", "or"]), inner).map(lambda parts: "({} > 0 {} {} > 0)".format(*parts))
        | st.tuples(inner, inner).map(lambda parts: "min({}, abs(-{}))".format(*parts))
        | inner.map("({} in (1, 2, b))".format)
    )


@given(
    st.recursive(st.sampled_from(["a", "b", "2", "0.5"]), _combined, max_leaves=12),
    st.integers(-9, 9),
    st.integers(1, 9),
)
def test_it_agrees_with_python(formula, a, b):
    try:
        expected = eval(formula, {"a": float(a), "b": float(b)})
    except ZeroDivisionError:
        return
    assert evaluate(formula, {"a": np.array([a], float), "b": np.array([b], float)}, 1).value[0] == pytest.approx(
        float(expected)
    )


@pytest.mark.parametrize(
    "table",
    [
        "[channels.wind_direction]\ncalibration.offset = 180",
        '[files.columns]\nwind_direction = { column = "wind_direction", offset = 180 }',
        '[channels.vane]\n[channels.wind_direction]\nformula = "vane + 180"',
    ],
)
def test_a_corrected_vane_comes_round_past_north_and_a_broken_one_stays_broken(tmp_path, table):
    name = "vane" if "vane" in table else "wind_direction"
    found = analysed(tmp_path, SITE + table, {name: [270, 270]}, "--json")
    assert found["means"]["wind_direction"] == pytest.approx(90) and not found["flags"]
    assert analysed(tmp_path, SITE + table, {name: [6553, 6553]}, "--json")["flags"]["wind_direction"] == [
        "out_of_range"
    ]


def test_the_batterys_volts_and_amperes_give_its_power_in_a_formula_too():
    text = with_formula("a - battery_power", "load_power", "[channels.battery_current]\nuncertainty = 0.1")
    assert last_row(text, a=900, battery_voltage=50, battery_current=4)[0]["load_power"] == 700


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("x if x > 20 else 0", 0), ("3 * x if x == 20 else 0", 6), ("x * (x <= 20)", 2), ("x if not x - 20 else 0", 2)],
)
def test_a_reading_at_a_formulas_threshold_has_the_uncertainty_of_its_branch(formula, expected):
    text = with_formula(formula, more="[channels.x]\nuncertainty = 2")
    assert last_row(text, x=20)[0]["pv_power_uncertainty"] == pytest.approx(expected)


def test_a_name_that_is_like_no_channel_is_told_how_to_become_one():
    with pytest.raises(UserError, match=r"no channel 'string_1'. If it is one of your own, add \[channels.string_1\]"):
        station_from(with_formula("string_1 + a"))


def test_settings_have_the_same_id_in_their_file_and_in_the_archive(tmp_path):
    station = station_from(SITE + "[channels.air_pressure]\ncalibration.gain = 0.9")
    adopt_settings(archive := Archive(tmp_path), station)
    ((_, stored),) = read_settings_history(archive, "roof")
    assert settings_id(station.plant) == settings_id(stored)
