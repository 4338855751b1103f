"""Exergon: a live exergy monitor for a small wind and solar station. The Python API is `__all__`."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from exergon.shadowing import shadowing_fault

if TYPE_CHECKING:
    from exergon.api.dataframes import derive, read_file, read_period
    from exergon.api.forecast_report import forecast_report
    from exergon.api.region_report import region_report
    from exergon.api.reports import Report, performance_report, wind_report
    from exergon.api.stations import load_station
    from station.support.errors import UserError

__version__ = "0.2.0"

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

# Each name's module, and the packages that it needs. A user's file that hides another one does it no harm.
_TABLES = ("station", "daq", "processing")
_REPORTS = (*_TABLES, "dashboards")
_HOMES: dict[str, tuple[str, tuple[str, ...]]] = {
    "UserError": ("station.support.errors", ("station",)),
    "load_station": ("exergon.api.stations", ("station", "daq")),
    **dict.fromkeys(("derive", "read_file", "read_period"), ("exergon.api.dataframes", _TABLES)),
    **dict.fromkeys(("Report", "performance_report", "wind_report"), ("exergon.api.reports", _REPORTS)),
    **{name: (f"exergon.api.{name}", _REPORTS) for name in ("forecast_report", "region_report")},
}


def __getattr__(name: str) -> object:
    """Imported on first use, since the command and `daq` must not pay for pandas."""
    if name not in _HOMES:
        raise AttributeError(f"module 'exergon' has no attribute {name!r}")
    module, packages = _HOMES[name]
    if module not in sys.modules and (fault := shadowing_fault(packages)):
        raise ModuleNotFoundError(fault)
    return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return list(__all__)
