import contextlib
import fcntl
import os
import sqlite3
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.archive import Archive, append, close_day, closing, import_frames, open_for_recording
from station.archive.closing import DayCloser
from station.archive.store import database_path
from station.readings import times
from station.readings.records import Record
from station.support.errors import UserError
from tests.support.stations import JUNE, frame_of, store

DAY = JUNE - JUNE % times.DAY


def everything(archive):
    return archive.read("roof", 0, times.END_OF_TIME)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from(["a", "b", None]), st.integers(0, 12)) | st.just("close"), max_size=40))
def test_whatever_the_order_and_repeats_each_record_is_kept_once_and_followers_miss_none(events):
    with tempfile.TemporaryDirectory() as folder:
        archive, sent, followed, position = Archive(Path(folder)), set(), [], 0
        for event in events:
            if event == "close":
                for day in archive.open_days("roof"):
                    close_day(archive, "roof", day)
                continue
            stream, seq = event
            sent.add(event)
            append(archive, "roof", [Record(JUNE + seq * 5 * times.HOUR, {f"x{stream}": seq}, 1, stream, seq)], 1)
        while position < archive.progress("roof").last_arrival:
            followed += archive.arrivals("roof", position, 3).tolist()
            position += 3
        frame = everything(archive)
        kept = [next(iter(frame.values_at(row).items())) for row in range(len(frame))]
        assert sorted(kept) == sorted((f"x{stream}", seq) for stream, seq in sent)
        assert sorted(followed) == frame.time.tolist()
        archive.close()


def test_a_closed_day_is_lossless_and_pandas_opens_it(tmp_path):
    archive = Archive(tmp_path)
    awkward = [0.1 + 0.2, np.nan, -1e-300, 2.0**53, 12.3]
    store(archive, frame_of({"awkward": awkward}))
    append(archive, "roof", [Record(JUNE + 1, {"other": 1}, 1, "s", 1, {"time": ["doubtful_clock"]})], 1)
    before = everything(archive)
    close_day(archive, "roof", DAY)
    after = everything(archive)
    assert not archive.open_days("roof")
    assert [(after.values_at(r), after.flags_at(r)) for r in range(6)] == [
        (before.values_at(r), before.flags_at(r)) for r in range(6)
    ]
    table = pd.read_parquet(tmp_path / "archive/roof/2026-06-01.parquet")
    assert table["time"][0] == pd.Timestamp("2026-06-01T09:00:00Z")
    assert table["awkward"].dropna().tolist() == [0.1 + 0.2, -1e-300, 2.0**53, 12.3]


def test_a_crash_between_writing_a_day_and_letting_its_rows_go_doubles_nothing(tmp_path, monkeypatch):
    archive = Archive(tmp_path)
    store(archive, frame_of({"x": [1, 2]}))
    close_day(archive, "roof", DAY)
    store(archive, frame_of({"x": 3}, start=JUNE + times.HOUR), stream="late")
    write_day = closing.write_day
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(closing, "write_day", lambda *arguments: (write_day(*arguments), 1 / 0))
        close_day(archive, "roof", DAY)
    assert everything(archive).values["x"].tolist() == [1, 2, 3]
    close_day(archive, "roof", DAY)
    assert everything(archive).values["x"].tolist() == [1, 2, 3]


def test_a_day_closes_only_when_it_is_over_and_has_gone_quiet(tmp_path):
    archive = Archive(tmp_path)
    closer, later = DayCloser(archive), JUNE + 2 * times.DAY
    store(archive, frame_of({"x": 1}))
    for now in (JUNE, JUNE, later):
        closer.close_quiet_days("roof", now)
    store(archive, frame_of({"x": 2}), stream="late")
    closer.close_quiet_days("roof", later)
    assert archive.open_days("roof") == [DAY]
    closer.close_quiet_days("roof", later)
    assert archive.open_days("roof") == []


def test_a_damaged_database_is_set_aside_and_closed_days_are_found_again(tmp_path):
    archive = Archive(tmp_path)
    store(archive, frame_of({"x": [1, 2]}))
    close_day(archive, "roof", DAY)
    archive.close()
    database_path(tmp_path).write_bytes(b"junk" * 2000)
    archive = open_for_recording(tmp_path)
    assert store(archive, frame_of({"x": [1, 2, 3]})).added == 1
    assert everything(archive).values["x"].tolist() == [1, 2, 3]
    assert list(tmp_path.glob("archive.sqlite.damaged-*"))


def test_a_ruined_first_page_costs_no_record(tmp_path):
    archive = Archive(tmp_path)
    store(archive, frame_of({"x": np.arange(3000)}, step=1))
    archive.close()
    with database_path(tmp_path).open("r+b") as file:
        file.write(b"junk" * 1024)
    with contextlib.closing(open_for_recording(tmp_path)) as repaired:
        assert everything(repaired).values["x"].tolist() == list(range(3000))
    assert any(path.read_bytes().startswith(b"junk") for path in tmp_path.glob("archive.sqlite.damaged-*"))


def test_a_damaged_day_is_set_aside_and_never_read_as_numbers(tmp_path):
    archive = Archive(tmp_path)
    store(archive, frame_of({"x": np.random.default_rng(1).random(1500)}))
    for day in archive.open_days("roof"):
        close_day(archive, "roof", day)
    path = tmp_path / "archive/roof/2026-06-01.parquet"
    content = bytearray(path.read_bytes())
    content[2000] ^= 1
    path.write_bytes(content)
    assert len(everything(archive)) == 600
    assert list(path.parent.glob("2026-06-01.parquet.damaged-*"))


def test_an_archive_from_a_newer_release_is_left_alone(tmp_path):
    sqlite3.connect(database_path(tmp_path)).execute("PRAGMA user_version = 99")
    with pytest.raises(UserError, match="newer Exergon"):
        open_for_recording(tmp_path)


def test_the_latest_record_is_the_live_one_even_after_the_clock_steps_back(tmp_path):
    archive = Archive(tmp_path)
    before, after, old = (Record(JUNE - 1000 * s, {"x": s}, 1, "s", s) for s in (0, 100, 5000))
    append(archive, "roof", [before], 1, live=before)
    append(archive, "roof", [after, old], 1, live=after)
    assert archive.progress("roof").latest_time == after.time


def test_copies_of_a_damaged_file_made_in_one_millisecond_are_all_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("station.support.database.time_ns", lambda: JUNE * 1_000_000)
    for _ in range(2):
        test_a_ruined_first_page_costs_no_record(tmp_path)
    assert len(list(tmp_path.glob("archive.sqlite.damaged-*[0-9]"))) == 2


@pytest.mark.parametrize("has_file", [True, False])
def test_an_import_that_dies_after_replacing_its_files_shows_nothing_and_can_be_done_again(
    tmp_path, monkeypatch, has_file
):
    archive = Archive(tmp_path)
    if has_file:
        store(archive, frame_of({"x": [1, 2]}))
    frames = [frame_of({"x": [3, 4]}, start=JUNE + times.HOUR)]
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(type(archive.revisions), "add", lambda *_: 1 / 0)
        import_frames(archive, "roof", frames)
    assert 4 in pd.read_parquet(tmp_path / "archive/roof/2026-06-01.parquet")["x"].tolist()
    archive = open_for_recording(tmp_path)
    assert len(everything(archive)) == 2 * has_file
    assert import_frames(archive, "roof", frames).added == 2 and len(everything(archive)) == 2 + 2 * has_file


def test_a_plain_message_is_a_duplicate_only_if_it_says_nothing_new(tmp_path):
    archive = Archive(tmp_path)
    messages = [{"x": 1, "y": 2}, {"x": 1, "y": 2}, {"y": 2}, {"z": 3}, {"x": 4}]
    assert [append(archive, "roof", [Record(JUNE, values)], 1).added for values in messages] == [1, 0, 0, 1, 1]
    close_day(archive, "roof", DAY)
    assert append(archive, "roof", [Record(JUNE, values) for values in messages], 1).added == 0


@pytest.mark.parametrize("in_a_transaction", [True, False])
def test_no_other_connection_can_write_during_a_commit_and_its_checkpoint(tmp_path, in_a_transaction):
    """SQLite before 3.51.3 can corrupt the file if one does."""
    archive, is_locked = Archive(tmp_path), {}

    def look(statement):
        with contextlib.ExitStack() as stack:
            stack.callback(os.close, folder := os.open(tmp_path, os.O_RDONLY))
            is_locked[statement.split()[0]] = True
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_locked[statement.split()[0]] = False

    archive.db.set_trace_callback(look)
    with archive.writing() if in_a_transaction else contextlib.nullcontext():
        archive.rollups.timezone.put("roof", "UTC")
    assert is_locked["COMMIT" if in_a_transaction else "INSERT"]
    assert archive.rollups.timezone.get("roof") == "UTC" and not is_locked["SELECT"]
