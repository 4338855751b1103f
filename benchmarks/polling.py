"""daq beside collectd, each polling 20 devices of 17 registers at 1 Hz into Mosquitto; and daq at ten times that."""

import asyncio
import time

import numpy as np

from benchmarks.common import cpu_seconds, report, resident_mib, workshop, written_bytes
from benchmarks.peers.release import OURS, released
from processing.service import process_archive
from station.archive import Archive, import_frames
from station.readings import times
from tests.support.rig import CountingDevice, service_tables
from tests.support.servers import Child, Exergon, Influxd, Mosquitto, free_port, program, wait_until
from tests.support.stations import JUNE, frame_of, station_from, write_station

DEVICES, REGISTERS, SECONDS = 20, 17, 20
REFILLED, TICK = 86_400, 0.1


def station_text(id, ports, broker):
    text = f'[station]\nid = "{id}"\n'
    for device, port in enumerate(ports):
        text += f'[buses.b{device}]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {port}\n'
        text += f'[devices.d{device}]\nbus = "b{device}"\n'
        text += "".join(f'channels.d{device}_{n} = {{ register = {n}, unit = "V" }}\n' for n in range(REGISTERS))
    return text + service_tables(broker)


def collectd_config(folder, ports, broker):
    data = "".join(
        f'<Data "r{n}">\nRegisterBase {n}\nRegisterType Uint16\nRegisterCmd ReadHolding\n'
        f'Type gauge\nInstance "r{n}"\n</Data>\n'
        for n in range(REGISTERS)
    )
    collect = "".join(f'Collect "r{n}"\n' for n in range(REGISTERS))
    hosts = "".join(
        f'<Host "d{port}">\nAddress "127.0.0.1"\nPort "{port}"\nInterval 1\n<Slave 1>\n{collect}</Slave>\n</Host>\n'
        for port in ports
    )
    return (
        f'Hostname "bench"\nFQDNLookup false\nBaseDir "{folder}"\nInterval 1\nLoadPlugin modbus\nLoadPlugin mqtt\n'
        f"<Plugin modbus>\n{data}{hosts}</Plugin>\n"
        f'<Plugin mqtt>\n<Publish "out">\nHost "127.0.0.1"\nPort {broker.port}\n</Publish>\n</Plugin>\n'
    )


def cost(child, broker, topic, values_in_message):
    """CPU seconds for 1,000 values that a subscriber received, and bytes written a second."""
    from paho.mqtt.client import CallbackAPIVersion, Client

    heard, client = [], Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda *_: heard.append(None)
    client.connect("127.0.0.1", broker.port)
    client.subscribe(topic)
    client.loop_start()
    time.sleep(5)
    before = cpu_seconds(child), len(heard), written_bytes(child.process.pid)
    time.sleep(SECONDS)
    cpu, messages = cpu_seconds(child) - before[0], len(heard) - before[1]
    client.disconnect()
    assert messages, child.output
    return 1000 * cpu / (messages * values_in_message), (written_bytes(child.process.pid) - before[2]) / SECONDS


def main():
    with workshop() as (folder, stack):
        broker, ports = stack.enter_context(Mosquitto(folder)), [free_port() for _ in range(DEVICES)]
        files = [write_station(folder, station_text(f"s{n}", ports, broker), f"s{n}.toml") for n in range(10)]
        stack.enter_context(Exergon(folder, "simulate", files[0]))
        stack.enter_context(Exergon(folder, "record", *files, "--data-dir", folder))
        time.sleep(5)
        config = write_station(folder, collectd_config(folder, ports, broker), "collectd.conf")
        peer = Child(folder, [program("collectd"), "-f", "-C", config])
        stack.enter_context(peer)
        theirs, their_mib = cost(peer, broker, "collectd/#", 1)[0], resident_mib(peer.process.pid)
        peer.kill()

        def daq_cost(version, count):
            daq = stack.enter_context(
                version.service(folder, "daq", *files[:count], "--data-dir", folder / version.name)
            )
            found = (*cost(daq, broker, "exergon/+/readings", DEVICES * REGISTERS), resident_mib(daq.process.pid))
            daq.kill()
            return found

        before, _, mib_before = daq_cost(released(folder), 1)
        for count in (1, 10):
            ours, written, mib = daq_cost(OURS, count)
            if count == 1:
                figure = f"{ours / before:.2f} × its CPU, {mib / mib_before:.2f} × its memory"
                report("daq beside release 0.1.0", figure, "1 ×", ours <= before and mib <= mib_before)
            figure = f"{ours:.3f} s, {ours / theirs:.2f} × collectd's {theirs:.3f}"
            report(f"daq CPU for 1,000 values, {count * DEVICES} devices", figure, "0.5 ×", ours <= theirs / 2)
            figure = f"{mib:.0f} MiB (collectd {their_mib:.0f}); writes {written / 1024:.0f} KiB/s"
            report(f"daq memory, {count * DEVICES} devices", figure, *(("50 MiB", mib <= 50) if count == 1 else ()))


def longest_pause(device, is_over):
    """Between two polls, as the device sees them; and the seconds that it was watched."""
    started = last = time.monotonic()
    polls, longest = device.polls, 0
    while not is_over(last - started):
        while device.polls == polls:
            time.sleep(0.002)
        polls, longest, last = device.polls, max(longest, time.monotonic() - last), time.monotonic()
    return longest, last - started


def during_a_refill():
    """Whether polling keeps its pace while an emptied InfluxDB is filled again with a day of 1 Hz records."""
    with workshop() as (folder, stack):
        influxd, device = stack.enter_context(Influxd(folder)), stack.enter_context(CountingDevice())
        text, archive = device.station(TICK) + service_tables(influxd=influxd), Archive(folder)
        wander = np.random.default_rng(1).normal(0, 5, REFILLED)
        import_frames(archive, "roof", [frame_of({"pv_power": 9000 + wander, "poa_irradiance": 800 + wander}, 1)])
        asyncio.run(process_archive(folder, station_from(text)))
        stack.enter_context(Exergon(folder, "run", write_station(folder, text), "--data-dir", folder, "--port", 0))

        def written():
            return archive.positions.get("roof", archive.state.influxdb.get("roof").follower).arrival

        wait_until(lambda: written() > REFILLED)
        idle, _ = longest_pause(device, lambda seconds: seconds > 20)
        influxd.rows("DROP DATABASE exergon")
        influxd.rows("CREATE DATABASE exergon")
        wait_until(lambda: written() < REFILLED)
        busy, seconds = longest_pause(device, lambda _: written() > REFILLED)
        (row,) = influxd.rows(f"SELECT count(pv_power) FROM readings WHERE time < {JUNE + times.DAY}ms")
        figure = f"{1000 * busy:.0f} ms, {busy / idle:.2f} × that with none; {row['count']:,} in {seconds:.0f} s"
        is_met = busy < 2 * TICK and row["count"] == REFILLED
        report("Longest pause between polls at 10 Hz during a refill", figure, "no poll missed", is_met)


if __name__ == "__main__":
    during_a_refill()
    main()
