"""Which column is probably which channel. A guess is shown to the user; it never goes into the archive unseen."""

import re
from collections.abc import Sequence

from daq.files.columns.names import HeaderUnit, plain_name, split_unit, without_brackets, words_of
from daq.files.columns.sources import Target, fitting
from station.readings.quantities import CHANNELS
from station.readings.units import rate_of

_AT = r"(outdoor|outside|out|air|ambient|localambient|aussen|umgebungs)"
_MADE = r"(production|produced|generation|generated|yield|ertrag|erzeugung)"
# What columns are usually called, after `plain_name`. The more particular come first, of channels and of names.
_USUAL_NAMES = {
    "wind_gust": (r"(wind)?gusts?(speed|\d+m)?$|hispeed$",),
    "wind_direction": (
        r"(avg)?(winddir|wdd?ir|wd(\d|avg|mean|$)|dir\d)|.*(vane|winddirection|windrichtung|windbearing)",
    ),
    "wind_speed_front": (
        r"(avg)?(windspeed|ws(\d|ms|avg|mean|s?wvt|$)|wspd|wdsp|spd\d|v\d+m|wind$)|.*(anem|windspeed|windgeschw)",
    ),
    "cell_temp": (r"(cell|mod(ule?)?|pv)temp",),
    "air_temp": (rf".*{_AT}temp|airt|(local)?ambientt|temp(erature?)?{_AT}|t(emperature)?2m$",),
    "humidity_front": (rf".*{_AT}hum", r"rh|rel(ative)?hum|humidity(avg)?$"),
    "air_pressure": (
        r".*(abs(olute)?|station|surface)pressure|p2m$|bvbp(avg)?$",
        r"(air|barometric|baro)?pressure(avg)?$",
    ),
    "poa_irradiance": (r"poa|planeofarray",),
    "global_irradiance": (r"global(?!normal)|ghi|.*solarrad|(shortwave)?radiation$",),
    "diffuse_irradiance": (r"diffuse|dhi",),
    "turbine_power": (r"(turbine|wind)(power|energy)",),
    "pv_power": (
        r"(.*(pv|solar)|dc|array)(power|leistung)|dcmswatt|pdc(tot)?$|p?pv$",
        rf".*(pv|solar)(energy|{_MADE})",
    ),
    "pv_voltage": (r"(pv|array)volt",),
    "pv_current": (r"(pv|array)current",),
    "ac_power": (r"acpower|gridmstotw$|pac(tot)?$",),
    "load_power": (r"(house|home)?(load|consumption)(power|energy)?$|energyconsumed$",),
    "battery_soc": (r"(batt(ery)?)?(soc|stateofcharge)",),
}
_WITH_THEIR_UNIT = {"pv_power": "solar$", "global_irradiance": "solar$", "load_power": "home$"}
_ANY_TEMPERATURE = r"temp(erature?)?(avg|mean)?$"
_OUTPUT = re.compile(
    rf"(total|gesamt|system|energy|day|daily|tages|strom)?{_MADE}(energy|power|total)?$|e(total|today)$|meteringtotwhout$"
)
_NOT_A_MEAN = re.compile(r"std|sd(ms|deg)?$|max|min(ms)?$|peak")
_OTHER_THINGS = {
    "indoor",
    "inside",
    "in",
    "hi",
    "high",
    "low",
    "forecast",
    "expected",
    "estimated",
    "sl",
    "sea",
    "limit",
}


def guess_columns(columns: Sequence[tuple[str, HeaderUnit | None]], output: str | None = None) -> dict[str, list[int]]:
    """By channel, the places of the columns that fit best. `output` is the power of the only kind of source."""
    free = {place for place, (name, _) in enumerate(columns) if name}
    guesses: dict[str, list[int]] = {}

    def guess(channel: str, pattern: str, *, is_exact: bool = False, needs_unit: bool = False) -> None:
        def fits(place: int) -> bool:
            name, unit = columns[place]
            is_of_its_kind = bool(unit and fitting(unit.text, Target.known(channel)))
            # A last word such as A or Rad is a unit only if it is one of this channel.
            whole, bare = without_brackets(name), split_unit(name)[0]
            forms = [plain_name(form) for form in (whole, bare if is_of_its_kind else whole)]
            is_other = any(map(_NOT_A_MEAN.search, forms)) or _OTHER_THINGS & set(words_of(bare))
            may_be = is_of_its_kind or not (needs_unit or (unit and unit.standing == "sure"))
            return may_be and (is_exact or not is_other) and any(re.match(pattern, form) for form in forms)

        if channel not in guesses and (places := sorted(filter(fits, free))):
            is_energy = {place: bool((unit := columns[place][1]) and rate_of(unit.text)) for place in places}
            guesses[channel] = [place for place in places if not is_energy[place]] or places
            free.difference_update(places)

    for channel in CHANNELS:
        guess(channel, f"{plain_name(channel)}$", is_exact=True)
    for channel, patterns in _USUAL_NAMES.items():
        for pattern in patterns:
            guess(channel, pattern)
    for channel, pattern in _WITH_THEIR_UNIT.items():
        guess(channel, pattern, needs_unit=True)
    if output:
        guess(output, _OUTPUT.pattern)
    is_an_inverter_s = "ac_power" in guesses or any(unit and unit.text in ("A", "Hz") for _, unit in columns)
    if not is_an_inverter_s:
        guess("air_temp", _ANY_TEMPERATURE)
    return guesses
