"""Many stations at 1 Hz through one hub, each with its own settings: beside release 0.1.0, and beside a bare bridge."""

import math
import sys
import time
from itertools import takewhile
from typing import NamedTuple

from msgspec.structs import replace
from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.common import cpu_seconds, report, resident_mib, workshop
from benchmarks.peers.release import OURS, released
from station.mqtt.payloads import encode_reading, topic
from tests.support.rig import service_tables
from tests.support.servers import Child, Influxd, Mosquitto
from tests.support.simulated import WIRED, simulate, stated_uncertainties
from tests.support.stations import REFERENCE, records_of, write_station

SECONDS, WARMING_UP = 75, 15  # longer than the minute after which a hub stores its sums
LONGEST_LAG = 3
COUNTS = (5, 10, 15, 20, 30, 40, 50, 75, 100, 125, 150, 175, 200, 250, 300, 400, 500, 750, 1000)
RECORDS = records_of(simulate(WIRED, 1, 0.5, breezy=True)[0], "live")


class Outcome(NamedTuple):
    lag: float  # the worst
    cpu_ms: float  # a record
    mib: float
    is_whole: bool

    @property
    def keeps_up(self):
        return self.lag < LONGEST_LAG and self.is_whole


def station_text(n):
    own = REFERENCE.replace('"roof"', f'"s{n}"').replace("elevation = 80", f"elevation = {80 + n}")
    own = own.replace("area = 6.0", f"area = {6 + n / 1000}").replace(
        "diameter = 3.2", f"diameter = {3.2 + n / 10_000}"
    )
    return own + stated_uncertainties()


def lag(influxd, count, start):
    """The age of the newest record in InfluxDB, of the station that is furthest behind."""
    rows = influxd.rows("SELECT last(wind_speed_front) FROM readings GROUP BY station")
    return time.time() - (min(row["time"] for row in rows) / 1000 if len(rows) == count else start)


def publish(broker, influxd, child, count):
    client = Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    start, lags = int(time.time()) + 3, []
    for second in range(SECONDS):
        time.sleep(max(0, start + second - time.time()))
        if second == WARMING_UP:
            cpu = cpu_seconds(child)
        for n in range(count):
            record = replace(RECORDS[n + second], time=1000 * (start + second), seq=second)
            client.publish(topic(f"s{n}", "readings"), encode_reading(record), qos=1)
        if second >= WARMING_UP:
            time.sleep(max(0, start + second + 0.9 - time.time()))  # just before the next, when the lag is greatest
            lags.append(lag(influxd, count, start))
    cpu_ms = 1000 * (cpu_seconds(child) - cpu) / count / (SECONDS - WARMING_UP)
    mib = resident_mib(child.process.pid, peak=True)
    time.sleep(min(max(lags), 30) + 2)
    written = sum(row["count"] for row in influxd.rows("SELECT count(wind_speed_front) FROM readings"))
    client.disconnect()
    return Outcome(max(lags), cpu_ms, mib, written == count * SECONDS)


def through(version, count):
    """With no version, through the bridge."""
    with workshop() as (folder, stack):
        broker, influxd = stack.enter_context(Mosquitto(folder)), stack.enter_context(Influxd(folder))
        if version is None:
            bridge = Child(folder, [sys.executable, "-m", "benchmarks.peers.bridge", broker.port, influxd.url])
            return publish(broker, influxd, stack.enter_context(bridge).wait_for("bridging"), count)
        (stations := folder / "stations").mkdir()
        for n in range(count):
            write_station(stations, station_text(n) + service_tables(broker, influxd), f"s{n}.toml")
        hub = stack.enter_context(version.service(folder, "run", stations, "--data-dir", folder / "data", "--port", 0))
        assert hub.url
        outcome = publish(broker, influxd, hub, count)
    figure = f"lag {outcome.lag:.1f} s, {outcome.cpu_ms:.1f} ms of CPU a record, {outcome.mib:.0f} MiB"
    report(f"{count} stations, {version.name}", figure + ("" if outcome.is_whole else "; not all had come"))
    return outcome


def most_stations(version, first, known):
    """Up or down the ladder of counts from `first`. `known` has outcomes by count."""

    def keeps_up(count):
        return (known.get(count) or through(version, count)).keeps_up

    if keeps_up(first):
        return max([first, *takewhile(keeps_up, (count for count in COUNTS if count > first))])
    return next((count for count in reversed(COUNTS) if count < first and keeps_up(count)), 0)


def main(release):
    theirs, ours, floor = through(release, 50), through(OURS, 50), through(None, 50)
    figure = f"{ours.lag:.1f} s, {ours.lag / theirs.lag:.2f} × release 0.1.0's"
    is_met = ours.is_whole and ours.lag <= max(LONGEST_LAG, theirs.lag / 4)
    report("Worst lag with 50 stations", figure, "3 s, or 0.25 ×", is_met)
    figure = f"{ours.cpu_ms / floor.cpu_ms:.0f} × its {floor.cpu_ms:.2f} ms"
    report("CPU a record with 50 stations, over a bare bridge's", figure)
    their_most = most_stations(release, 30, {50: theirs})
    our_most = most_stations(OURS, next((one for one in COUNTS if one >= max(150, 4 * their_most)), 1000), {50: ours})
    figure = f"{our_most}, {our_most / their_most if their_most else math.inf:.1f} × release 0.1.0's {their_most}"
    report("Stations with a lag under 3 s", figure, "4 ×", our_most >= 4 * their_most)
    report("The same, against the goal", our_most, "1,000", our_most >= 1000)


if __name__ == "__main__":
    with workshop() as (top, _):
        main(released(top))
