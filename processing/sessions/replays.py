"""What the archive knows of each replay. A replay is a station of its own, whose id is `STATION~NAME`."""

import re
import shutil
from typing import Any, Literal

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from station.archive.store import Archive
from station.readings import times
from station.readings.quantities import QUANTITIES
from station.settings.rules import is_on_readings
from station.settings.schema import Station
from station.settings.section import OtherChannel
from station.support.errors import UserError, suggest

MAX_SPEED = 1e6
MAX_REPLAYS = 50
_REPLAY, _PLAYHEAD = "replay", "playhead"


SourceKind = Literal["archive", "file", "session file"]


class Replay(Struct, kw_only=True):
    station: dict[str, Any]  # as `portable` gives it
    source: SourceKind
    title: str
    path: str = ""
    reading: tuple[tuple[str, ...], str | None, bool | None] = ((), None, None)  # a file's time options
    start: int
    end: int
    original: dict[str, Any]  # the figures by the original settings
    figures: dict[str, Any] | None = None  # its own, once it has run to its end
    notify: bool = False

    @property
    def settings(self) -> Station:
        return from_portable(self.station)

    @property
    def id(self) -> str:
        return str(self.station["station"]["id"])


class Playhead(Struct):
    """Where a replay was at a moment of the wall clock, and how fast it moves. Any process can work out the rest."""

    position: int
    at: int
    speed: float | None  # None is flat out
    playing: bool

    def now(self, end: int) -> int:
        if not self.playing:
            return self.position
        return end if self.speed is None else min(end, self.position + round((times.now() - self.at) * self.speed))


def portable(station: Station) -> dict[str, Any]:
    """A station's settings without its wiring and services, and so without any secret."""
    own = {name: station.quantity(name) for name in [*station.signals, *station.channels, *station.files.columns]}
    channels = {name: OtherChannel(unit=quantity.unit, meaning=quantity.meaning) for name, quantity in own.items()}
    files = replace(station.files, follow=None)
    kept = Station(site=station.site, turbine=station.turbine, pv=station.pv, channels=channels, files=files)
    tables: dict[str, Any] = msgspec.to_builtins(replace(kept, alerts=station.alerts, tariff=station.tariff))
    return {key: table for key, table in tables.items() if key not in ("buses", "devices", "web", "storage")}


class _Portable(Station, frozen=True, kw_only=True):
    buses: dict[str, Any] = msgspec.field(default_factory=dict)  # msgspec cannot decode their union, and there are none


def from_portable(tables: dict[str, Any]) -> Station:
    known = msgspec.convert(tables, _Portable)
    parts = ("site", "turbine", "pv", "channels", "files", "alerts", "tariff")
    return Station(**{part: getattr(known, part) for part in parts})


def replay_id(station_id: str, name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name) or name == "live":
        raise UserError(f"{name[:50]!r} cannot name a replay: use up to 40 letters, digits, - and _, other than 'live'")
    return f"{station_id}~{name}"


def all_replays(archive: Archive, station_id: str) -> dict[str, Replay]:
    """By name."""
    query = "SELECT station, value FROM state WHERE station > ?1 || '~' AND station < ?1 || '~~' AND key = ?2"
    rows = archive.db.execute(query, (station_id, _REPLAY))
    return {id.partition("~")[2]: msgspec.json.decode(value, type=Replay) for id, value in rows}


def find_replay(archive: Archive, id: str) -> Replay:
    station_id, _, name = id.partition("~")
    if (replay := archive.state(id, _REPLAY, Replay)) is None:
        raise UserError(f"there is no replay {name[:50]!r}. {suggest(name[:50], all_replays(archive, station_id))}")
    return replay


def save_replay(archive: Archive, replay: Replay) -> None:
    archive.set_state(replay.id, _REPLAY, replay)


def playhead(archive: Archive, replay: Replay) -> Playhead:
    return archive.state(replay.id, _PLAYHEAD, Playhead) or Playhead(replay.start, 0, 1, False)


def present(archive: Archive, station: Station) -> int:
    """The moment that a station's page shows: now, or for a replay the last record up to its playhead."""
    if not station.is_replay:
        return times.now()
    replay = find_replay(archive, station.id)
    return max(
        replay.start, min(playhead(archive, replay).now(replay.end), archive.progress(station.id).latest_time or 0)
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
        known = playhead(archive, replay)
        position = present(archive, replay.settings) if known.speed is None and known.playing else known.now(replay.end)
        moved = replace(replace(known, position=position, at=times.now()), **changes)
        moved.position = min(max(moved.position, replay.start), replay.end)
        archive.set_state(replay.id, _PLAYHEAD, moved)


def erase_replay(archive: Archive, id: str) -> None:
    assert "~" in id
    query = (
        "SELECT m.name FROM sqlite_schema m, pragma_table_info(m.name) c WHERE m.type = 'table' AND c.name = 'station'"
    )
    shutil.rmtree(archive.folder(id), ignore_errors=True)
    with archive.writing():
        for (table,) in archive.db.execute(query).fetchall():
            archive.db.execute(f"DELETE FROM {table} WHERE station = ?", (id,))
        archive.db.execute("DELETE FROM stations WHERE id = ?", (id,))


def outline(replay: Replay) -> dict[str, Any]:
    return {
        "id": replay.id,
        "name": replay.id.partition("~")[2],
        "title": replay.title,
        "start": times.iso(replay.start),
        "end": times.iso(replay.end),
        "finished": replay.figures is not None,
    }


_COMPARED_ENERGIES = (
    "turbine_power",
    "pv_power",
    "wind_shortfall",
    "pv_shortfall",
    "wind_exergy_destroyed",
    "pv_exergy_destroyed",
)
_COMPARED_RATIOS = ("wind_energy_efficiency", "wind_exergy_efficiency", "pv_energy_efficiency", "pv_performance_ratio")


def comparison(replay: Replay) -> list[tuple[str, str, str]]:
    """The original's figures beside the finished replay's."""
    if replay.figures is None:
        return []
    both = (replay.original, replay.figures)

    def row(label: str, values: list[float | None], form: str) -> tuple[str, str, str]:
        original, replayed = ("–" if value is None else form.format(value).replace("%", " %") for value in values)
        return label, original, replayed

    rows = [
        row("Records", [one["records"] for one in both], "{:,}"),
        *(
            row(QUANTITIES[q].label, [one["energy_kwh"].get(q) for one in both], "{:z,.3f} kWh")
            for q in _COMPARED_ENERGIES
        ),
        *(row(QUANTITIES[q].label, [one["means"].get(q) for one in both], "{:z.2%}") for q in _COMPARED_RATIOS),
        row(
            "Alerts on readings", [sum(is_on_readings(alert["rule"]) for alert in one["alerts"]) for one in both], "{}"
        ),
    ]
    return [one for one in rows if one[1:] != ("–", "–")]
