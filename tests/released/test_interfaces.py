"""Whatever a release offered to programs is still offered."""

from pathlib import Path

import pytest

from tests.released.interfaces import accepted, declared, printed, served
from tests.released.interfaces.record import gone_from, read_record

RECORDS = {path.parent.name: read_record(path) for path in sorted(Path(__file__).parent.glob("*/interfaces.txt"))}


def assert_still_offered(section, offers):
    assert RECORDS["0.1.0"][section]
    for release, record in RECORDS.items():
        gone = [f"{subject}: {offer}" for subject, offer in gone_from(record[section], offers)]
        assert not gone, f"release {release} offered these, and programs may rely on them:\n" + "\n".join(gone)


@pytest.mark.parametrize(
    ("section", "collect"),
    [
        ("commands", declared.commands),
        ("station files", declared.station_files),
        ("Python", declared.python_api),
        ("names", declared.names),
        ("inputs", accepted.inputs),
    ],
)
def test_what_the_code_declares(section, collect):
    assert_still_offered(section, collect())


@pytest.mark.parametrize(
    ("now", "is_kept"), [("needs a, b", True), ("needs b", True), ("needs nothing", True), ("needs a, b, c", False)]
)
def test_needing_less_is_no_break_and_needing_more_is(now, is_kept):
    assert (not gone_from({("f", "needs a, b")}, {("f", now), ("g", "needs nothing")})) == is_kept


def test_what_commands_print(tmp_path):
    assert_still_offered("command output", printed.command_output(tmp_path))


def test_the_routes(tmp_path):
    assert_still_offered("routes", served.routes(tmp_path))


def test_what_a_running_hub_answers_publishes_and_writes(tmp_path):
    with served.running_hub(tmp_path) as hub:
        assert_still_offered("HTTP", served.http(hub))
        assert_still_offered("MQTT", served.topics(hub))
        assert_still_offered("InfluxDB", served.influxdb(hub))
