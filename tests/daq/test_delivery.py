import asyncio
import json
import signal

from msgspec.structs import replace

from daq.delivery import Delivery
from daq.journal import Entry, Journal
from station.archive import Archive, Doorbell
from station.archive.recorder import Recorder
from station.mqtt import client
from station.mqtt.client import Broker, Connection
from station.mqtt.patience import Patience
from station.mqtt.payloads import encode_reading
from station.readings import times
from station.readings.records import Record
from station.settings.schema import Mqtt
from station.support.tasks import background
from tests.support.chaos.cable import Cable
from tests.support.servers import MOSTLY_WAITS, PATIENCE, eventually
from tests.support.stations import JUNE, station_from

pytestmark = MOSTLY_WAITS

STATION = station_from()


def record(seq, stream="s"):
    return Record(JUNE + 1000 * seq, {"counter": seq}, 1, stream, seq)


def counters(folder):
    return Archive(folder).read("roof", 0, times.END_OF_TIME).values["counter"].tolist()


def waiting(delivery):
    return delivery._spool._journal.size


def services(folder, url):
    broker = Broker(Mqtt(url=url))
    return Delivery(STATION, folder / "j.sqlite", broker), Recorder([STATION], folder, broker, Doorbell())


async def test_a_brokers_acknowledgement_clears_nothing_and_a_receipt_does(tmp_path, mosquitto):
    (delivery, recorder), heard = services(tmp_path, mosquitto.url), []
    handlers = {f"exergon/roof/{kind}": lambda _, m: heard.append(json.loads(m)) for kind in ("readings", "backlog")}
    listener = Connection(Broker(Mqtt(url=mosquitto.url)), "test", handlers)
    async with background(listener.run()), background(delivery.run()):
        await listener.connected.wait()
        await delivery._connection.connected.wait()
        delivery.add(record(1))
        await eventually(lambda: len(heard) >= 2)
        message = {
            "version": 1,
            "stream": "s",
            "seq": 1,
            "time": "2026-06-01T09:00:01Z",
            "interval": 1,
            "values": {"counter": 1},
        }
        assert heard[:2] == [message, [message]] and waiting(delivery) == 1
        async with background(recorder.run()):
            await eventually(lambda: waiting(delivery) == 0)
    assert counters(tmp_path) == [1]


async def test_live_records_go_ahead_of_a_backlog_far_larger_than_the_brokers_queue(tmp_path, mosquitto):
    journal = Journal(tmp_path / "j.sqlite", 1 << 30)
    journal.commit([Entry("old", n, encode_reading(record(n, "old"))) for n in range(30_000)], [])
    journal.close()
    delivery, recorder = services(tmp_path, mosquitto.url)
    archive = Archive(tmp_path)
    async with background(recorder.run()), background(delivery.run()):
        await eventually(lambda: archive.progress("roof").last_arrival)
        delivery.add(record(30_000))
        await eventually(lambda: waiting(delivery) == 0)
    assert counters(tmp_path) == list(range(30_001))
    assert archive.read("roof", record(30_000).time, times.END_OF_TIME).arrival[0] < 30_000
    assert archive.progress("roof").latest_time == record(30_000).time


async def test_on_a_full_disk_records_wait_in_memory_and_still_arrive(tmp_path, cleanup, mosquitto):
    delivery, recorder = services(tmp_path, mosquitto.url)
    (tmp_path / "j.sqlite-ring").symlink_to("/dev/full")
    statuses = cleanup.enter_context(mosquitto.listening("exergon/roof/status"))
    async with background(delivery.run()):
        for seq in range(200):
            delivery.add(record(seq))
        await eventually(lambda: any("space" in str(status["problem"]) for _, status in statuses))
        async with background(recorder.run()):
            archive = Archive(tmp_path)
            await eventually(lambda: archive.progress("roof").last_arrival == 200)
    assert counters(tmp_path) == list(range(200))


async def test_a_broker_that_accepts_and_never_answers_is_tried_afresh_and_leaks_no_socket(monkeypatch):
    monkeypatch.setattr(client, "ANSWER_TIMEOUT", 0.2)
    ended = []

    async def ignore(reader, writer):
        ended.append(await reader.read())
        writer.close()

    async with await asyncio.start_server(ignore, "127.0.0.1", 0) as server:
        connection = Connection(Broker(Mqtt(url=f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}")), "test")
        async with background(connection.run()):
            await eventually(lambda: len(ended) >= 3)
    assert all(b"MQTT" in attempt for attempt in ended) and connection.connections == 0


async def test_a_backlog_drains_when_a_full_batch_would_outlast_the_publish_timeout(tmp_path, cleanup, mosquitto):
    """After the link has slowed, what was sent while it was fast is given up, and batches begin small again."""
    cable, count = cleanup.enter_context(Cable(mosquitto.port)), 1400
    padded = [replace(record(n), values={"counter": n} | {f"own_{k}": 0.125 for k in range(30)}) for n in range(count)]
    journal = Journal(tmp_path / "j.sqlite", 1 << 30)
    journal.commit([Entry("s", one.seq, encode_reading(one)) for one in padded], [])
    journal.close()
    delivery, recorder = services(tmp_path, cable.url)[0], services(tmp_path, mosquitto.url)[1]
    delivery._connection._patience = Patience(1, 30)
    publish, sizes = delivery._connection.publish, []

    async def slowing(topic, payload, **options):
        if topic.endswith("backlog"):
            if len(payload) > 30_000 and not cable.bits_a_second and delivery._connection.connections == 1:
                cable.bits_a_second = 48_000
            sizes.append((delivery._connection.connections, len(json.loads(payload))))
        return await publish(topic, payload, **options)

    delivery._connection.publish, archive = slowing, Archive(tmp_path)
    async with background(recorder.run()):
        await recorder.connection.connected.wait()
        async with background(delivery.run()):
            await eventually(lambda: any(connection > 1 and size > 1 for connection, size in sizes))
            assert next(size for connection, size in sizes if connection > 1) == 1
            cable.bits_a_second = None
            await eventually(lambda: archive.progress("roof").last_arrival == count)
    assert counters(tmp_path) == list(range(count))


async def test_a_message_that_outlasts_the_publish_timeout_is_given_longer(cleanup, mosquitto):
    cable = cleanup.enter_context(Cable(mosquitto.port, bits_a_second=96_000))
    connection, outcomes = Connection(Broker(Mqtt(url=cable.url)), "test"), []
    connection._patience = Patience(0.1, 30)
    async with background(connection.run()), asyncio.timeout(PATIENCE):
        while not any(outcomes):
            await eventually(lambda: connection.connected.is_set() and connection.connections > len(outcomes))
            outcomes.append(await connection.publish("long", bytes(3000)))
    assert not outcomes[0]


async def test_a_publish_ends_with_its_connection_and_does_not_wait_out_its_timeout(mosquitto):
    connection = Connection(Broker(Mqtt(url=mosquitto.url)), "test")
    connection._patience = Patience(10 * PATIENCE, 10 * PATIENCE)
    async with background(connection.run()), asyncio.timeout(PATIENCE):
        await connection.connected.wait()
        mosquitto.process.send_signal(signal.SIGSTOP)
        publishing = asyncio.create_task(connection.publish("any", b"1"))
        await eventually(lambda: connection._client._pending_publishes)
        mosquitto.kill()
        assert not await publishing
