import contextlib
import gzip
import io
import random
import resource
import sqlite3
import subprocess
import sys
import zipfile
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.readings import times
from station.support.errors import UserError
from tests.support.files.containers import as_xls, as_xlsx, as_zip
from tests.support.files.tables import MIDNIGHT, ROOF, analyze, dry_run, records_in, table_text, with_proposal
from tests.support.stations import write_station

TEXT = table_text("pv_power", [1000, 2000, 3000])
ROWS = [
    ["time", "pv_power"],
    *([times.to_datetime(MIDNIGHT + 600_000 * n).replace(tzinfo=None), 1000 * (n + 1)] for n in range(3)),
]


def weewx(path, rows):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(
            "CREATE TABLE archive (dateTime, usUnits, interval, barometer, pressure, inTemp, outTemp, windSpeed, UV)"
        )
        db.executemany("INSERT INTO archive VALUES (?, ?, 5, 30.2, ?, 70, ?, ?, NULL)", rows)
    return path


def test_the_tables_in_a_zip_merge_and_its_other_files_are_passed_over(write):
    later = table_text("pv_power", [600] * 6, start=MIDNIGHT + times.HOUR)
    members = {"a/1.xlsx": as_xlsx(ROWS), "a/2.csv": later, "README.txt": "Hello", "__MACOSX/._2.csv": "\0\5", "a/": ""}
    found = analyze(write(as_zip(members)))
    assert found["energy_kwh"]["pv_power"] == pytest.approx(1.6) and found["files"][1]["file"].endswith(
        "log.csv (a/2.csv)"
    )


def test_an_old_workbook(write):
    assert analyze(write(as_xls(ROWS)))["energy_kwh"]["pv_power"] == 1


def test_weewx_s_three_unit_systems_in_one_archive(tmp_path):
    start = MIDNIGHT // 1000
    rows = [(start + 300, 1, 29.53, 50, 22.369), (start + 600, 16, 1000, 10, 36), (start + 900, 17, 1000, 10, 10)]
    path = weewx(tmp_path / "my #1?.sdb", rows)
    frame, before = records_in(path, with_proposal(path)), path.read_bytes()
    assert frame.time.tolist() == [MIDNIGHT, MIDNIGHT + 300_000, MIDNIGHT + 600_000] and path.read_bytes() == before
    for row in range(3):
        assert frame.values_at(row) == pytest.approx(
            {"air_pressure": 1000, "air_temp": 10, "wind_speed_front": 10}, rel=1e-4
        )
    with pytest.raises(UserError, match="usUnits 3"):
        analyze(weewx(tmp_path / "odd.sdb", [(start, 3, 1, 1, 1)]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(TEXT.encode())[:-12], "cannot be read as gzip"),
        (gzip.compress(gzip.compress(TEXT.encode())), "packed twice"),
        (as_zip({"inner.zip": as_zip({"a.csv": TEXT})}), "inside another"),
        (as_zip({"a.pdf": "%PDF"}), "no table in it"),
        (as_zip({f"{n}.csv": "x" for n in range(501)}), "over 500 files"),
        (as_zip({"a.csv": TEXT}, zipfile.ZIP_BZIP2), "another method"),
        (b"<html><table><tr><td>1", "HTML or XML"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as xls"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_unpacked_is_named(write, content, words):
    with pytest.raises(UserError, match=words):
        analyze(write(content))


def zip_of_zeros(mebibytes, declared):
    """One block of deflate again and again, since packing so much would take longer than the test."""
    packer = zlib.compressobj(wbits=-15)
    block = packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as packed:
        packed.writestr("a.csv", block * mebibytes + packer.flush())
        packed.filelist[0].compress_type, packed.filelist[0].file_size = zipfile.ZIP_DEFLATED, declared
    return content.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gzip.compress(bytes(1 << 20)) * 20_000, "unpacks to over 1 GiB"),
        (lambda: zip_of_zeros(3000, 3000 << 20), "unpacks to over 1 GiB"),
        (lambda: zip_of_zeros(3000, 1000), "cannot be read as zip"),
    ],
    ids=["gzip", "zip", "zip that lies"],
)
def test_a_file_that_unpacks_too_far_is_refused_in_little_memory_and_with_nothing_on_the_disk(
    tmp_path, write, make, words
):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    command = [sys.executable, "-m", "exergon", "analyze", write(make()), "--station", write_station(tmp_path, ROOF)]
    result = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)
    assert result.returncode == 2 and words in result.stderr


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    from tests.daq.files.test_cases import CASES

    cases = [path.read_bytes() for path in sorted(CASES.glob("*/*")) if path.suffix != ".toml"]
    return tmp_path_factory.mktemp("mangled") / "file", [*cases, as_xls(ROWS), as_xls(ROWS), as_xlsx(ROWS)]


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_any_mangled_file_is_read_or_refused_but_never_crashes(sound_files, seed):
    chance, (path, contents) = random.Random(seed), sound_files
    content = bytearray(chance.choice(contents))
    for _ in range(chance.randint(1, 6)):
        place, junk = (
            chance.randrange(len(content)),
            chance.choice([b'"', b",", b"\n", b"\0", b"\xff", b" ", b"9", b"-", b"e9"]),
        )
        content[place : place + (len(junk) if content.count(0) > 9 else chance.choice([0, 1, 20]))] = junk
    path.write_bytes(content)
    with contextlib.suppress(UserError):
        station = ROOF + dry_run(path)["proposal"]
        frame = records_in(path, station)
        assert (frame.interval > 0).all() and (frame.time[1:] >= frame.time[:-1]).all()
