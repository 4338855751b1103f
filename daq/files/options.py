"""What a user can say of how a file is read: its times, and how its numbers are written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast, get_args

from daq.files.numbers import Mark
from station.readings.times import time_zone
from station.settings.file_settings import Stamp, check_time_format
from station.settings.schema import Station
from station.support.errors import UserError


@dataclass(frozen=True)
class ReadingOptions:
    # A replay stores the first three as a tuple, so they keep their order.
    columns: Sequence[str] = ()  # those with the time
    timezone: str | None = None
    day_first: bool | None = None
    usual_timezone: str = "UTC"  # for a file that names none
    format: str | None = None
    stamp: Stamp | None = None
    decimal_mark: Mark | None = None
    is_untimed: bool = False  # only to show what a table with unreadable times holds
    is_shared: bool = False  # every row may have the same time, since each is of another station

    @classmethod
    def given(
        cls,
        time: str | None,
        timezone: str | None,
        day_first: bool | None,
        format: str | None,
        stamp: str | None,
        usual_timezone: str = "UTC",
    ) -> "ReadingOptions":
        """As a user gives them, with the time's columns parted by commas."""
        if timezone:
            time_zone(timezone)
        if format:
            check_time_format(format)
        if stamp and stamp not in get_args(Stamp):
            raise UserError(f"stamp cannot be {stamp!r}; use start or end")
        return cls(time.split(",") if time else (), timezone, day_first, usual_timezone, format, cast(Stamp, stamp))

    def of_station(self, station: Station) -> "ReadingOptions":
        """These, and the station file's where these are silent."""
        files = station.files
        return ReadingOptions(
            self.columns or (files.time.split(",") if files.time else ()),
            self.timezone or files.timezone,
            files.day_first if self.day_first is None else self.day_first,
            station.site.timezone,
            self.format or files.time_format,
            self.stamp or files.stamp,
            files.decimal_mark,
        )
