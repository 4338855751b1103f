"""A bounded, coverage-guided run over each parser: `pip install atheris`, then `python -m benchmarks.soak.fuzz`."""

import contextlib
import math
import os
import subprocess
import sys
import tempfile
from datetime import UTC
from pathlib import Path

import numpy as np

RUNS, SECONDS = 150_000, int(os.environ.get("FUZZ_SECONDS", "20"))
NAMES = (
    "nmea",
    "windsonic",
    "wxt",
    "sdi12",
    "vedirect",
    "line",
    "modbus-rtu",
    "modbus-ascii",
    "modbus-tcp",
    "payload",
    "time",
    "formula",
    "heading",
    "counter",
    "table",
)


def fuzz(name):
    import atheris

    with atheris.instrument_imports(include=["daq", "station"]):
        from daq.files.cells import CellUnits
        from daq.files.columns.names import split_unit
        from daq.files.columns.sources import Target
        from daq.files.series import counters
        from daq.files.series.samples import Samples
        from daq.files.time.text import parse_count, parse_moment, parse_month
        from daq.modbus.framing import FRAMINGS
        from daq.text.registry import TEXT_PROTOCOLS
        from daq.topics import json_or_none, number_at
        from station.mqtt import payloads
        from station.settings.formulas import parse as parse_formula
        from tests.support.files.tables import ROOF, dry_run, records_in
    from processing.derive.formulas import evaluate
    from simulators.text_unit import _with_crc, _xor
    from station.support.errors import UserError

    def sealed(data):
        """With a sound checksum, so that the fuzzer gets past it."""
        text = bytes(byte & 0x7F for byte in data).decode()
        block = b"\r\n" + data + b"\r\nChecksum\t"
        forms = {"nmea": f"${text}*{_xor(text)}\n", "windsonic": f"\x02{text}\x03{_xor(text)}\n"}
        return (
            block + bytes([-sum(block) % 256])
            if name == "vedirect"
            else forms.get(name, _with_crc(text) + "\n").encode()
        )

    def one(data):
        if name in TEXT_PROTOCOLS:
            messages = TEXT_PROTOCOLS[name].parser().feed(data + b"\n" + sealed(data))
            assert all(math.isfinite(value) for message in messages for value in message.values.values())
        elif name in FRAMINGS:
            assert all(len(reply.data) < 256 for reply in FRAMINGS[name]().feed(data))
        elif name == "formula":
            try:
                parse_formula(text := data.decode(errors="replace"))
            except UserError:
                return
            assert not math.isinf(evaluate(text, {}, 1).value[0])
        elif name == "time":
            for parse in (parse_moment, parse_count, parse_month):
                if moment := parse(data.decode(errors="replace")):
                    moment[0].day_number(True)
        elif name == "heading":
            split_unit(text := data.decode(errors="replace"))
            CellUnits().number(text, ".", (0, ""))
        elif name == "counter" and len(data) >= 4:
            waits, readings = np.frombuffer(data[: len(data) // 2 * 2], np.uint8).reshape(-1, 2).T.astype(np.int64)
            samples = Samples(np.cumsum(1000 + 100 * waits**3), readings**3 / 10)
            found = counters.count(samples, 0.1 * data[0], Target("W", "", *[4000, 6400] * (data[1] % 2)), UTC)
            assert (found.end > found.start).all() and not (found.energy < 0).any()
        elif name == "table":
            table.write_bytes(data)
            with contextlib.suppress(UserError):
                assert (records_in(table, ROOF + dry_run(table)["proposal"]).interval > 0).all()
        else:
            number_at(data, json_or_none(data), "a.0")
            try:
                payloads.decode_reading(data)
            except payloads.Malformed:
                return

    with tempfile.TemporaryDirectory() as folder:
        table, options = Path(folder, "table"), ["-max_len=200"]
        if name == "table":  # it begins from the cases, and adds what it finds to the first folder
            options = ["-max_len=10000", folder, str(Path(__file__).parent.parent / "tests/daq/files/cases")]
        limits = [f"-atheris_runs={RUNS}", "-seed=1", f"-max_total_time={SECONDS}", "-timeout=20"]
        atheris.Setup([sys.argv[0], *limits, *options], one)
        atheris.Fuzz()


def main():
    failed = False
    for name in NAMES:
        run = subprocess.run([sys.executable, "-m", "benchmarks.soak.fuzz", name], capture_output=True, text=True)
        print(
            name,
            run.stderr.splitlines()[-1] if run.returncode == 0 else run.stdout[-900:] + run.stderr[-600:],
            flush=True,
        )
        failed |= run.returncode != 0
    sys.exit(failed)


if __name__ == "__main__":
    fuzz(sys.argv[1]) if sys.argv[1:] else main()
