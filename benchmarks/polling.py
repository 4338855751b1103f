"""daq beside collectd, each polling 20 devices of 17 registers at 1 Hz into Mosquitto; and daq at ten times that."""

import time

from benchmarks.common import cpu_seconds, report, resident_mib, workshop, written_bytes
from tests.support.rig import service_tables
from tests.support.servers import Child, Exergon, Mosquitto, free_port, program
from tests.support.stations import write_station

DEVICES, REGISTERS, SECONDS = 20, 17, 20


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
        for count in (1, 10):
            daq = stack.enter_context(Exergon(folder, "daq", *files[:count], "--data-dir", folder))
            (ours, written), mib = (
                cost(daq, broker, "exergon/+/readings", DEVICES * REGISTERS),
                resident_mib(daq.process.pid),
            )
            figure = f"{ours:.3f} s, {ours / theirs:.2f} × collectd's {theirs:.3f}"
            report(f"daq CPU for 1,000 values, {count * DEVICES} devices", figure, "0.5 ×", ours <= theirs / 2)
            figure = f"{mib:.0f} MiB (collectd {their_mib:.0f}); writes {written / 1024:.0f} KiB/s"
            report(f"daq memory, {count * DEVICES} devices", figure, *(("50 MiB", mib <= 50) if count == 1 else ()))
            daq.kill()


if __name__ == "__main__":
    main()
