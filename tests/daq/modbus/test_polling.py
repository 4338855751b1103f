import asyncio
import itertools

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.devices import bus_table, device_table, line_of, polling, reply_to, scripted, site
from tests.support.fake_clock import on_fake_clock, stall
from tests.support.servers import eventually
from tests.support.stations import station_from

both_protocols = pytest.mark.parametrize("protocol", ["tcp", "rtu"])


def steps(records):
    return {later.time - earlier.time for earlier, later in itertools.pairwise(records)}


async def test_pymodbuss_own_server_is_read_and_its_refusal_explained(tmp_path):
    channels = 'channels.air_temp = { register = 10, type = "float32" }\nchannels.cell_temp.register = 50'
    station = station_from(site(0.2) + bus_table("a", "tcp", tmp_path) + f'[devices.d]\nbus = "a"\n{channels}')
    device = SimDevice(1, [SimData(10, values=21.5, datatype=DataType.FLOAT32)])
    server = ModbusTcpServer(device, address=("127.0.0.1", station.buses["a"].port))
    await server.serve_forever(background=True)
    async with polling(station) as (records, statuses):
        await eventually(lambda: len(records) >= 2)
    await server.shutdown()
    assert records[-1].values == {"air_temp": 21.5}
    assert "bus a, unit 1, holding register 50: the device has no such register" in statuses["d"].error


@both_protocols
@on_fake_clock
async def test_a_dead_device_costs_the_others_no_sample_even_with_a_timeout_longer_than_the_tick(tmp_path, protocol):
    devices = "".join(device_table(name, "a", unit) for unit, name in enumerate("wxyz", 1))
    station, dead = station_from(site(0.5) + bus_table("a", protocol, tmp_path, timeout=1.2) + devices), {1}
    async with (
        scripted(station.buses["a"], lambda unit, _: None if unit in dead else 0.005),
        polling(station) as (records, statuses),
    ):
        await eventually(lambda: len(records) >= 3)
        dead.add(2)
        await eventually(lambda: statuses["w"].state == statuses["x"].state == "down")
        assert records[-1].values == {"y_0": 3000, "z_0": 4000}
        dead.clear()
        await eventually(lambda: len(records[-1].values) == 4)
    assert all({"y_0", "z_0"} <= record.values.keys() for record in records)
    assert steps(records) == {500} and records[0].time % 500 == 0
    assert statuses["w"].polls < len(records)


@on_fake_clock
async def test_a_dead_bus_holds_up_no_other_and_is_found_when_it_comes(tmp_path):
    buses = (
        bus_table("good", "tcp", tmp_path) + bus_table("mute", "tcp", tmp_path, 5) + bus_table("gone", "rtu", tmp_path)
    )
    station = station_from(site(0.25) + buses + "".join(device_table(n, n, 1) for n in ("good", "mute", "gone")))
    async with (
        scripted(station.buses["good"]),
        scripted(station.buses["mute"], lambda *_: None),
        polling(station) as (records, statuses),
    ):
        await eventually(lambda: len(records) >= 8)
        assert "is the adapter plugged in?" in statuses["gone"].error
        for _ in range(2):  # plugged in, pulled out, and plugged in again as another terminal
            async with scripted(station.buses["gone"]):
                await eventually(lambda: "gone_0" in records[-1].values)
            await eventually(lambda: "gone_0" not in records[-1].values)
    assert steps(records) == {250} and all("good_0" in record.values for record in records)


@both_protocols
@on_fake_clock
async def test_a_late_reply_is_never_taken_for_another_of_the_same_length(tmp_path, protocol):
    station = station_from(site(0.1) + bus_table("a", protocol, tmp_path, 0.2) + device_table("d", "a", 1, (0, 50)))
    delays = itertools.cycle([0.03, 0.27, 0.08, 0.08, 0.08, 0.28, 0.08])
    async with scripted(station.buses["a"], lambda *_: next(delays)), polling(station) as (records, statuses):
        await eventually(lambda: statuses["d"].failures >= 4 and len(records) >= 8)
    assert {item for record in records for item in record.values.items()} == {("d_0", 1000), ("d_50", 1050)}


@both_protocols
@on_fake_clock
async def test_a_device_slower_than_the_tick_is_still_read(tmp_path, protocol):
    station = station_from(site(0.1) + bus_table("a", protocol, tmp_path, 2) + device_table("d", "a", 1))
    async with scripted(station.buses["a"], lambda *_: 0.25), polling(station) as (records, statuses):
        await eventually(lambda: len(records) >= 4)
    assert statuses["d"].failures == 0 and min(steps(records)) >= 200


@on_fake_clock
async def test_a_device_with_its_own_interval_is_missing_from_the_records_between(tmp_path):
    devices = device_table("fast", "a", 1) + device_table("slow", "a", 2, more="interval = 1")
    station = station_from(site(0.25) + bus_table("a", "tcp", tmp_path) + devices)
    async with scripted(station.buses["a"]), polling(station) as (records, _):
        await eventually(lambda: len(records) >= 10)
    assert all(("slow_0" in record.values) == (record.time % 1000 == 0) for record in records[1:])


@on_fake_clock
async def test_a_device_that_hangs_up_after_every_reply_loses_no_sample(tmp_path):
    station = station_from(site(0.25) + bus_table("a", "tcp", tmp_path) + device_table("d", "a", 1, (0, 50)))

    async def answer_once(reader, writer):
        request = await reader.read(12)
        writer.write(request[:4] + b"\0\5\1\3\2" + request[8:10])
        writer.close()

    async with (
        await asyncio.start_server(answer_once, "127.0.0.1", station.buses["a"].port),
        polling(station) as (records, statuses),
    ):
        await eventually(lambda: len(records) >= 5)
    assert all(record.values == {"d_0": 0, "d_50": 50} for record in records) and statuses["d"].failures == 0


@on_fake_clock
async def test_while_only_a_slow_device_answers_every_tick_still_has_its_record(tmp_path):
    station = station_from(
        site(0.25) + bus_table("a", "tcp", tmp_path) + device_table("d", "a", 1, more="interval = 1")
    )
    async with scripted(station.buses["a"]), polling(station) as (records, _):
        await eventually(lambda: len(records) >= 9)
    assert steps(records) == {250} and [record.values for record in records].count({}) >= 5


@on_fake_clock
async def test_a_slow_device_that_comes_back_is_recorded_without_waiting_for_its_interval(tmp_path):
    station = station_from(
        site(0.25) + bus_table("a", "tcp", tmp_path) + device_table("d", "a", 1, more="interval = 86400")
    )
    async with polling(station) as (records, statuses):
        await eventually(lambda: statuses["d"].state == "down")
        async with scripted(station.buses["a"], lambda *_: 0.1):
            await eventually(lambda: records)
    assert records[0].values == {"d_0": 1000}


@on_fake_clock
async def test_a_devices_values_stay_together_when_its_poll_outlasts_the_tick(tmp_path):
    station = station_from(site(0.1) + bus_table("a", "tcp", tmp_path, 2) + device_table("d", "a", 1, (0, 50)))
    async with scripted(station.buses["a"], lambda *_: 0.12), polling(station) as (records, _):
        await eventually(lambda: len(records) >= 3)
    assert all(len(record.values) == 2 for record in records)


def counting(bus, on_request):
    """A device whose register counts its replies. `on_request(count, send)` sends that one."""
    counts = itertools.count(1)

    def talker(send):
        def hear(request):
            count = next(counts)
            on_request(count, lambda: send(reply_to(bus, request, [count])))

        return hear

    return line_of(bus, talker)


@both_protocols
@pytest.mark.parametrize("seconds", [0.15, 0.3, 0.6, 5])
@pytest.mark.parametrize("loop_passes", range(4))
@on_fake_clock
async def test_a_reply_that_came_in_time_is_kept_however_late_the_process_gets_to_it(
    tmp_path, protocol, seconds, loop_passes
):
    """The stall outlasts the tick, or the timeout of 0.5 s, at each step from the reply to its record."""
    station = station_from(site(0.1) + bus_table("a", protocol, tmp_path) + device_table("d", "a", 1))

    def stall_after(passes):
        asyncio.get_running_loop().call_soon(stall_after, passes - 1) if passes else stall(seconds)

    def on_request(count, send):
        send()
        if count == 3:
            stall_after(loop_passes)

    async with counting(station.buses["a"], on_request), polling(station) as (records, statuses):
        await eventually(lambda: len(records) >= 6)
    assert [record.values["d_0"] for record in records[:6]] == [1, 2, 3, 4, 5, 6] and statuses["d"].failures == 0


@both_protocols
@on_fake_clock
async def test_a_reply_that_came_while_the_process_was_not_running_is_no_timeout(tmp_path, protocol):
    station = station_from(site(0.1) + bus_table("a", protocol, tmp_path) + device_table("d", "a", 1))

    def on_request(count, send):
        if count == 3:
            stall(0.6)
        asyncio.get_running_loop().call_at(0, send)  # after the loop's look at the port, and before its other timers

    async with counting(station.buses["a"], on_request), polling(station) as (records, statuses):
        await eventually(lambda: len(records) >= 6)
    assert [record.values["d_0"] for record in records[:6]] == [1, 2, 3, 4, 5, 6] and statuses["d"].failures == 0


@both_protocols
@pytest.mark.parametrize("loop_passes", range(6))
@on_fake_clock
async def test_a_reply_that_comes_just_as_its_tick_ends_is_in_one_record_or_the_next(tmp_path, protocol, loop_passes):
    station = station_from(site(0.1) + bus_table("a", protocol, tmp_path) + device_table("d", "a", 1))

    def send_after(passes, send):
        asyncio.get_running_loop().call_soon(send_after, passes - 1, send) if passes else send()

    def on_request(count, send):
        if count == 3:
            stall(0.11)
        send_after(loop_passes if count == 3 else 0, send)

    async with counting(station.buses["a"], on_request), polling(station) as (records, _):
        await eventually(lambda: len(records) >= 6)
    assert [record.values["d_0"] for record in records[:6]] == [1, 2, 3, 4, 5, 6]
