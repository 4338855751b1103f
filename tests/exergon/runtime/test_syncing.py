"""A power cut cannot be staged, so the order of the real processes' system calls is looked at."""

import json
import struct

from tests.support.chaos.system_calls import SENDS, Traced, first, is_synced
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import wait_until
from tests.support.stations import JUNE, REFERENCE, write_station


def test_the_journal_is_synced_before_a_record_is_published(tmp_path, cleanup, mosquitto):
    station = write_station(tmp_path, cleanup.enter_context(CountingDevice()).station() + service_tables(mosquitto))
    heard = cleanup.enter_context(mosquitto.listening("exergon/roof/readings"))
    daq = cleanup.enter_context(Traced(tmp_path, "daq", station, "--data-dir", tmp_path))
    wait_until(lambda: len(heard) >= 6)
    calls = daq.calls()
    for _, reading in heard[:5]:
        record = b'"stream":"%s","seq":%d,' % (reading["stream"].encode(), reading["seq"])
        assert is_synced(calls, "journal/roof.sqlite-wal", record, before=first(calls, SENDS, holding=record))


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
        assert is_synced(calls, "archive.sqlite-wal", struct.pack("<d", power), before=receipt)
