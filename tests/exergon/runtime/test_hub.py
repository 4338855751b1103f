import contextlib
import threading

import pytest

from exergon.runtime.hub import ALL, Hub
from station.archive import Archive
from station.readings import times
from station.support.errors import UserError
from tests.support.rig import CountingDevice
from tests.support.servers import eventually, wait_until
from tests.support.stations import station_from


async def test_polling_goes_on_while_the_hubs_own_loop_is_held_up_and_every_answer_is_recorded(tmp_path, cleanup):
    device = cleanup.enter_context(CountingDevice())
    async with contextlib.AsyncExitStack() as stack:
        await Hub(stack, [station_from(device.station(0.05))], tmp_path, ALL).start()
        archive = cleanup.enter_context(contextlib.closing(Archive(tmp_path)))

        def recorded():
            return list(archive.read("roof", 0, times.END_OF_TIME).values.get("pv_power", []))

        await eventually(recorded)
        polls = device.polls + 20
        wait_until(lambda: device.polls >= polls)  # which blocks the loop of the broker, the recorder and the rest
        await eventually(lambda: recorded()[:polls] == list(range(1, polls + 1)))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith(("daq", "journal"))]


async def test_a_failure_to_start_polling_reaches_the_command(tmp_path, cleanup):
    (tmp_path / "journal").write_text("a file, where its folder should be")
    station = station_from(cleanup.enter_context(CountingDevice()).station())
    with pytest.raises(UserError, match="cannot make the folder"):
        async with contextlib.AsyncExitStack() as stack:
            await Hub(stack, [station], tmp_path, ALL).start()
