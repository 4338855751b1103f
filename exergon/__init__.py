"""Exergon: a live exergy monitor for a small wind and solar station. The Python API is `__all__`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from exergon.api.dataframes import derive, read_file, read_period
    from exergon.api.region_reports import forecast_report, region_report
    from exergon.api.reports import Report, performance_report, wind_report
    from exergon.api.stations import load_station
    from station.support.errors import UserError

__version__ = "0.1.0"

__all__ = [
    "Report",
    "UserError",
    "__version__",
    "derive",
    "forecast_report",
    "load_station",
    "performance_report",
    "read_file",
    "read_period",
    "region_report",
    "wind_report",
]

_HOMES = {"UserError": "station.support.errors", "load_station": "exergon.api.stations"}
_HOMES |= dict.fromkeys(("Report", "performance_report", "wind_report"), "exergon.api.reports")
_HOMES |= dict.fromkeys(("forecast_report", "region_report"), "exergon.api.region_reports")


def __getattr__(name: str) -> object:
    """Imported on first use, since the command and `daq` must not pay for pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'exergon' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "exergon.api.dataframes")), name)


def __dir__() -> list[str]:
    return list(__all__)
