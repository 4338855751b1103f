import contextlib
import sqlite3

import pytest

from daq.journal import START, Entry, Journal
from station.mqtt.payloads import Receipt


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
