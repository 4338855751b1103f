"""Many stations at 1 Hz through one hub, and through two that share a broker and a database."""

import time

from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.common import cpu_seconds, report, resident_mib, workshop
from station.mqtt.payloads import encode_reading, topic
from tests.support.rig import service_tables
from tests.support.servers import Exergon, Influxd, Mosquitto
from tests.support.simulated import WIRED, simulate
from tests.support.stations import REFERENCE, records_of, write_station

SECONDS = 60


def lag(influxd, count):
    """Of the station that is furthest behind."""
    rows = influxd.rows("SELECT last(wind_exergy_front) FROM readings GROUP BY station")
    return time.time() - min(row["time"] for row in rows) / 1000 if len(rows) == count else float("inf")


def through(count, hubs=1):
    with workshop() as (folder, stack):
        broker, influxd = stack.enter_context(Mosquitto(folder)), stack.enter_context(Influxd(folder))
        for n in range(count):
            (place := folder / f"hub{n % hubs}").mkdir(exist_ok=True)
            write_station(place, REFERENCE.replace('"roof"', f'"s{n}"') + service_tables(broker, influxd), f"s{n}.toml")
        places = sorted(folder.glob("hub?"))
        children = [
            stack.enter_context(Exergon(folder, "run", p, "--data-dir", p / "data", "--port", 0)) for p in places
        ]
        assert all(child.url for child in children)
        client, records = Client(CallbackAPIVersion.VERSION2), records_of(simulate(WIRED, 1, SECONDS / 3600)[0])
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        start, cpu, lags = int(time.time()) + 3, sum(map(cpu_seconds, children)), []
        for second, record in enumerate(records):
            time.sleep(max(0, start + second - time.time()))
            record.time = 1000 * (start + second)
            if second >= SECONDS / 3 and second % 3 == 0:
                lags.append(lag(influxd, count))
            for n in range(count):
                client.publish(topic(f"s{n}", "readings"), encode_reading(record))
        cpu, mib = sum(map(cpu_seconds, children)) - cpu, sum(resident_mib(child.process.pid) for child in children)
        early, late = max(lags[: len(lags) // 2]), max(lags[len(lags) // 2 :])
        time.sleep(min(late, 60) + 5)
        written = sum(row["count"] for row in influxd.rows("SELECT count(wind_exergy_front) FROM readings"))
        client.disconnect()
        figure = f"lag {early:.1f} s, then {late:.1f} s; {cpu / SECONDS:.2f} cores, {mib:.0f} MiB; {written:,} records"
        is_met = late <= 1.2 * early + 1 < SECONDS and written == count * len(records)
        report(f"{count} stations through {hubs} hub{'s' * (hubs > 1)}", figure, "all, with no growing lag", is_met)


if __name__ == "__main__":
    through(20)
    through(200)
    through(200, hubs=2)
