import pytest

from tests.support.chaos.faults import Chaos
from tests.support.forked import ForkedExergon
from tests.support.servers import MOSTLY_WAITS

pytestmark = MOSTLY_WAITS


def test_every_fault_once_loses_and_doubles_nothing(tmp_path, cleanup):
    chaos = Chaos(tmp_path, cleanup, seed=1, service=ForkedExergon)
    chaos.run(rounds=1, backlog_seconds=3000)
    records, outcome = chaos.outcome(patience=120)
    assert records > 3000 and outcome["archive"] == outcome["InfluxDB"] == {"lost": 0, "doubled": 0}
    kwh, found = chaos.energy(patience=120)
    assert kwh > 2 and found == pytest.approx(dict.fromkeys(found, kwh), rel=1e-6)
    assert list(chaos.hub.glob("archive.sqlite.damaged-*")) and list(chaos.edge.glob("journal/*.damaged-*"))
