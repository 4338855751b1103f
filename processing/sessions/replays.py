"""Naming a replay, and moving its playhead."""

import re
from typing import Any

from msgspec.structs import replace

from station.archive import Archive, Replay
from station.readings import times
from station.settings.schema import Station
from station.support.errors import UserError

MAX_SPEED = 1e6
MAX_REPLAYS = 50


def replay_id(station_id: str, name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name) or name == "live":
        raise UserError(f"{name[:50]!r} cannot name a replay: use up to 40 letters, digits, - and _, other than 'live'")
    return f"{station_id}~{name}"


def host_id(id: str) -> str:
    """Of the station that a replay is kept under. A station's own id stays as it is."""
    return id.partition("~")[0]


def present(archive: Archive, station: Station) -> int:
    """The moment that a station's page shows: now, or for a replay the last record up to its playhead."""
    if not station.is_replay:
        return times.now()
    replay = archive.replays.find(station.id)
    return max(
        replay.start,
        min(archive.replays.playhead(replay).now(replay.end), archive.progress(station.id).latest_time or 0),
    )


def parse_speed(stated: object) -> float | None:
    if stated == "max":
        return None
    try:
        if 0 < (speed := float(str(stated).removesuffix("x"))) <= MAX_SPEED:
            return speed
    except ValueError:
        pass
    raise UserError(f"the speed must be max, or a number above 0 and up to {MAX_SPEED:,.0f}")


def move_playhead(archive: Archive, replay: Replay, **changes: Any) -> None:
    """Change any of `position`, `speed` and `playing`."""
    with archive.writing():
        known = archive.replays.playhead(replay)
        position = present(archive, replay.settings) if known.speed is None and known.playing else known.now(replay.end)
        moved = replace(replace(known, position=position, at=times.now()), **changes)
        moved.position = min(max(moved.position, replay.start), replay.end)
        archive.replays.put_playhead(replay, moved)


def outline(replay: Replay) -> dict[str, Any]:
    return {
        "id": replay.id,
        "name": replay.id.partition("~")[2],
        "title": replay.title,
        "start": times.iso(replay.start),
        "end": times.iso(replay.end),
        "finished": replay.figures is not None,
    }
