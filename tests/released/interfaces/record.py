"""The text of a release's `interfaces.txt`: a [section], then each subject, with what it offers indented below."""

import re

from station.readings.quantities import QUANTITIES

HEADING = """\
# What release {version} offers to programs. Every later release must offer each line, and may offer more.
# Written by `python -m tests.released.interfaces`. Never edit it.
"""


def as_text(version, sections):
    """`sections` has a set of (subject, offer) pairs under each name."""
    lines, previous = [HEADING.format(version=version)], None
    for name, offers in sections.items():
        lines.append(f"\n[{name}]\n")
        for subject, offer in sorted(offers):
            lines += [f"{subject}\n"] * (subject != previous) + [f"    {offer}\n"]
            previous = subject
    return "".join(lines)


def read_record(path):
    sections = {}
    for line in path.read_text(encoding="utf-8").splitlines():
        if heading := re.fullmatch(r"\[([a-zA-Z ]+)\]", line):
            offers = sections[heading[1]] = set()
        elif line and not line.startswith(("#", " ")):
            subject = line
        elif line.startswith(" "):
            offers.add((subject, line.strip()))
    return sections


def json_keys(content, path=""):
    """Paths such as `.alerts[].rule`. Which quantities a table holds depends on the data, so they stand as one."""
    if isinstance(content, list):
        return {key for item in content for key in json_keys(item, f"{path}[]")}
    if not isinstance(content, dict):
        return set()
    if content.keys() <= QUANTITIES.keys():
        return {key for item in content.values() for key in json_keys(item, f"{path}.QUANTITY")}
    return {key for name, item in content.items() for key in (f"{path}.{name}", *json_keys(item, f"{path}.{name}"))}
