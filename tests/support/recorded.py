"""An archive with an eventful morning in it."""

from processing.alerts.service import catch_up
from simulators.reference import WIRING_FILE
from station.archive.settings_history import adopt_settings
from station.archive.store import Archive
from station.archive.tables.sessions import add_session
from station.readings import times
from station.readings.frame import concatenate
from tests.support.simulated import WIRED, Run
from tests.support.stations import JUNE, REFERENCE, store

WIRED_TEXT = REFERENCE + WIRING_FILE.read_text()
SESSION = "Morning <b>1</b>"


def record_a_morning(folder):
    """The session begins while a sensor is stuck and a loss is building, so its results depend on what came before."""
    run, parts = Run(WIRED, 21, JUNE - times.HOUR, step=5, breezy=True), []
    for hours, faults in ((0.8, {}), (0.7, {"lost-string": 1 / 3, "stuck-anemometer": 1}), (0.75, {})):
        run.simulation.faults.clear()
        run.simulation.faults.update(faults)
        parts.append(run.next(hours)[0])
    archive = Archive(folder)
    adopt_settings(archive, WIRED)
    store(archive, concatenate(parts))
    catch_up(archive, WIRED)
    add_session(archive, "roof", SESSION, "=notes", (JUNE, run.now))
    return archive
