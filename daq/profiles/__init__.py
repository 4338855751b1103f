"""Device profiles: register maps as data files. A user's own go in a folder `profiles` beside the station file."""

from pathlib import Path

from station.settings.toml_tables import build, read_toml
from station.settings.wiring import Profile
from station.support.errors import UserError, suggest


def profile_paths(folder: Path) -> dict[str, Path]:
    places = (Path(__file__).parent, folder / "profiles")
    return dict(sorted({path.stem: path for place in places for path in place.glob("*.toml")}.items()))


def find_profile(name: str, folder: Path) -> Profile:
    if name not in (paths := profile_paths(folder)):
        raise UserError(f"there is no profile {name!r}. {suggest(name, paths)} `exergon profiles` lists them.")
    profile = build(Profile, read_toml(paths[name]), str(paths[name]))
    if unknown := set(profile.suggested.values()) - set(profile.points):
        raise UserError(f"{paths[name]} suggests the point {min(unknown)!r}, which it does not have")
    return profile
