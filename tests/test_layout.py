"""What import-linter cannot see of the tree's design."""

import ast
import re
from collections import Counter
from pathlib import Path

from exergon.shadowing import PACKAGES

ROOT = Path(__file__).parent.parent
SOURCES = [path for package in ("exergon", *PACKAGES) for path in (ROOT / package).rglob("*.py")]
_SQL = re.compile(r"\b(SELECT .* FROM|DELETE FROM|INTO \w+ |UPDATE \w+ SET|CREATE TABLE|PRAGMA )", re.DOTALL)


def test_no_folder_has_over_16_modules():
    tops = ("exergon", *PACKAGES, "tests", "benchmarks", "tools")
    sizes = Counter(path.parent for top in tops for kind in ("*.py", "*.js") for path in (ROOT / top).rglob(kind))
    assert sizes and not {folder: size for folder, size in sizes.items() if size > 16}


def test_every_room_says_what_it_is_for():
    rooms = {path.parent for path in SOURCES}
    assert not [room for room in rooms if not ast.get_docstring(ast.parse((room / "__init__.py").read_text()))]


def uses_sql(path):
    return any(
        (isinstance(node, ast.Attribute) and node.attr in ("db", "executemany", "executescript"))
        or (isinstance(node, ast.Constant) and isinstance(node.value, str) and _SQL.search(node.value))
        for node in ast.walk(ast.parse(path.read_text()))
    )


def test_sql_stands_only_in_the_archive_the_journal_and_the_reader_of_weewx():
    rooms = (
        ROOT / "station/archive",
        ROOT / "dashboards/grafana",
        ROOT / "processing/outputs/influx",
    )  # two in InfluxQL
    outside = {path for path in SOURCES if uses_sql(path) and not any(map(path.is_relative_to, rooms))}
    assert outside == {
        ROOT / "daq/journal/store.py",
        ROOT / "daq/files/formats/weewx.py",
        ROOT / "station/support/database.py",
    }
