import gzip

import pytest

import exergon
from station.support.errors import UserError
from tests.support.files.tables import ROOF, analyze, records_in, table_text, with_proposal
from tests.support.stations import station_from


def first_value(path, channel, keys=""):
    return records_in(path, f"{ROOF}[files.columns]\n{channel} = {{ column = 2{keys} }}").values[channel][0]


@pytest.mark.parametrize(
    ("channel", "written", "ours", "headers"),
    [
        (
            "air_temp",
            50,
            10,
            "T(℉)|T [deg F]|T - °F|T – ºF|temp_F|Temp_degF_Avg|tempf|TemperatureF|T (Â°F)|T in °F|T / °F",
        ),
        ("air_temp", 283.15, 10, "T (K)|temp_K|T [kelvin]"),
        ("air_temp", 10, 10, "T (Avg)|AirTC_Avg|T (S/N: 1)|T [1]|T (-)|Temp A"),
        ("wind_speed_front", 36, 10, "v_kmh|v km/h|v_km_h|v (km h-1)|v - kph|WindSpeedKMH|kmh_wind|v (avg km/h)"),
        ("wind_speed_front", 10, 4.4704, "windspeedmph|Wind_mph_Avg|v (in mph)|v (10 m) (mph)"),
        ("wind_speed_front", 10, 10, "WS_ms_S_WVT|v_m_s|v (m s-1)|Spd 80m W|v (80 m)|Ch1_Avg_m/s"),
        ("air_pressure", 29.92, 1013.21, "p_inHg|p (in Hg)|Barometer - in Hg"),
        ("air_pressure", 101.3, 1013, "p_kPa|p [kPa]"),
        (
            "pv_power",
            1.5,
            1500,
            "kW|p（kW）|p【ｋＷ】|p_kw|PowerKW|p_kW_inverter_1|p - kW|Power (DC) (kW)|p (kilowatts)|Mains_A (kWatts)",
        ),
        ("pv_power", 1500, 1500, "Power A|p (DC)|p (W)|Inverter - A"),
        ("global_irradiance", 0.5, 500, "G (kW/m^2)|G_kW_m2|G_kWm2"),
        ("global_irradiance", 500, 500, "Solar Rad.|G(i)|G (W m-2)|G (w/m2)|G_Wm2_Avg"),
    ],
)
def test_a_unit_is_applied_wherever_it_stands(write, channel, written, ours, headers):
    for header in headers.split("|"):
        assert first_value(write(table_text(header, [written] * 3)), channel) == pytest.approx(ours, rel=1e-5), header


@pytest.mark.parametrize(
    ("channel", "header", "unit"),
    [
        *(("wind_speed_front", f"v{form}", "Bft") for form in (" (Bft)", " - Bft", "_Bft", "\nUTC,Bft")),
        ("wind_speed_front", "v [cubits]", "cubits"),
        ("wind_speed_front", "v - furlong/h", "furlong/h"),
        ("global_irradiance", "light_klux", "klux"),
        ("global_irradiance", "PAR (µmol/m²/s)", "µmol/m²/s"),
        ("air_temp", "T (°Ré)", "°Ré"),
        ("air_temp", "T (kWh)", "kWh"),
        ("pv_power", "p (kVA)", "kVA"),
        ("pv_power", "p_mw", "mw"),
        ("pv_power", "yield_kWh/kWp", "kWh/kWp"),
        ("pv_power", "E (1000 Wh)", "1000 Wh"),
        ("pv_power", "E (Kilowattstunden)", "Kilowattstunden"),
        ("wind_direction", "Dir (10s deg)", "10s deg"),
        ("air_temp", "T (tenths of °C)", "tenths of °C"),
    ],
)
def test_or_refused_by_name(write, channel, header, unit):
    path = write(table_text(header, [3, 4, 3]))
    with pytest.raises(UserError, match=f"unit '{unit}' is not"):
        first_value(path, channel)
    assert first_value(path, channel, f', unit = "{station_from().quantity(channel).unit}"') == 3


@pytest.mark.parametrize("header", ["v (cubits)", "v - cubits", "v [Cubits]"])
def test_a_word_that_may_be_a_unit_gets_a_warning(write, header):
    found = analyze(write(table_text(header, [3, 4])), ROOF + "[files.columns]\nwind_speed_front = 2")
    assert "ubits' is no unit that" in found["warnings"][0]


def test_a_column_that_only_its_name_chose_is_left_out_with_a_warning(write):
    found = analyze(write(table_text("Wind speed front (Bft),air_temp (roof),pv_power_A", [(3, 20, 5)] * 3)))
    assert found["files"][0]["columns"].keys() == {"air_temp"}
    assert ["Bft" in found["warnings"][0], "'roof'" in found["warnings"][1]] == [True, True]


@pytest.mark.parametrize(
    ("keys", "ours", "is_doubted"),
    [
        ("scale = 1000", 1500, False),
        ("scale = -1.2", -1800, False),
        ("scale = 10", 15, True),
        ('unit = "W"', 1.5, True),
    ],
)
def test_a_scale_that_converts_is_not_applied_twice(write, keys, ours, is_doubted):
    found = analyze(
        write(table_text("p (kW)", [1.5] * 3)), f"{ROOF}[files.columns]\nload_power = {{ column = 2, {keys} }}"
    )
    assert (round(found["means"]["load_power"], 6), any("says kW" in one for one in found["warnings"])) == (
        ours,
        is_doubted,
    )


@pytest.mark.parametrize(
    ("channel", "values", "unit"),
    [
        ("air_temp", [69, 70, 71], "°F"),
        ("air_temp", [50, 52, 55], "°F"),
        ("cell_temp", [300, 310, 320], "K"),
        ("air_pressure", [29.9, 29.8, 29.9], "inHg"),
        ("air_pressure", [101_300, 101_200, 101_100], "Pa"),
        ("humidity_front", [0.5, 0.6, 0.7], "fraction"),
        ("pv_power", [1.2, 2.9, 2.2], "kW"),
        ("poa_irradiance", [0.3, 0.9, 0.7], "kW/m²"),
    ],
)
def test_values_that_fit_only_another_unit_get_a_warning_and_that_proposal(write, channel, values, unit):
    path = write(table_text(channel, values))
    (warning,) = analyze(path)["warnings"]
    assert f"'{channel}'" in warning and f"fit {unit};" in warning
    assert f'unit = "{unit}"' in with_proposal(path) and not analyze(path, with_proposal(path))["warnings"]


@pytest.mark.parametrize(
    ("channel", "values"),
    [
        ("air_temp", [41, 44, 43]),
        ("pv_power", [-2, 1, -1, 2]),
        ("pv_power", [0, 0, 0]),
        ("air_pressure", [640, 641, 640]),
    ],
)
def test_a_heat_wave_a_night_and_a_mountain_get_none(write, channel, values):
    assert analyze(write(table_text(channel, values)))["warnings"] == []


def test_a_counter_with_no_unit_is_not_passed_off_as_power(write):
    path = write(table_text("pv_power", [52_000, 52_010, 52_030, 52_060, 52_090]))
    assert 'kind = "counter"' in analyze(path)["warnings"][0]
    assert "\npv_power" not in with_proposal(path)


def test_cells_with_units(write):
    path = write('time;p\n2026-06-13 10:00;0\n2026-06-13 10:10;1,2 kW\n2026-06-13 10:20;"850W"\n')
    assert records_in(path, ROOF + "[files.columns]\npv_power = 2").values["pv_power"].tolist() == [0, 1200, 850]
    path = write(table_text("p", ["1.2 kW", 850, "1.3 kW"]))
    with pytest.raises(UserError, match="have a unit, such as kW, and others none"):
        first_value(path, "pv_power")
    assert first_value(path, "pv_power", ', unit = "W"') == 1200
    with pytest.raises(UserError, match="'lx'"):
        first_value(write(table_text("light", ["900 lx", "901 lx"])), "global_irradiance")
    with pytest.raises(UserError, match="'°' is not a unit of speed"):
        first_value(write(table_text("v", ["N", "NE"])), "wind_speed_front")


@pytest.mark.parametrize("cell", ["01/02/2026", "1/Feb/26", "2026-1-2", "3/4"])
def test_a_date_among_the_numbers_is_no_number_with_a_unit(write, cell):
    found = analyze(write(table_text("pv_power", [cell, 850, 950])))
    assert found["means"]["pv_power"] == 900 and found["files"][0]["empty_cells"][0]["lines"] == [2]


def test_every_reader_of_tables_warns_and_converts(write):
    path = write(table_text("v,T,v2 - mph", [(5 + n % 7, 60, 10 + n % 5) for n in range(50)]))
    report = exergon.wind_report(path, {10: "v2 - mph"}, temperature="T")
    assert report.data["heights"][0]["mean_speed"] == pytest.approx(12 * 0.44704) and "°F" in report.html()
    table = exergon.read_file(path, station_from(ROOF + '[files.columns]\nair_temp = "T"'))
    assert "°F" in table.attrs["warnings"][0]


def test_a_network_s_stations_are_brought_to_one_unit(write):
    from daq.files.network import read_network
    from daq.files.options import ReadingOptions

    places = write(gzip.compress(b"station,lat,lon\nA,41,29\nB,42,29\n"), "places.gz")
    path = write(table_text("A (m/s),B - km/h", [(5, 18), (10, 36)], step=3600))
    found = read_network(path, places, ReadingOptions(stamp="end"), None, None, None, ())
    assert (found.unit, found.values.tolist()) == ("m/s", [[5, 5], [10, 10]])
    assert found.time[0] == records_in(write(table_text("air_temp", [1]))).time[0] - 3_600_000


@pytest.mark.parametrize(
    ("text", "channel", "ours"),
    [
        (table_text("USAGE,UNITS,COST", [(0.2, "kW", "$0.08"), (200, "W", "$0.08")]), "load_power", [200, 200]),
        (table_text("Read,Type", [(0.4, "Active Import (kW)")] * 2), "load_power", [400, 400]),
        (table_text("Volume,Eenheid", [(0.1, "kWh"), (0.07, "kWh")]), "load_power", [600, 420]),
        (table_text("Energy Wh (A)", [100, 70]), "load_power", [600, 420]),
        (table_text("wind (0.1 m/s)", [31, 32]), "wind_speed_front", [3.1, 3.2]),
        ("# T = Air (in 0.1 degrees Celsius) at 2 m\n" + table_text("T", [141, 142]), "air_temp", [14.1, 14.2]),
        ("SW  All sky (kW-hr/m^2/day)\n" + table_text("SW", [6, 3], 86400), "global_irradiance", [250, 125]),
        ("Log U[V], I[mA], P[W]\n" + table_text("DC1 I", [1500, 900]), "pv_current", [1.5, 0.9]),
        (",kW,degC\n" + table_text("P,T", [(1.5, 20), (0.9, 21)]), "pv_power", [1500, 900]),
        (",A,C\n" + table_text("P,Q", [(1500, 20), (900, 21)]), "pv_power", [1500, 900]),
        *(
            (table_text(name, [1500, 1600]), "pv_power", [1500, 1600])
            for name in ("kwh_meter_power", "Roof 5 kW output", "PV (5 kW)", "PV 5kW", "P (N/E roof)", "P [Inverter]")
        ),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else "",
)
def test_units_in_other_places_and_words_that_are_none(write, text, channel, ours):
    assert records_in(write(text), f"{ROOF}[files.columns]\n{channel} = 2").values[channel] == pytest.approx(ours)


def test_a_house_s_power_in_kw_or_kept_in_kwh_gets_a_warning(write):
    path = write(table_text("grid_power", [0.41, 0.62, 1.25]))
    assert "fit kW or kWh" in analyze(path)["warnings"][0]
    assert "`kind`" in analyze(path, ROOF + '[files.columns]\ngrid_power = { column = 2, unit = "kWh" }')["warnings"][0]


@pytest.mark.parametrize(
    ("header", "channels"),
    [
        ("Pac(W),Temperature(℃)", {"ac_power"}),
        ("wdsp,wddir", {"wind_speed_front", "wind_direction"}),
        ("Solar (W),Home (W)", {"pv_power", "load_power"}),
        ("Indoor temp,V1", set()),
        ("Solar Production,V1", set()),
    ],
)
def test_what_is_guessed(write, header, channels):
    proposal = with_proposal(write(table_text(header, [(20, 30), (21, 31)])))
    assert station_from(proposal).files.columns.keys() == channels


@pytest.mark.parametrize(("header", "watts"), [("Solar generation (kWhs)", 1200), ("PV (cubits)", None), ("PV", None)])
def test_small_numbers_are_not_proposed_as_kw_where_they_could_be_kwh(write, header, watts):
    path = write(table_text(header, [0.3, 0.5, 0.4, 0.6, 0.5], 900))
    columns = station_from(keys := with_proposal(path)).files.columns
    assert records_in(path, keys).values["pv_power"][0] == watts if watts else not columns


@pytest.mark.parametrize(("header", "kind"), [("pv_power", ""), ("pv_power (Wh)", ', kind = "interval"')])
def test_output_that_is_counted_as_negative_gets_a_warning_and_no_proposal(write, header, kind):
    path = write(table_text(header, [0, -900, -2500, -1800, -2100, -300], 3600))
    keys = f"{ROOF}[files.columns]\npv_power = {{ column = 2{kind} }}"
    assert ["scale = -1" in warning for warning in analyze(path, keys)["warnings"]] == [True]
    assert not station_from(with_proposal(path)).files.columns
    assert analyze(path, keys.replace(" }", ", scale = -1 }"))["energy_kwh"]["pv_power"] == pytest.approx(7.6)


def strings(unit, formula, outcome=""):
    columns = "".join(f'{name} = {{ column = {n}, unit = "{unit}" }}\n' for n, name in enumerate("ab", 2))
    return f'{ROOF}[files.columns]\n{columns}[channels.pv_power]\nformula = "{formula}"\n{outcome}'


@pytest.mark.parametrize("formula", ["a + b", "-a", "max(a, 0)", "1000 * b + a", "a if b > 0 else 0"])
@pytest.mark.parametrize(("unit", "advice"), [("kW", 'put unit = "kW"'), ("kWh", "give its column a `kind`")])
def test_a_formula_does_not_pass_another_unit_off_as_its_own(formula, unit, advice):
    with pytest.raises(UserError, match=f"a is in {unit}, and the outcome in W; {advice}"):
        station_from(strings(unit, formula))


@pytest.mark.parametrize(
    "keys",
    [
        strings("kW", "a + b", 'unit = "kW"'),
        strings("kW", "1000 * (a + b)"),
        ROOF + '[files.columns]\na = 2\nb = 3\n[channels]\na.unit = "W"\nb.unit = "W"\npv_power.formula = "a + b"',
    ],
)
def test_strings_in_kw_add_up(write, keys):
    assert analyze(write(table_text("A (kW),B (kW)", [(1.5, 0.5)] * 2)), keys)["means"]["pv_power"] == 2000


def test_a_day_s_number_with_no_unit_is_not_proposed_as_watts(write):
    assert "looks like energy" in with_proposal(write(table_text("Load", [19.7, 28.2, 26.6], 86400)))
