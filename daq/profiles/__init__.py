"""Device profiles: register maps as data files."""

from pathlib import Path
from typing import Any

from station.errors import UserError, suggest
from station.tables import read_toml


def find_profile(name: str) -> dict[str, dict[str, Any]]:
    """A profile's points, by name."""
    paths = {path.stem: path for path in Path(__file__).parent.glob("*.toml")}
    if name not in paths:
        raise UserError(f"there is no profile {name!r}. {suggest(name, paths)}")
    points: dict[str, dict[str, Any]] = read_toml(paths[name])["points"]
    return points
