from tests.support.chaos.faults import Chaos
from tests.support.forked import ForkedExergon


def test_every_fault_once_loses_and_doubles_nothing(tmp_path, cleanup):
    chaos = Chaos(tmp_path, cleanup, seed=1, service=ForkedExergon)
    chaos.run(rounds=1, backlog_seconds=3000)
    records, outcome = chaos.outcome(patience=120)
    assert records > 3000 and outcome["archive"] == outcome["InfluxDB"] == {"lost": 0, "doubled": 0}
    assert list(chaos.hub.glob("archive.sqlite.damaged-*")) and list(chaos.edge.glob("journal/*.damaged-*"))
