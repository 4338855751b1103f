import json

import pandas as pd
import pytest

from tests.support.check_values import EXPECTED
from tests.support.command import run_exergon
from tests.support.stations import REFERENCE, SANDIA, readings_csv, write_station


def test_the_reference_readings_give_the_expected_table(tmp_path):
    (tmp_path / "log.csv").write_text(readings_csv())
    write_station(tmp_path, REFERENCE)
    result = run_exergon("analyze", "log.csv", "--station", "station.toml", "--out", "out.csv", "--json", cwd=tmp_path)
    table, summary = pd.read_csv(tmp_path / "out.csv"), json.loads(result.stdout)
    for name, expected in EXPECTED.items():
        assert table[name].tolist() == pytest.approx(expected, rel=1e-5)
    assert (summary["rows"], summary["start"], summary["end"]) == (6, table["time"][0], "2026-06-01T09:05:00Z")
    assert summary["energy_kwh"]["pv_power"] == pytest.approx(sum(EXPECTED["pv_power"]) / 60_000)
    assert {path.name for path in tmp_path.iterdir()} == {"log.csv", "station.toml", "out.csv"}


def test_sandias_day(tmp_path, measured):
    arguments = ("analyze", measured / "sandia_6kw_pv_1min_toa5.dat", "--station", write_station(tmp_path, SANDIA))
    summary = json.loads(run_exergon(*arguments, "--json").stdout)
    ledger = summary["ledgers"]["pv"]["energy_kwh"]
    assert (summary["rows"], round(summary["energy_kwh"]["pv_power"], 3)) == (1351, 18.115)
    # 6.152 kWh/m² on 19.7 m², by the Carnot factor for air at about 10 °C.
    assert ledger["pv_exergy_solar"] == pytest.approx(6.152 * 19.7 * (1 - 283 / 5777), rel=1e-3)
    assert min(ledger.values()) > 0
    text = run_exergon(*arguments).stdout
    assert "18.115" in text and "Destroyed in the cells" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("analyze none.csv --station station.toml", "cannot read none.csv"),
        ("analyze log.csv --station none.toml", "cannot read none.toml"),
        ("analyze log.csv --station station.toml --out log.csv", "would overwrite"),
        ("analyze log.csv --station station.toml --out station.toml", "would overwrite"),
        ("analyze log.csv --station station.toml --out no/out.csv", "cannot write no/out.csv"),
        ("analyze log.csv --station station.toml --timezone Mars", "not a time zone"),
        ("export station.toml --data-dir none --out out.csv", "holds no records"),
        ("daq station.toml --data-dir data", "needs a broker"),
        ("run log.csv", "not valid TOML"),
        ("run station.toml --data-dir log.csv", "cannot make the folder"),
    ],
)
def test_a_users_mistake_exits_with_2_and_one_line(tmp_path, arguments, words):
    (tmp_path / "log.csv").write_text(readings_csv())
    write_station(tmp_path, REFERENCE)
    result = run_exergon(*arguments.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert words in result.stderr
