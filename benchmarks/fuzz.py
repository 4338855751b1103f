"""A bounded, coverage-guided run over each parser: `pip install atheris`, then `python -m benchmarks.fuzz`."""

import math
import subprocess
import sys

RUNS = 150_000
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
)


def fuzz(name):
    import atheris

    with atheris.instrument_imports(include=["daq", "station"]):
        from daq.files.time.text import parse_count, parse_moment
        from daq.modbus.framing import FRAMINGS
        from daq.text.registry import TEXT_PROTOCOLS
        from daq.topics import number_at
        from station.mqtt import payloads
        from station.settings.formulas import parse as parse_formula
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
            for parse in (parse_moment, parse_count):
                if moment := parse(data.decode(errors="replace")):
                    moment[0].day_number(True)
        else:
            number_at(data, "a.0")
            try:
                payloads.decode_reading(data)
            except payloads.Malformed:
                return

    atheris.Setup(
        [sys.argv[0], f"-atheris_runs={RUNS}", "-seed=1", "-max_len=200", "-max_total_time=20", "-timeout=5"], one
    )
    atheris.Fuzz()


def main():
    failed = False
    for name in NAMES:
        run = subprocess.run([sys.executable, "-m", "benchmarks.fuzz", name], capture_output=True, text=True)
        print(
            name,
            run.stderr.splitlines()[-1] if run.returncode == 0 else run.stdout[-900:] + run.stderr[-600:],
            flush=True,
        )
        failed |= run.returncode != 0
    sys.exit(failed)


if __name__ == "__main__":
    fuzz(sys.argv[1]) if sys.argv[1:] else main()
