"""Files shaped like WRF's output."""

import netCDF4
import numpy as np

from station.readings import times
from tests.support.stations import JUNE

_STAGGERED = {
    "U": ("bottom_top", "south_north", "west_east_stag"),
    "V": ("bottom_top", "south_north_stag", "west_east"),
    **dict.fromkeys(("PH", "PHB"), ("bottom_top_stag", "south_north", "west_east")),
}


def write_wrf(path, hours, side, fields, centre=lambda hour: (41.1, 29.02)):
    """`fields(hour)` gives each variable as a number or a grid. Cells are 0.1° apart, and there are four levels."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, size in (("Time", None), ("DateStrLen", 19), ("south_north", side), ("west_east", side)):
            file.createDimension(name, size)
        for name, size in (
            ("bottom_top", 4),
            ("bottom_top_stag", 5),
            ("south_north_stag", side + 1),
            ("west_east_stag", side + 1),
        ):
            file.createDimension(name, size)
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))
        for name in ("XLAT", "XLONG", *fields(0)):
            file.createVariable(name, "f4", ("Time", *_STAGGERED.get(name, ("south_north", "west_east"))))
        north, east = (np.mgrid[:side, :side] - (side - 1) / 2) / 10
        for hour in range(hours):
            file["Times"][hour] = list(f"{times.to_datetime(JUNE + hour * times.HOUR):%Y-%m-%d_%H:%M:%S}")
            place = {"XLAT": centre(hour)[0] + north, "XLONG": centre(hour)[1] + east}
            for name, values in (place | fields(hour)).items():
                file[name][hour] = np.broadcast_to(values, file[name].shape[1:])
    return path
