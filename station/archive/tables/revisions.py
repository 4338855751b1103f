"""Periods whose results have changed with no new arrival: by an import, or by corrected settings."""

from typing import NamedTuple

from station.archive.store import Archive


class Revision(NamedTuple):
    number: int
    start: int
    end: int
    # Where it only added records, their first arrival number: a follower that is not yet there needs no revision.
    first_arrival: int | None


def revise(archive: Archive, station: str, start: int, end: int, first_arrival: int | None = None) -> None:
    archive.db.execute("INSERT INTO revisions VALUES (NULL, ?, ?, ?, ?)", (station, start, end, first_arrival))


def revisions_after(archive: Archive, station: str, number: int) -> list[Revision]:
    query = "SELECT number, start, end, first_arrival FROM revisions WHERE number > ? AND station = ? ORDER BY number"
    return [Revision(*row) for row in archive.db.execute(query, (number, station))]


def last_revisions(archive: Archive) -> dict[str, int]:
    return dict(archive.db.execute("SELECT station, max(number) FROM revisions GROUP BY station"))
