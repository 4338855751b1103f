"""Whether a record is in the tail or in the tables must make no difference to anyone."""

import contextlib
import shutil
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.archive import PROCESSING, Archive, Position, append, close_day, import_frames, last_repair
from station.archive.repair import open_for_recording
from station.archive.tail import access
from station.readings import times
from station.readings.records import Record
from tests.support.recorded import ruin
from tests.support.stations import JUNE, frame_of, record_live


def numbered(*seqs):
    return [Record(JUNE + 1000 * seq, {"pv_power": seq}, 1, "s", seq) for seq in seqs]


def powers(archive):
    return archive.read("roof", 0, times.END_OF_TIME).values["pv_power"].tolist()


def after_a_crash(folder):
    """A copy, of which this process has nothing in memory."""
    return shutil.copytree(folder, folder.with_name(f"{folder.name}-copy"))


def everything(archive):
    stored = archive.stored("roof", 0, times.END_OF_TIME)
    frame, last = stored.frame, archive.records.last_up_to("roof", JUNE + 2000, 3).frame
    return (
        [(frame.values_at(row), frame.flags_at(row)) for row in range(len(frame))],
        [column.tolist() for column in (frame.time, frame.interval, frame.arrival, stored.stream, stored.seq)],
        archive.stored("roof", JUNE + 1000, JUNE + 3000, through=4).frame.arrival.tolist(),
        (last.arrival.tolist(), archive.arrivals("roof", 1, 3).tolist(), archive.days("roof")),
        (archive.progress("roof")[:2], archive.trusted_time("roof"), archive.last_arrivals()),
        (archive.open_days("roof"), archive.records.count("roof", JUNE - JUNE % times.DAY)),
    )


RECORDS = st.builds(
    Record,
    st.sampled_from([JUNE - times.DAY, *range(JUNE, JUNE + 5000, 1000)]),
    st.dictionaries(st.sampled_from(["pv_power", "air_temp", "own"]), st.sampled_from([1.5, 1 / 3]), min_size=1),
    st.sampled_from([None, 1.0, 86_400.0]),
    st.sampled_from([None, "a", "b"]),
    st.integers(0, 5),
)


@settings(max_examples=40)
@given(st.lists(st.lists(RECORDS, min_size=1, max_size=4) | st.sampled_from(["fold", "empty"]), max_size=10))
def test_it_reads_as_if_each_record_had_gone_alone_into_the_tables(tmp_path_factory, events):
    ours, plain = (Archive(tmp_path_factory.mktemp("archive")) for _ in range(2))
    for event in events:
        if event == "fold":
            ours.tail.fold()
        elif event == "empty":
            ours.tail.empty()
        else:
            record_live(ours, event)
            for record in event:
                append(plain, "roof", [record], 1)
        assert everything(ours) == everything(plain)


def test_a_record_writes_no_table_and_another_process_sees_it(tmp_path):
    record_live(archive := Archive(tmp_path), numbered(0))
    changes = archive.db.total_changes
    record_live(archive, numbered(1, 2))
    code = f"import pathlib, station.archive as a; print(a.Archive(pathlib.Path('{tmp_path}')).last_arrivals())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "{'roof': 3}\n"
    assert archive.db.total_changes == changes


def test_a_reader_keeps_its_view_while_the_tail_is_folded_and_starts_again(tmp_path):
    writer, reader = Archive(tmp_path), Archive(tmp_path)
    record_live(writer, numbered(0, 1))
    with reader.reading():
        writer.tail.empty()
        record_live(writer, numbered(2))
        assert powers(reader) == [0, 1]
    assert powers(reader) == [0, 1, 2]


def test_an_import_and_the_closing_of_a_day_take_in_what_the_tail_has(tmp_path):
    record_live(archive := Archive(tmp_path), numbered(0, 1))
    import_frames(archive, "roof", [frame_of({"pv_power": [7]}, start=JUNE - times.DAY)])
    record_live(archive, numbered(1, 2))
    close_day(archive, "roof", JUNE - JUNE % times.DAY)
    assert archive.read("roof", 0, times.END_OF_TIME).arrival.tolist() == [3, 1, 2, 4]
    assert (powers(archive), archive.open_days("roof")) == ([7, 0, 1, 2], [])


def test_a_write_within_one_of_results_also_finds_the_tail_in_the_tables(tmp_path):
    record_live(archive := Archive(tmp_path), numbered(0, 1))
    with archive.writing_results():
        append(archive, "roof", numbered(1, 2), 1)
    assert archive.read("roof", 0, times.END_OF_TIME).arrival.tolist() == [1, 2, 3]
    assert archive.progress("roof").last_arrival == 3


@pytest.mark.parametrize(("limit", "value"), [("FOLD_AFTER", 0), ("_FOLD_AT_BYTES", 1000)])
def test_the_tail_does_not_grow_for_ever(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(access, limit, value)
    archive = Archive(tmp_path)
    for seq in range(40):
        record_live(archive, numbered(seq))
    assert (tmp_path / "archive.tail").stat().st_size < 1200 and powers(archive) == list(range(40))


def test_a_note_stands_until_a_newer_value_is_put(tmp_path):
    archive = Archive(tmp_path)
    archive.positions.note_arrivals("writer", {"roof": 9})
    assert Archive(tmp_path).positions.get("roof", "writer").arrival == 9
    with archive.writing_results():
        archive.positions.put("roof", "writer", Position(2))
    assert archive.positions.get("roof", "writer").arrival == 2
    archive.tail.empty()
    assert archive.positions.get("roof", "writer").arrival == 2


@pytest.fixture
def five(tmp_path):
    """A data folder whose tail has five records, and that tail's bytes."""
    archive = Archive(tmp_path / "data")
    for seq in range(5):
        record_live(archive, numbered(seq))
    with archive.writing_results():
        archive.positions.put("roof", PROCESSING, Position(5))
    folder = after_a_crash(tmp_path / "data")
    return folder, (folder / "archive.tail").read_bytes()


def test_half_an_entry_hides_none_that_follow_it(five):
    folder, tail = five
    (folder / "archive.tail").write_bytes(tail + tail[:50])
    record_live(archive := open_for_recording(folder), numbered(5))
    assert powers(Archive(after_a_crash(folder))) == list(range(6)) and last_repair(archive) is None


def test_damage_loses_only_its_own_entry_and_is_reported(five):
    folder, tail = five
    (folder / "archive.tail").write_bytes(tail[: len(tail) // 2] + b"junk" + tail[len(tail) // 2 + 4 :])
    archive = open_for_recording(folder)
    assert powers(archive) == [0, 1, 3, 4] and (folder / last_repair(archive).kept_as).stat().st_size == len(tail)


def test_after_its_end_is_lost_no_new_record_gets_a_number_that_a_follower_has_passed(five):
    folder, tail = five
    (folder / "archive.tail").write_bytes(tail[:-10])
    record_live(archive := open_for_recording(folder), numbered(4))
    assert archive.read("roof", JUNE + 4000, times.END_OF_TIME).arrival.tolist() == [6]


def test_a_repair_of_the_tables_keeps_the_tail(five):
    folder, _ = five
    Archive(folder).close()  # which empties SQLite's log
    with (folder / "archive.sqlite").open("r+b") as file:
        file.write(b"junk" * 1000)
    archive = open_for_recording(folder)
    assert powers(archive) == list(range(5)) and last_repair(archive)


def test_a_repair_that_has_lost_what_was_folded_takes_each_record_once(five):
    folder, _ = five
    with contextlib.closing(Archive(folder)) as archive:
        archive.tail.fold()
    for table in ("state", "stations"):
        ruin(folder, table)
    assert powers(open_for_recording(folder)) == list(range(5))


def test_a_replay_that_was_deleted_can_be_recorded_again(tmp_path):
    archive = Archive(tmp_path)
    record_live(archive, numbered(0, 1), "roof~again")
    archive.erase_replay("roof~again")
    record_live(archive, numbered(0, 1), "roof~again")
    assert archive.read("roof~again", 0, times.END_OF_TIME).arrival.tolist() == [1, 2]
