"""Notices that wait to be sent, in order, to each target."""

import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

MQTT_TARGET = "mqtt"  # the other targets are people's


class OutboxMessage(NamedTuple):
    id: int
    payload: bytes


class Outbox:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, station: str, targets: Iterable[str], payload: bytes) -> None:
        rows = [(station, target, payload) for target in targets]
        self._db.executemany("INSERT INTO outbox (station, target, message) VALUES (?, ?, ?)", rows)

    def oldest(self, station: str, target: str) -> OutboxMessage | None:
        query = "SELECT id, CAST(message AS BLOB) FROM outbox WHERE station = ? AND target = ? ORDER BY id LIMIT 1"
        row = self._db.execute(query, (station, target)).fetchone()
        return OutboxMessage(*row) if row else None

    def remove(self, id: int) -> None:
        self._db.execute("DELETE FROM outbox WHERE id = ?", (id,))

    def targets(self, station: str) -> set[str]:
        """Those for which something waits."""
        return {row[0] for row in self._db.execute("SELECT DISTINCT target FROM outbox WHERE station = ?", (station,))}

    def hand_over(self, station: str, target: str, heirs: Iterable[str]) -> int:
        """Empty a target's queue, and give each heir a copy of it. Returns how many messages it had."""
        copy = """INSERT INTO outbox (station, target, message)
            SELECT station, ?, message FROM outbox WHERE station = ? AND target = ? ORDER BY id"""
        self._db.executemany(copy, [(heir, station, target) for heir in heirs])
        return self._db.execute("DELETE FROM outbox WHERE station = ? AND target = ?", (station, target)).rowcount

    def count(self, station: str, *, only_to_people: bool = False) -> int:
        query = "SELECT count(*) FROM outbox WHERE station = ? AND target IS NOT ?"
        return int(self._db.execute(query, (station, MQTT_TARGET if only_to_people else None)).fetchone()[0])
