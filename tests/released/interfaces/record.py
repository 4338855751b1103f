"""The text of a release's `interfaces.txt`: a [section], then each subject, with what it offers indented below."""

import re

from station.readings.quantities import QUANTITIES

HEADING = """\
# What release {version} offers to programs. Every later release must offer each line, and may offer more.
# Written by `python -m tests.released.interfaces`. Never edit it.
"""
_TABLES_OF_VALUES = (".values", ".means", ".energy_kwh")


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


def gone_from(recorded, offers):
    """The recorded offers that no longer hold. Needing less than before is no break."""

    def needs(offer):
        return set(offer.removeprefix("needs ").split(", ")) - {"nothing"}

    def needs_less(subject, then):
        return any(one == subject and now.startswith("needs ") and needs(now) <= needs(then) for one, now in offers)

    return sorted(pair for pair in recorded - offers if not (pair[1].startswith("needs ") and needs_less(*pair)))


def json_keys(content, path=""):
    """Paths such as `.alerts[].rule`. Which quantities a table holds depends on the data, so they stand as one.

    But every station here measures pv_power, which shows that a table of values is not empty.
    """
    if isinstance(content, list):
        return {key for item in content for key in json_keys(item, f"{path}[]")}
    if not isinstance(content, dict):
        return set()
    if content.keys() <= QUANTITIES.keys():
        keys = {key for item in content.values() for key in json_keys(item, f"{path}.QUANTITY")}
        return keys | {f"{path}.pv_power"} if "pv_power" in content and path.endswith(_TABLES_OF_VALUES) else keys
    return {key for name, item in content.items() for key in (f"{path}.{name}", *json_keys(item, f"{path}.{name}"))}
