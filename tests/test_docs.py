import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from daq.profiles import find_profile
from daq.text.registry import TEXT_PROTOCOLS
from processing.assessment.candidates import read_candidates
from station.readings.flags import MEANINGS
from station.readings.quantities import CHANNELS, DERIVED
from station.settings import file_settings, schema, wiring
from tests.support.command import run_exergon
from tests.support.generated import assert_current
from tests.support.stations import SITE, station_from, write_station
from tests.support.wrf import write_wrf

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def test_the_quantities_page_is_current():
    def row(q, *more):
        return f"| `{q.name}` | {'fraction' if q.is_fraction else q.unit} | {' | '.join([q.meaning, *more])} |\n"

    def plausible(q):
        return f"{q.low:g} to {q.high:g}" if q.high < float("inf") else ""

    text = (
        "# Quantities\n\nGenerated from `station/readings/quantities.py`. [Methods](methods.md) has the equations.\n"
        "A named array or turbine has its own as `NAME__quantity`.\n\n"
        "## Channels\n\nA reading outside its plausible range is kept, and flagged. For the power of a turbine or an "
        "array,\nthat range goes by its rating.\n\n"
        "| Name | Unit | Meaning | Plausible |\n|---|---|---|---|\n"
        + "".join(row(q, plausible(q)) for q in CHANNELS.values())
        + "\n## Derived\n\n| Name | Unit | Meaning |\n|---|---|---|\n"
        + "".join(map(row, DERIVED.values()))
        + "\n## Flags\n\n| Flag | Meaning |\n|---|---|\n"
        + "".join(f"| `{flag}` | {meaning} |\n" for flag, meaning in MEANINGS.items())
    )
    assert_current(ROOT / "docs/quantities.md", text)


def test_every_key_of_the_station_file_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    declared = [*vars(schema).values(), *vars(wiring).values(), *vars(file_settings).values()]
    kinds = [kind for kind in declared if isinstance(kind, type) and issubclass(kind, schema.Section)]
    keys = {key for kind in kinds if kind is not schema.Plant for key in kind.__struct_encode_fields__}
    assert not [key for key in keys if not re.search(rf"`{key}`|\b{key} =|\[{key}[].]", text)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_load(page, tmp_path):
    text = page.read_text()
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", text):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], anchor
    for module in re.findall(r"`(\w+/[\w/]+\.py)`", text):
        assert (ROOT / module).exists(), module
    for example in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        if page.name == "reports.md" and "[turbines." in example:
            assert read_candidates(write_station(tmp_path, example))[0]
        elif "[points]" in example:
            (tmp_path / "profiles").mkdir()
            (tmp_path / "profiles/example.toml").write_text(example)
            assert find_profile("example", tmp_path).points
        else:
            assert station_from(example if "[station]" in example else SITE + example).id


def test_the_example_of_a_new_protocol_works(monkeypatch):
    section = (ROOT / "docs/architecture.md").read_text().partition("## Adding a protocol")[2]
    exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], module := {})
    monkeypatch.setitem(TEXT_PROTOCOLS, "thermometer", module["Thermometer"]())
    bus = '[buses.a]\nprotocol = "thermometer"\ndevice = "a"\n'
    station = station_from(f'{SITE}{bus}[devices.d]\nbus = "a"\nchannels.air_temp = "T"')
    parser = TEXT_PROTOCOLS["thermometer"].parser()
    assert station.devices["d"].channels["air_temp"].unit == "°F"
    assert ([message.values for message in parser.feed(b"1.3\r\nT=71.3\r\n")], parser.rejected) == ([{"T": 71.3}], 1)


@pytest.mark.parametrize("name", ["reports.md", "region.md"])
def test_the_reports_pages_work_as_they_are_written(name, tmp_path, exergon):
    text, folder = (ROOT / "docs" / name).read_text(), shutil.copytree(ROOT / "docs/samples", tmp_path / "trial")
    for turbines in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        (folder / "turbines.toml").write_text(turbines)
    edges = np.array([0, 50, 150, 300, 600.0])[:, None, None]
    write_wrf(
        folder / "wrfout_d01_*",
        6,
        12,
        lambda hour: {"U10": 4 + hour, "V10": 1, "U": 9, "V": 0, "PH": 0, "PHB": 9.81 * edges},
    )
    lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("exergon ")]
    for command in commands:
        if command[0] == "demo":
            exergon("demo", "--data-dir", folder / command[2], "--port", 0, "--no-browser").wait_for("http").stop()
        else:
            done = run_exergon(*command, cwd=folder)
            assert done.returncode == 0 and not done.stderr, (command, done.stderr)
    assert len(commands) == 5 and len(list(folder.glob("*-report.html"))) == 2
    assert (folder / "filled.csv").exists() == (name == "region.md")
