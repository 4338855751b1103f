"""A column's name, and the unit that stands in it."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from station.readings.units import is_unit

BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*(?:\([^()]*\))?)[)\]]")
# What loggers write beside a name that is no unit.
STATISTICS = {"avg", "average", "mean", "smp", "max", "min", "std", "sd", "tot", "total", "sum", "wvc", "wvt", "inst"}
_NO_REMARK = {*STATISTICS, "ac", "dc", "unitless", "raw", "sensor"}
# Units that no channel's can be made from. Lower-case mw could be milli or mega.
_FOREIGN = {
    *("bft", "beaufort", "lux", "klux", "lx", "klx", "lumen", "fc", "kfc", "ppfd", "btu", "hp", "kcal", "mw", "mwh"),
    *("va", "kva", "var", "kvar", "kvarh", "varh", "vah", "kvah", "ah", "mah", "kwp", "wp", "gw", "gwh"),
    *("hz", "rpm", "ppm", "mm", "cm", "km", "miles", "inch", "inches", "ohm", "rankine", "eur", "usd"),
}
# As the last word of a name, these may as well be a label or part of the name: boom W, phase A, solar rad.
_WORDS_TOO = {"rad", "bar", "kt", "kn", "mb", "ms", "pa", "ma", "mv", "kv", "ly", "kj", "mj", "atm", "oc", "of", "grad"}
_WORDS_TOO |= {"deg", "degree", "degrees", "amp", "amps", "volt", "volts", "watt", "watts", "vdc", "adc", "%", "°"}
_WORDS_TOO |= {"fraction", "percent", "pct", "%rh", "rh%"}
_FOREIGN_WORDS_TOO = {"fc", "hp", "va", "var", "ah", "kwp", "wp", "gw", "hz", "mm", "cm", "km", "miles", "inch", "eur"}
# A name that can have no slash.
_RUN_TOGETHER = {"ms": "m/s", "wm2": "W/m²", "kwm2": "kW/m²", "whm2": "Wh/m²", "kwhm2": "kWh/m²", "mjm2": "MJ/m²"}
_GLUED = re.compile(
    r"(?<=[a-z0-9])([kKM]Wh|KWH|[kK]W|(?<![kKMm])Wh|(?<=[a-z])(?<![km])[WFC])$"
    r"|(?i:(?<=[a-z])(mph|kmh|kph|kwh|inhg|hpa|degf|degc|knots)$|(?:(?<=temp)|(?<=temp\d))f$)"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | str.maketrans("【】\xa0", "[] ")
_MULTIPLE = re.compile(
    r"([x×*] ?10+|(?:10+['’]?|(?i:ten|hundred|thousand)(?:th)?)s(?: of)?|10{3,}|0[.,]0*1|1/10+) ?([^\d].*)"
)
_OF_POWER = re.compile(r"(?i:kwh|(k|kilo|mega|milli)[ -]?watt|watt[ -]?(h|st))[\w -]{0,12}")  # however it goes on
_WORD = re.compile(r"[^\s_.|:,-]+(?:-[12]\b)?")


class HeaderUnit(NamedTuple):
    """A `sure` one must be applied or refused. A `likely` one counts if it fits, and a `remark` may be anything."""

    text: str
    standing: Literal["sure", "likely", "remark"] = "sure"
    is_set_apart: bool = True  # in brackets or in a row of its own, where nobody can miss it


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Names match whatever their case, spacing, accents and punctuation."""
    decomposed = unicodedata.normalize("NFKD", name.replace("ı", "i").casefold())
    return "".join(character for character in decomposed if character.isalnum())


def narrow(text: str) -> str:
    """Chinese and Japanese programs write brackets, and some letters, at full width."""
    return text.translate(_FULL_WIDTH)


@lru_cache(maxsize=4096)
def without_brackets(name: str) -> str:
    return BRACKETED.sub("", narrow(name)).strip()


def words_of(name: str) -> list[str]:
    """Of `PeriodEnd`, `period_end` or `Period end`, in lower case."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^\W\d])(?=\d)", " ", name)
    return [plain_name(word) for word in re.findall(r"[^\W_]+", parted)]


def _is_like_a_compound_unit(text: str) -> bool:
    """`furlong/h` is, and `DC/AC`, `east/west` or the rest of a date is not."""
    if not re.match(r"[\w°%$€£]", text) or not re.search(r"[^\W\d]|°", text):
        return False
    if not re.fullmatch(r"(°|[^:\s_(\[]{0,12}([/²³^µμ]|-[12]\b))[^:_]{0,12}", text):
        return False
    is_of_words = re.fullmatch(r"[a-z]{4,}/(?!hour|second|minute|fortnight|year)[a-z]{4,}", text, re.IGNORECASE)
    return not (is_of_words or text.split()[0].replace("/", "").isupper()) or text.startswith("°")


def is_any_unit(text: str) -> bool:
    """Whether it is a unit, even one that cannot be converted, such as `lux` or `1000 Wh`."""
    if (multiple := _MULTIPLE.fullmatch(text)) and not is_unit(text):
        return is_any_unit(multiple[2])
    return is_unit(text) or text.lower() in _FOREIGN or _is_like_a_compound_unit(text)


def stated_unit(text: str, *, is_place_for_units: bool) -> HeaderUnit | None:
    """Of what stands in brackets, or in a row of units."""
    text = text.strip() if is_unit(text) else re.sub(r"^(in|en) ", "", text.strip())
    text = _RUN_TOGETHER.get(text.lower(), text)
    if is_any_unit(text):
        return HeaderUnit(text)
    words = re.split(r"[\s,;]+", text)
    # After a number, as in 5 kW, it is a size.
    inner = [word for before, word in pairwise(["", *words]) if is_any_unit(word) and not before[-1:].isdigit()]
    if inner and ":" not in text:
        return HeaderUnit(inner[0], "likely" if _is_word_too(inner[0]) else "sure")
    if _OF_POWER.fullmatch(text):
        return HeaderUnit(text)
    if not re.fullmatch(r"[^\W\d_]{2,}", text) or text.lower() in _NO_REMARK:
        return None
    return HeaderUnit(text, "sure" if is_place_for_units else "remark")


def _is_word_too(unit: str) -> bool:
    return len(unit) == 1 or unit.lower() in _WORDS_TOO | _FOREIGN_WORDS_TOO


def _as_unit(words: list[str]) -> str | None:
    """`W_m2` is W/m², and `deg C` is °C."""
    for text in ("/".join(word for word in words if word != "per"), "".join(words)):
        is_one = len(words) == 1 or "/" in text or words[0].lower() in ("deg", "degree", "degrees", "°", "in", "mm")
        if is_one and (is_unit(text) or text.lower() in {*_FOREIGN, *_RUN_TOGETHER}):
            return text
    return None


def _among_words(name: str) -> tuple[str, HeaderUnit | None]:
    found = list(_WORD.finditer(name))
    last = len(found)
    while last > 1 and (found[last - 1][0].lower() in {*STATISTICS, "s"} and not _as_unit_pair(found, last)):
        last -= 1
    for end in range(len(found), 0, -1):
        for first in range(max(0, end - 3), end):
            if unit := _as_unit([word[0] for word in found[first:end]]):
                is_word = _is_word_too(unit)
                # As in `5 kW roof`, or `kWh meter`.
                is_described = end != last and (
                    first > 0 and found[first - 1][0].isdecimal() and name[found[first].start() - 1] == " "
                )
                is_described |= end < len(found) and found[end][0].lower() == "meter"
                if is_described or (is_word and (first == 0 or end != last)):
                    continue
                rest = name[: found[first].start()] + name[found[end - 1].end() :]
                text = _RUN_TOGETHER.get(unit.lower(), unit)
                return rest.strip(" _-,/") or name, HeaderUnit(text, "likely" if is_word else "sure", False)
    if last and not found[last - 1][0][0].isdigit() and (glued := _GLUED.search(name[: found[last - 1].end()])):
        rest = name[: glued.start()] + name[glued.end() :]
        return rest, HeaderUnit(glued[0], "likely" if len(glued[0]) == 1 else "sure", False)
    parts = found[last - 1][0].split("/") if last > 1 else []
    if len(parts) > 1 and len(parts[0]) > 1 and is_any_unit(parts[0]):  # such as kWh/kWp
        return name[: found[last - 1].start()].strip(" _-,"), HeaderUnit("/".join(parts), "sure", False)
    return name, None


def _as_unit_pair(found: list[re.Match[str]], end: int) -> bool:
    return bool(_as_unit([word[0] for word in found[end - 2 : end]]))


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, HeaderUnit | None]:
    """`Temp [°C]`, `Temp (°C)`, `Temp, °C`, `Temp - °C` or `temp_C` as its name and unit."""
    header = narrow(header[:300])
    name = without_brackets(header)
    stated = [
        stated_unit(one[1], is_place_for_units="[" in one[0] and one[1].islower()) for one in BRACKETED.finditer(header)
    ]
    units = sorted(filter(None, stated), key=lambda unit: not is_unit(unit.text))
    if (after := re.fullmatch(r"(.+)(,| [-–/] | in )(.+)", name)) and is_any_unit(text := after[3].strip()):
        is_label = after[2] != "," and len(text) == 1 and text.isalpha()
        if after[2] == "," or not (units and is_any_unit(units[0].text)):
            return after[1].strip(), HeaderUnit(text, "likely" if is_label else "sure", after[2] == ",")
    rest, unit = _among_words(name)
    is_phase = units and units[0].text == "A" and unit and unit.standing == "sure"  # as in `Energy Wh (A)`
    if units and is_any_unit(units[0].text) and not is_phase:
        return name, units[0]
    if after and after[2] == " - " and after[3].islower():
        units += filter(None, [stated_unit(after[3], is_place_for_units=False)])
    return rest, unit or next(iter(units), None)
