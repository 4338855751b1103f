"""Noticing a user's file that hides one of our packages. It imports none of them, so it works when that happens."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("station", "daq", "processing", "dashboards", "simulators")

_INSTALLED_IN = Path(__file__).resolve().parent.parent


def shadowing_fault(packages: Iterable[str]) -> str | None:
    """Which file Python would load in place of one of `packages`, and the cure. The file is not run."""
    for package in packages:
        spec = find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != _INSTALLED_IN / package:
            path = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
            return (
                f"{path} hides Exergon's package {package!r}. Rename it, for example to my_{path.name},"
                " and restart Python or the notebook's kernel"
            )
    return None
