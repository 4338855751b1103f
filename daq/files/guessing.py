"""Which column is probably which channel. A guess is shown to the user; it never goes into the archive unseen."""

import re

from daq.files.layout import Layout, plain_name, split_unit
from station.readings.quantities import CHANNELS
from station.readings.units import conversion, is_unit
from station.support.errors import UserError

# What columns are usually called, after `plain_name`. The more particular come first.
_USUAL_NAMES = {
    "wind_direction": r"(avg)?(winddir|wdir|wd|dir\d)|.*(vane|winddirection)",
    "wind_speed_front": r"(avg)?(windspeed|ws|wspd|wdsp|spd\d|v\d)|.*(anem|windspeed)",
    "cell_temp": r"(cell|mod(ule)?|pv)temp",
    "air_temp": r"airt|(local)?ambientt|temp|t2m",
    "humidity_front": r"rh|rel(ative)?humidity|humidity",
    "air_pressure": r"(air|baro(metric)?|station)?pressure|p2m|bvbp",
    "poa_irradiance": r"poa|planeofarray",
    "global_irradiance": r"global(?!normal)|ghi",
    "diffuse_irradiance": r"diffuse|dhi",
    "pv_power": r"(pv|dc|solar|array)power",
    "pv_voltage": r"(pv|array)volt|.*vdc",
    "pv_current": r"(pv|array)current|.*idc",
    "turbine_power": r"(turbine|wind)power",
    "battery_soc": r"(batt(ery)?)?soc",
}
_NOT_A_MEAN = re.compile(r"std|sd(ms|deg)?$|max|min(ms)?$|peak|gust")


def _fits(unit: str | None, channel: str) -> bool:
    try:
        conversion(unit if unit and is_unit(unit) else None, CHANNELS[channel].unit)
    except UserError:
        return False
    return True


def guess_columns(layout: Layout) -> dict[str, str]:
    """Column names, by channel."""
    free = {
        name: unit
        for column, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True))
        if column not in layout.time.columns and name
    }
    guesses = {channel: layout.names[column] for channel in CHANNELS if (column := layout.find(channel)) is not None}
    for channel, pattern in _USUAL_NAMES.items():
        for name, unit in free.items():
            plain = plain_name(split_unit(name)[0])
            if (
                name not in guesses.values()
                and re.match(pattern, plain)
                and not _NOT_A_MEAN.search(plain)
                and _fits(unit, channel)
            ):
                guesses.setdefault(channel, name)
    return guesses
