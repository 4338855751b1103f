"""A power cut cannot be staged, so the order of the real processes' system calls is looked at."""

import asyncio
import contextlib
import json
import struct
from collections import Counter

import msgspec
import pytest

from station.archive import Archive
from station.readings import times
from tests.support.chaos.system_calls import REMOVALS, RENAMES, SENDS, SYNCS, WRITES, Traced, first, is_synced
from tests.support.processed import judge, process
from tests.support.recorded import with_closed_days
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import MOSTLY_WAITS, wait_until
from tests.support.stations import JUNE, REFERENCE, frame_of, readings_csv, store, write_station

pytestmark = MOSTLY_WAITS

TOPICS = ("readings", "receipts")


def test_the_journal_is_synced_before_a_record_is_published(tmp_path, cleanup, mosquitto):
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station() + service_tables(mosquitto))
    heard = cleanup.enter_context(mosquitto.listening("exergon/roof/readings"))
    daq = cleanup.enter_context(Traced(tmp_path, "daq", station, "--data-dir", tmp_path))
    wait_until(lambda: len(heard) >= 6)
    calls = daq.calls()
    for _, reading in heard[:5]:
        record = b'"stream":"%s","seq":%d,' % (reading["stream"].encode(), reading["seq"])
        assert is_synced(calls, "journal/roof.sqlite-ring", record, before=first(calls, SENDS, holding=record))


def test_the_archive_is_synced_before_a_receipt_is_published(tmp_path, cleanup, mosquitto):
    station = write_station(tmp_path, REFERENCE + service_tables(mosquitto))
    receipts = cleanup.enter_context(mosquitto.listening("exergon/roof/receipts"))
    recorder = cleanup.enter_context(Traced(tmp_path, "record", station, "--data-dir", tmp_path))
    mosquitto.wait_for_recorder()
    powers = {seq: 600.123456789 + seq for seq in range(1, 6)}
    for seq, power in powers.items():
        reading = {"stream": "s", "seq": seq, "time": JUNE / 1000 + seq, "interval": 1, "values": {"pv_power": power}}
        kind, message = ("readings", reading) if seq % 2 else ("backlog", [reading])
        mosquitto.publish(f"exergon/roof/{kind}", json.dumps(message))
        wait_until(lambda seq=seq: any(receipt["ranges"] == [[seq, seq]] for _, receipt in receipts))
    calls = wait_until(lambda: first(calls := recorder.calls(), SENDS, holding=b"[[5,5]]") and calls)
    for seq, power in powers.items():
        receipt = first(calls, SENDS, holding=b'"ranges":[[%d,%d]]' % (seq, seq))
        assert is_synced(calls, "archive.tail", struct.pack("<d", power), before=receipt)


def until_some_follow_a_receipt(tmp_path, cleanup, mosquitto, storage=""):
    """Kills `exergon run` then. Gives its station file and calls, and the readings and receipts that it published."""
    text = cleanup.enter_context(CountingDevice()).station(0.05) + service_tables(mosquitto) + storage
    readings, receipts = (cleanup.enter_context(mosquitto.listening(f"exergon/roof/{kind}")) for kind in TOPICS)
    station = write_station(tmp_path, text)
    hub = cleanup.enter_context(Traced(tmp_path, "run", station, "--data-dir", tmp_path, "--port", 0))

    def last_put_off():
        return max((last for _, one in receipts for first, last in one["ranges"] if last - first >= 10), default=None)

    wait_until(lambda: last_put_off() and readings[-1][1]["seq"] > last_put_off() + 5)
    hub.kill()
    return station, hub.calls(), [reading for _, reading in readings], [receipt for _, receipt in receipts]


def assert_receipts_follow_syncs(calls, receipts):
    for receipt in receipts:
        stored = msgspec.msgpack.encode(receipt["stream"]) + msgspec.msgpack.encode(receipt["ranges"][-1][1])
        if sent := first(calls, SENDS, holding=msgspec.json.encode(receipt)):  # the kill can cut the trace short
            assert is_synced(calls, "archive.tail", stored, before=sent)


def count(calls, names, file=""):
    return sum(call.name in names and call.file.endswith(file) for call in calls)


def test_in_one_process_a_record_is_synced_once_and_a_power_cut_still_loses_none(tmp_path, cleanup, mosquitto, exergon):
    station, calls, readings, receipts = until_some_follow_a_receipt(tmp_path, cleanup, mosquitto)
    for reading in readings[:-1]:
        record = b'"stream":"%s","seq":%d,' % (reading["stream"].encode(), reading["seq"])
        assert is_synced(calls, "roof.sqlite-ring", record, before=first(calls, SENDS, holding=record))
    assert_receipts_follow_syncs(calls, receipts)
    assert count(calls, SYNCS, "archive.tail") < len(readings) / 2

    last_sync, tail = first(calls[::-1], SYNCS, "archive.tail"), tmp_path / "archive.tail"
    synced = [c.data for c in calls if c.name in WRITES and c.file == str(tail) and c.ended < last_sync.began]
    assert tail.read_bytes().startswith(b"".join(synced))
    tail.write_bytes(b"".join(synced))  # all else that it had is lost
    exergon("run", station, "--data-dir", tmp_path, "--port", 0)
    archive, polled = Archive(tmp_path), Counter(reading["values"].get("pv_power") for reading in readings)

    def has_each_once():
        found = Counter(archive.read("roof", 0, times.END_OF_TIME).values["pv_power"].tolist())
        return all(found[power] == 1 for power in polled)

    wait_until(has_each_once)


def test_with_a_sync_interval_few_records_are_written_twice_or_synced(tmp_path, cleanup, mosquitto):
    _, calls, readings, receipts = until_some_follow_a_receipt(
        tmp_path, cleanup, mosquitto, "[storage]\nsync_interval = 5"
    )
    assert_receipts_follow_syncs(calls, receipts)
    assert count(calls, WRITES, "roof.sqlite-ring") + count(calls, SYNCS, "archive.tail") < len(readings) / 2


def test_a_plain_message_is_synced_though_nobody_waits_for_a_receipt(tmp_path, cleanup, mosquitto):
    for interval in (0, 3):
        text = f"{REFERENCE}{service_tables(mosquitto)}[storage]\nsync_interval = {interval}"
        with Traced(
            tmp_path, "record", write_station(tmp_path, text), "--data-dir", tmp_path / str(interval)
        ) as recorder:

            def is_on_the_disk(recorder=recorder):
                mosquitto.publish("exergon/roof/readings", {"time": JUNE / 1000, "values": {"pv_power": 600}})
                return count(recorder.calls(), SYNCS, "archive.tail")

            wait_until(is_on_the_disk)


def test_results_are_not_stored_before_their_records_are_synced(tmp_path, cleanup):
    code = "from pathlib import Path; from station.archive import *; from tests.support.stations import *\n"
    code += f"archive = Archive(Path('{tmp_path}')); record_live(archive, records_of(frame_of({{'pv_power': 1}})))\n"
    code += "with archive.writing_results(): archive.positions.put('roof', PROCESSING, Position(1))"
    calls = cleanup.enter_context(Traced(tmp_path, "-c", code, python=True)).finished()
    assert is_synced(calls, "archive.tail", before=first(calls, WRITES, "archive.sqlite-wal", b"position processing"))


def test_the_tail_starts_again_only_once_the_tables_have_it_on_the_disk(tmp_path, cleanup):
    code = "from pathlib import Path; from station.archive import *; from tests.support.stations import *\n"
    code += f"archive = Archive(Path('{tmp_path}')); record_live(archive, records_of(frame_of({{'pv_power': 1}})))\n"
    calls = cleanup.enter_context(Traced(tmp_path, "-c", code + "archive.tail.empty()", python=True)).finished()
    assert is_synced(calls, "archive.sqlite-wal", b"tail folded", before=first(calls, REMOVALS, "archive.tail"))


def assert_replaced_safely(calls, name, folder):
    """The new file is synced before it takes the name, and the folder after. Gives that last sync."""
    rename = [call for call in calls if call.name in RENAMES and call.data.endswith(name.encode())][-1]
    written = [call for call in calls if call.name in WRITES and name in call.file and call.ended < rename.began][-1]
    assert any(c.name in SYNCS and name in c.file and written.ended < c.began < rename.began for c in calls)
    return next(call for call in calls if call.name in SYNCS and call.file == str(folder) and call.began > rename.ended)


@pytest.mark.parametrize("by", ["closing", "import"])
def test_a_days_file_is_on_the_disk_before_the_archive_relies_on_it(tmp_path, cleanup, by):
    with contextlib.closing(Archive(tmp_path)) as archive:
        store(archive, frame_of({"pv_power": [600] * 5}, start=JUNE - times.DAY * (by == "import")))
    (tmp_path / "log.csv").write_text(readings_csv())
    closing = "from pathlib import Path; from station.archive import Archive, close_day\n"
    closing += f"close_day(Archive(Path('{tmp_path}'), durable=True), 'roof', {JUNE - JUNE % times.DAY})"
    importing = ("import", write_station(tmp_path, REFERENCE), tmp_path / "log.csv", "--data-dir", tmp_path)
    child = Traced(tmp_path, "-c", closing, python=True) if by == "closing" else Traced(tmp_path, *importing)
    calls = cleanup.enter_context(child).finished()
    folder_sync = assert_replaced_safely(calls, "2026-06-01.parquet", tmp_path / "archive/roof")
    assert first(calls[::-1], WRITES, "archive.sqlite-wal").began > folder_sync.ended


def test_a_backup_is_on_the_disk_before_it_replaces_the_old_one(tmp_path, cleanup):
    with_closed_days(tmp_path / "data", 1).close()
    (tmp_path / "backup.zip").write_text("the old one")
    backup = Traced(tmp_path, "backup", "--data-dir", tmp_path / "data", "--out", tmp_path / "backup.zip")
    assert assert_replaced_safely(cleanup.enter_context(backup).finished(), "backup.zip", tmp_path)


def test_retention_syncs_the_archive_before_it_deletes_a_day(tmp_path, cleanup, mosquitto):
    with contextlib.closing(with_closed_days(tmp_path, 2)) as archive:
        asyncio.run(process(tmp_path))
        judge(archive)
    station = write_station(tmp_path, REFERENCE + "[storage]\nretention_days = 1" + service_tables(mosquitto))
    service = cleanup.enter_context(Traced(tmp_path, "process", station, "--data-dir", tmp_path))
    removal = wait_until(lambda: first(service.calls(), REMOVALS, "2026-06-01.parquet"))
    commit = [call for call in service.calls() if call.thread == removal.thread]
    assert is_synced(commit, "archive.sqlite-wal", before=removal)
