"""What a station cannot compute, which rules are therefore off, and which one sensor or key would add most."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from processing.alerts.engine import BY_SOURCE, has_readings
from processing.derive.pipeline import result_names
from processing.derive.source_view import columns_of
from station.readings.quantities import BATTERY_SIGNS, DERIVED, POWER_PRODUCTS, SYSTEM_CHANNELS
from station.readings.sources import POWERS, Kind, named, products_in_formulas, source_label, split_name
from station.settings.formulas import inputs_of
from station.settings.rules import Rule, built_in, is_on_readings
from station.settings.schema import PvArray, Station, Turbine

_SHORTFALL = 10  # the worth of a result: that of the alerts on losses is highest, and a stand-in's lowest
_LEDGER, _EFFICIENCY, _DETAIL, _STAND_IN = 4, 3, 1, 0.5
# The station file's table for a lone source, and for those with names.
_TABLES, _NAMED_TABLES = {"wind": "turbine", "pv": "pv"}, {"wind": "turbines", "pv": "arrays"}


class Spot(NamedTuple):
    what: str
    needs: tuple[str, ...]  # channels and keys, all of which it lacks
    worth: float = _STAND_IN
    quantity: str | None = None  # none where a stand-in gives the result, or nothing would
    source: str = ""


def _key(kind: Kind, source: str, key: str) -> str:
    return f"{_NAMED_TABLES[kind]}.{source}.{key}" if source else f"{_TABLES[kind]}.{key}"


def _spots(source: str, wanted: Sequence[tuple[str, Sequence[str | None], float, str | None]]) -> Iterator[Spot]:
    for what, needs, worth, quantity in wanted:
        if lacking := tuple(filter(None, needs)):
            yield Spot(what, lacking, worth, quantity and named(source, quantity), source)


def _power(kind: Kind, source: str, has: Collection[str]) -> str | None:
    power = POWERS[kind]
    return None if power in has or set(POWER_PRODUCTS[power]) <= set(has) else named(source, power)


def _air(has: Collection[str]) -> str | None:
    return None if {"air_temp", "air_temp_front", "air_temp_back"} & set(has) else "air_temp"


def _of_turbine(source: str, turbine: Turbine, has: Collection[str]) -> Iterator[Spot]:
    front = None if "wind_speed_front" in has else "wind_speed_front"
    back = None if "wind_speed_back" in has else named(source, "wind_speed_back")
    power, curve = _power("wind", source, has), None if turbine.power_curve else _key("wind", source, "power_curve")
    distances = [
        _key("wind", source, key)
        for key in ("front_sensor_distance", "back_sensor_distance")
        if not (back or getattr(turbine, key) or turbine.vertical_area)
    ]
    yield from _spots(
        source,
        [
            ("wind shortfall", (front, power, curve), _SHORTFALL, "wind_shortfall_share"),
            ("wind energy efficiency", (front, power), _EFFICIENCY, "wind_energy_efficiency"),
            ("wind exergy ledger", (front, back, power), _LEDGER, "wind_exergy_destroyed"),
            ("free wind in front of the rotor", distances, _DETAIL, "wind_free_stream_speed"),
            ("The air is the standard atmosphere's", [None if front else _air(has)], _DETAIL, None),
        ],
    )
    if turbine.vertical_area and not back:
        what = "A vertical rotor is no disc: there is no free wind or induction, and its mass flow is an estimate"
        yield Spot(what, (), source=source)


def _of_array(
    station: Station, source: str, array: PvArray, has: Collection[str], own: Collection[str]
) -> Iterator[Spot]:
    power, has_level = _power("pv", source, has), "global_irradiance" in has
    sensor, unplaced = named(source, "poa_irradiance"), array.faces_the_sun and not station.place
    place = ("station.latitude", "station.longitude") if unplaced else ()
    light: Sequence[str] = ()
    tilt = None
    if "poa_irradiance" not in has:
        light = place if has_level else ["poa_irradiance" if station.is_one_plane else "global_irradiance"]
        tilt = _key("pv", source, "tilt") if has_level and array.orientation is None else None
    if light or sensor in own or ("poa_irradiance" in has and station.is_one_plane):
        stand_in, worth = "", 0
    elif has_level and array.orientation and not unplaced:
        stand_in, worth = "The light on the array is estimated from that on the level", _DETAIL
    elif tilt:
        stand_in, worth = "The array is taken to lie level", _DETAIL
    else:
        stand_in = "The light is that of a pyranometer in another plane, so alerts on losses can be false"
        worth = _LEDGER
    yield from _spots(
        source,
        [
            ("solar shortfall", (*light, power, tilt), _SHORTFALL, "pv_shortfall_share"),
            ("cell efficiency", (*light, power), _EFFICIENCY, "pv_energy_efficiency"),
            ("solar exergy ledger", (*light, power), _LEDGER, "pv_exergy_destroyed"),
            (stand_in, [(tilt or sensor) if stand_in else None], worth, None),
            ("The air is the standard atmosphere's", [None if light else _air(has)], _DETAIL, None),
            (
                "The cells' temperature is modelled",
                [None if light or "cell_temp" in has else named(source, "cell_temp")],
                _STAND_IN,
                None,
            ),
        ],
    )


def _of_system(station: Station, channels: Collection[str], names: Collection[str]) -> Iterator[Spot]:
    """A station that shows no sign of a load, a battery or a grid is not troubled with them."""
    has_battery = station.battery or any(sign in channels for sign in BATTERY_SIGNS)
    if not (
        has_battery or any(name in (*channels, *station.plant.declared) for name in ("load_power", *SYSTEM_CHANNELS))
    ):
        return
    load, battery = (None if name in names else name for name in ("load_power", "battery_power"))
    meters = [name for name in ("grid_power", "dump_power") if name in station.plant.declared and name not in names]
    powers = [
        named(source, power)
        for kind, power in POWERS.items()
        for source in station.sources(kind)
        if named(source, power) not in names and not (power in channels and source)
    ]
    charge = None if "battery_soc" in channels else "battery_soc"
    has_store = has_battery or any(name in (*names, *meters) for name in ("grid_power", "dump_power"))
    knows_limits = any(split_name(name)[1] in ("charge_limited", "battery_soc") for name in channels)
    yield from _spots(
        "",
        [
            ("system loss", (load, battery if has_battery else None, *meters, *powers), _LEDGER, "system_loss"),
            ("self-sufficiency", (load, *(set(meters) & {"grid_power"})), _DETAIL, "self_sufficiency"),
            (
                "fit of the battery's efficiency and capacity",
                (battery, charge) if has_battery else (),
                _DETAIL,
                "battery",
            ),
            ("With no battery or grid, every surplus counts as a loss", [None if has_store else "grid_power"], 1, None),
            (
                "Power that a full battery holds back counts as a shortfall",
                ["charge_limited" if has_battery and not knows_limits else None],
                _EFFICIENCY,
                None,
            ),
        ],
    )


def _with_computed(station: Station, channels: Collection[str]) -> set[str]:
    """And the computed channels whose inputs are there."""
    found = set(channels)
    for _ in station.formulas:
        products = products_in_formulas(found, station.kept_units)
        known = found | {power for power, factors in products.items() if found.issuperset(factors)}
        found |= {name for name, text in station.formulas.items() if known.issuperset(inputs_of(text))}
    return found


def _shares_a_meter(kind: Kind, source: str, channels: Collection[str]) -> bool:
    return bool(source and _power(kind, source, columns_of(source, channels)) and not _power(kind, "", channels))


def _all_spots(station: Station, channels: set[str], names: Collection[str]) -> Iterator[Spot]:
    for kind in POWERS:
        if not station.sources(kind) and not _power(kind, "", channels):
            what = {"wind": "account of the wind's losses", "pv": "account of the sun's losses"}[kind]
            yield Spot(what, (f"[{_TABLES[kind]}]",), _SHORTFALL, f"{kind}_shortfall_share")
        for source, settings in station.sources(kind).items():
            has: Collection[str] = columns_of(source, channels) if source else channels
            if _shares_a_meter(kind, source, channels):
                what = "Its power is known only as part of the total, which the alerts watch in its place"
                yield Spot(what, (named(source, POWERS[kind]),), _EFFICIENCY, source=source)
                has = {*has, POWERS[kind]}
            if isinstance(settings, Turbine):
                yield from _of_turbine(source, settings, has)
            else:
                yield from _of_array(station, source, settings, has, channels)
    yield from _of_system(station, channels, names)


def _rules_off(
    station: Station, rules: Sequence[Rule], channels: set[str], names: Collection[str], spots: list[Spot]
) -> Iterator[dict[str, Any]]:
    """Without the built-in rules for things that the station does not have at all."""
    missing = {spot.quantity: spot.needs for spot in spots if spot.quantity}
    for rule in (rule for rule in rules if rule.quantity and is_on_readings(rule.name)):
        assert rule.quantity
        kind = BY_SOURCE.get(rule.name)
        sources = [*station.sources(kind)] if kind else [""]
        if not sources and f"{kind}_shortfall_share" in missing:  # it has the power, and lacks the table
            sources = [""]
        if rule.name == "low_battery" and not (station.battery or any(sign in names for sign in BATTERY_SIGNS)):
            continue
        for source in sources:
            quantity = named(source, rule.quantity)
            needs = missing.get(quantity.replace("wind_destruction_share", "wind_exergy_destroyed"), ())
            is_in_the_total = kind and rule.quantity in DERIVED and _shares_a_meter(kind, source, channels)
            has = columns_of(source, names) if source and not is_in_the_total else names
            if needs or not has_readings(rule, has):
                lacking = [name for name in (rule.quantity, *rule.when) if name not in has]
                own = [name if rule.name not in built_in() else named(source, name) for name in lacking]
                yield {"rule": rule.name, "source": source or None, "needs": list(needs or own)}


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _sentence(spot: Spot) -> str:
    whose = f"{source_label(spot.source)}: " if spot.source else ""
    if spot.quantity:
        return f"{whose}{'t' if whose else 'T'}he {spot.what} needs {_listed(spot.needs)}."
    what = spot.what[0].lower() + spot.what[1:] if whose else spot.what
    return f"{whose}{what}" + (f", for want of {_listed(spot.needs)}." if spot.needs else ".")


def blind_spots(
    station: Station, measured: Collection[str], rules: Sequence[Rule], expected: Sequence[str] | None = None
) -> dict[str, Any]:
    """`measured` are the channels that have values. Those that are `expected` to are by default the station file's."""
    channels = _with_computed(station, measured)
    if expected is None:  # [files.columns] says how to read a file, and not that one will come
        expected = [*station.signals, *station.channels, *(station.files.columns if station.files.follow else ())]
    plant = replace(station.plant, formulas={})
    names = result_names(sorted(channels), [plant])
    spots = list(dict.fromkeys(_all_spots(station, channels, names)))
    worth: dict[str, float] = defaultdict(float)
    for spot in spots:
        for need in spot.needs:
            worth[need] += spot.worth / len(spot.needs) ** 2  # it gains little while it still lacks another
    best = max(worth, key=worth.__getitem__, default=None)

    def described(chosen: Iterator[Spot]) -> list[dict[str, Any]]:
        return [{"source": one.source or None, "needs": list(one.needs), "text": _sentence(one)} for one in chosen]

    return {
        "no_value": [name for name in dict.fromkeys([*expected, *station.formulas]) if name not in channels],
        "cannot_compute": described(spot for spot in spots if spot.quantity),
        "estimated": described(spot for spot in spots if not spot.quantity),
        "rules_off": list(_rules_off(station, rules, channels, names, spots)),
        "best_addition": best,
    }


def as_lines(found: dict[str, Any]) -> dict[str, list[str]]:
    """For people, under headings."""
    by_needs: dict[tuple[str, ...], list[str]] = {}
    for rule in found["rules_off"]:
        name = rule["rule"] + (f" ({rule['source']})" if rule["source"] else "")
        by_needs.setdefault(tuple(rule["needs"]), []).append(name)
    lines = {
        "No value": [f"{_listed(found['no_value'])}."] if found["no_value"] else [],
        "Cannot be computed": [one["text"] for one in found["cannot_compute"]],
        "Estimated": [one["text"] for one in found["estimated"]],
        "Rules that are off": [f"{_listed(rules)}, for want of {_listed(needs)}." for needs, rules in by_needs.items()],
        "Would add most": [f"{found['best_addition']}."] if found["best_addition"] else [],
    }
    return {heading: texts for heading, texts in lines.items() if texts}
