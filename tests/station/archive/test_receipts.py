"""A receipt lets daq forget a record, so it must never promise more than the archive holds."""

import contextlib
import json
import sqlite3

import pytest

from station.archive import Archive, Doorbell, last_repair
from station.archive.recorder import service as recording
from station.mqtt import probe
from station.mqtt.client import Broker
from station.mqtt.payloads import encode_backlog, encode_reading
from station.readings.quantities import MAX_CHANNELS
from station.readings.records import Record
from station.settings.schema import Mqtt
from station.support.tasks import background
from tests.support.recorded import ruin
from tests.support.servers import PATIENCE, eventually
from tests.support.stations import JUNE, archive_of, frame_of, station_from


@contextlib.asynccontextmanager
async def recorder_with_receipts(folder, mosquitto):
    """Gives the ranges of each receipt as it is handed to the connection, with the records then committed."""
    recorder = recording.Recorder([station_from()], folder, Broker(Mqtt(url=mosquitto.url)), Doorbell())
    publish, receipts, archive = recorder.connection.publish, [], Archive(folder)

    async def witnessed(topic, payload, **options):
        receipts.append((json.loads(payload)["ranges"], archive.progress("roof").last_arrival))
        return await publish(topic, payload, **options)

    recorder.connection.publish = witnessed
    async with background(recorder.run()):
        await recorder.connection.connected.wait()
        yield receipts


def send(mosquitto, values_by_seq):
    records = [Record(JUNE + 1000 * seq, values, 1, "s", seq) for seq, values in values_by_seq.items()]
    mosquitto.publish("exergon/roof/backlog", encode_backlog(map(encode_reading, records)))


async def test_no_receipt_goes_out_until_the_commit_has_succeeded(tmp_path, mosquitto, monkeypatch):
    admit, failures = recording.admit, [sqlite3.OperationalError("database or disk is full")]

    def failing_once(*arguments, **options):
        outcome = admit(*arguments, **options)
        if failures:
            raise failures.pop()
        return outcome

    monkeypatch.setattr(recording, "admit", failing_once)
    async with recorder_with_receipts(tmp_path, mosquitto) as receipts:
        send(mosquitto, {1: {"pv_power": 600}, 2: {"pv_power": 601}})
        await eventually(lambda: receipts)
    assert receipts == [([[1, 2]], 2)] and not failures


@pytest.mark.parametrize(
    "refused", [{f"own_{n}": 1 for n in range(MAX_CHANNELS)}, {"Not a name": 1}], ids=["too many channels", "malformed"]
)
async def test_a_refused_record_gets_no_receipt_and_its_neighbours_do(tmp_path, mosquitto, refused):
    async with recorder_with_receipts(tmp_path, mosquitto) as receipts:
        send(mosquitto, {1: {"pv_power": 600}, 2: refused, 3: {"pv_power": 602}})
        await eventually(lambda: receipts)
    assert receipts == [([[1, 1], [3, 3]], 2)]


async def test_a_probe_gets_a_receipt_and_is_neither_stored_nor_refused(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(probe, "RECEIPT_TIMEOUT", PATIENCE)
    async with recorder_with_receipts(tmp_path, mosquitto):
        assert await probe.probe(Broker(Mqtt(url=mosquitto.url)), "roof", also=("readings", "status")) is None
    archive = Archive(tmp_path)
    assert (archive.progress("roof").last_arrival, archive.state.refusals.get("roof").count) == (0, 0)


async def test_a_large_archive_is_checked_once_recording_has_begun(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("station.archive.repair._CHECKED_BEFORE_STARTING", 0)
    archive_of(tmp_path, frame_of({"pv_power": [600] * 5}))
    ruin(tmp_path, "rollups")
    async with recorder_with_receipts(tmp_path, mosquitto) as receipts:
        await eventually((tmp_path / "repair-wanted").exists)
        send(mosquitto, {1: {"pv_power": 600}})
        await eventually(lambda: receipts)
    assert last_repair(Archive(tmp_path)) and receipts == [([[1, 1]], 6)]
