"""A station file of release 0.1.0 gives the tables that its own `import` and `export` made of the same readings."""

from pathlib import Path

import pandas as pd
import pytest

import exergon
from station.archive import Archive, adopt_settings
from tests.support.command import run_exergon
from tests.support.rig import exported
from tests.support.stations import station_from

FOLDER = Path(__file__).parent / "0.1.0/station_files"
TOO_LOW = "wind_exergy_efficiency_uncertainty"  # in 0.1.0; test_quality.py holds it to Monte Carlo


def flag_sets(table):
    """Release 0.1.0 had them in any order."""
    groups = (text.split("; ") if isinstance(text, str) else [] for text in table.pop("flags"))
    return [{(group.split()[0], name) for group in row for name in group.split()[1:]} for row in groups]


@pytest.mark.parametrize(("ending", "options"), [("", ()), ("-10m", ("--step", "10m"))])
@pytest.mark.parametrize("name", ["reference", "later_names"])
def test_the_same_columns_values_flags_and_settings_id(tmp_path, name, ending, options):
    file = FOLDER / f"{name}.toml"
    assert run_exergon("import", file, FOLDER / "readings.csv", "--data-dir", tmp_path).returncode == 0
    ours, theirs = exported(file, tmp_path, *options), pd.read_csv(FOLDER / f"{name}{ending}.csv")
    assert flag_sets(ours) == flag_sets(theirs)
    assert list(ours) == list(theirs)
    if TOO_LOW in theirs:
        assert (ours.pop(TOO_LOW) / theirs.pop(TOO_LOW)).between(1.05, 1.15).all()
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)


def test_newer_results_can_be_asked_for_and_take_a_kept_unit_into_account(tmp_path):
    file = FOLDER / "later_names.toml"
    run_exergon("import", file, FOLDER / "readings.csv", "--data-dir", tmp_path)
    table = exported(file, tmp_path, "--quantities", "grid_power,grid_import_power,grid_export_power")
    assert (table["grid_import_power"] - table["grid_export_power"]).tolist() == pytest.approx(
        1000 * table["grid_power"]
    )


def test_a_newer_file_has_watts_but_cannot_change_the_unit_of_an_archive(tmp_path):
    text = (FOLDER / "later_names.toml").read_text()
    older, newer, archive = station_from(text), station_from(text + "[battery]"), Archive(tmp_path)
    in_kw, in_watts = (exergon.read_file(FOLDER / "readings.csv", one)["grid_power"] for one in (older, newer))
    assert in_watts.tolist() == pytest.approx(1000 * in_kw)
    adopt_settings(archive, older)
    with pytest.raises(exergon.UserError, match=r'has grid_power in kW.*\[channels.grid_power\] with unit = "kW"'):
        adopt_settings(archive, newer)
    adopt_settings(archive, station_from(text + '[battery]\n[channels.grid_power]\nunit = "kW"'))
