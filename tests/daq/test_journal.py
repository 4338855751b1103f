import contextlib
import shutil
import sqlite3

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.journal import START, Entry, Journal, Spool
from station.mqtt.payloads import Receipt
from station.settings.schema import Storage


def entries(count):
    return [Entry("s", seq, f"record {seq:06} ".encode() * 30) for seq in range(count)]


def contents(journal):
    with contextlib.suppress(sqlite3.DatabaseError):  # which is how damage is found
        journal.after(START, 10**6, 10**9)
    return journal.after(START, 10**6, 10**9)


def test_only_what_a_receipt_lists_leaves_and_the_rest_survives_a_restart(tmp_path):
    journal = Journal(tmp_path / "j.sqlite", 1 << 30)
    journal.commit(entries(10), [])
    journal.commit([], [Receipt(stream="s", ranges=[(0, 2), (9, 9)]), Receipt(stream="other", ranges=[(0, 9)])])
    journal.close()
    journal = Journal(tmp_path / "j.sqlite", 1 << 30)
    assert (contents(journal), journal.size) == (entries(10)[3:9], 6)


def test_a_rescue_that_was_cut_off_is_finished_at_the_next_start_and_only_once(tmp_path):
    journal = Journal(path := tmp_path / "j.sqlite", 1 << 30)
    journal.commit(entries(100), [])
    journal.close()
    path.rename(f"{path}.damaged-1")
    journal = Journal(path, 1 << 30)
    assert contents(journal) == entries(100)
    journal.commit([], [Receipt(stream=entries(1)[0].stream, ranges=[(0, 100)])])
    journal.close()
    assert Journal(path, 1 << 30).size == 0


def test_at_its_limit_the_oldest_records_go_and_are_counted(tmp_path):
    journal = Journal(tmp_path / "j.sqlite", 100_000)
    for entry in entries(400):
        journal.commit([entry], [])
    assert 0 < journal.dropped == 400 - journal.size
    assert contents(journal) == entries(400)[journal.dropped :]
    assert "journal_limit_mib" in journal.problem


@pytest.mark.parametrize(
    ("damage", "saved"),
    [
        (lambda content: content.replace(b"record 000500", b"record 000666", 1), 999),
        (lambda content: content[:204_800] + b"\xff" * 4096 + content[208_896:], 985),
        (lambda content: content[:-40_000], 900),
        (lambda content: b"junk" * 1000, 0),
    ],
    ids=["a changed byte", "a ruined page", "cut short", "all junk"],
)
def test_a_damaged_journal_gives_up_what_is_sound_and_goes_on(tmp_path, damage, saved):
    path = tmp_path / "j.sqlite"
    journal = Journal(path, 1 << 30)
    journal.commit(entries(1000), [])
    journal.close()
    path.write_bytes(damage(path.read_bytes()))
    journal = Journal(path, 1 << 30)
    kept = contents(journal)
    assert len(kept) >= saved and set(kept) < set(entries(1000))
    assert "set aside" in journal.problem and list(tmp_path.glob("j.sqlite.damaged-*"))
    journal.commit([Entry("t", 1, b"new")], [])
    assert contents(journal)[-1].payload == b"new"


def killed(path):
    """The journal as a new run finds it, when the last did not close it."""
    copy = shutil.copytree(path.parent, path.parent.with_name("killed"), dirs_exist_ok=True)
    return Journal(copy / path.name, 1 << 30)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from([1, 1, 3, 40]), st.booleans(), st.booleans()), max_size=40))
def test_whatever_has_no_receipt_survives_a_kill_however_often_the_ring_has_gone_round(tmp_path_factory, commits):
    journal, waiting = Journal(path := tmp_path_factory.mktemp("run") / "journal/j.sqlite", 1 << 30), []
    for number, (count, is_answered, synced) in enumerate(commits):
        new = [Entry(f"{number:02}", seq, bytes([number]) * 5000) for seq in range(count)]
        journal.commit(new, [], synced=synced)
        journal.commit([], [Receipt(stream=f"{number:02}", ranges=[(0, count)])] * is_answered)
        waiting += [] if is_answered else new
    assert (contents(journal), journal.size) == (waiting, len(waiting))
    assert set(contents(killed(path))) >= set(waiting)


def test_records_that_are_answered_in_time_never_reach_sqlite_and_are_not_sent_again(tmp_path):
    journal = Journal(path := tmp_path / "journal/j.sqlite", 1 << 30)
    for entry in entries(300):
        journal.commit([entry], [Receipt(stream="s", ranges=[(entry.seq - 1, entry.seq - 1)])] * bool(entry.seq))
    assert journal._db.total_changes == 0 and contents(killed(path)) == entries(300)[-1:]


async def test_with_a_sync_interval_only_the_unanswered_are_written_and_they_are_synced_in_time(tmp_path, monkeypatch):
    clock, syncs, path = [0], [], tmp_path / "journal/j.sqlite"
    monkeypatch.setattr("daq.journal.spool.monotonic", lambda: clock[0])
    monkeypatch.setattr("os.fdatasync", lambda file: syncs.append(clock[0]))
    with contextlib.closing(Spool(path, Storage(sync_interval=30))) as spool:
        receipted, arrived, unanswered = entries(3)
        await spool.commit([receipted, arrived, unanswered])
        spool.take_receipt(Receipt(stream="s", ranges=[(0, 0)]))
        spool.take_arrival(Receipt(stream="s", ranges=[(1, 1)]))
        for clock[0] in range(1, 30):
            await spool.commit([])
        assert (contents(killed(path)), spool.unanswered, syncs) == ([unanswered], 1, [28])
        assert spool.doubt_arrivals(20)
        await spool.commit([])
        assert await spool.overdue(START, 10, set) == [arrived, unanswered]


async def test_a_full_disk_is_no_longer_reported_once_all_that_waited_has_its_receipt(tmp_path):
    with contextlib.closing(Spool(tmp_path / "j.sqlite", Storage())) as spool:
        (tmp_path / "j.sqlite-ring").symlink_to("/dev/full")
        await spool.commit(entries(2))
        assert "space" in spool.disk_problem and await spool.overdue(START, 9, set) == entries(2)
        spool.take_receipt(Receipt(stream="s", ranges=[(0, 1)]))
        await spool.commit([])
        assert (spool.disk_problem, spool.unanswered) == (None, 0)
