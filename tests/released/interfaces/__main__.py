"""`python -m tests.released.interfaces` records this version's interfaces, in its folder of tests/released."""

import sys
import tempfile
from pathlib import Path

import exergon
from tests.released.interfaces import accepted, declared, printed, served
from tests.released.interfaces.record import as_text

path = Path(__file__).parents[1] / exergon.__version__ / "interfaces.txt"
if path.exists():
    sys.exit(f"{path} exists, and a release's record never changes")
with tempfile.TemporaryDirectory() as scratch:
    folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in range(3)]
    with served.running_hub(folders[0]) as hub:
        sections = {
            "commands": declared.commands(),
            "station files": declared.station_files(),
            "Python": declared.python_api(),
            "names": declared.names(),
            "inputs": accepted.inputs(),
            "command output": printed.command_output(folders[1]),
            "routes": served.routes(folders[2]),
            "HTTP": served.http(hub),
            "MQTT": served.topics(hub),
            "InfluxDB": served.influxdb(hub),
        }
path.parent.mkdir(exist_ok=True)
path.write_text(as_text(exergon.__version__, sections), encoding="utf-8")
