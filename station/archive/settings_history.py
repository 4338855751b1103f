"""The history of a station's settings: which `Plant` makes the results of each period."""

from functools import cache
from hashlib import sha256

import msgspec

from station.archive.store import Archive
from station.archive.tables.plants import SettingsHistory
from station.readings import times
from station.readings.spans import furthest_end
from station.settings.schema import Plant, Station
from station.support.errors import UserError

# Release 0.1.0 hashed these keys whatever their values. Any later one counts only where it is set, so ids stay.
_FIRST_KEYS = {
    *("elevation", "turbine", "pv", "slow_channels", "uncertainties", "calibrations"),
    *("rotor_diameter", "hub_height", "rated_power", "cut_in", "cut_out", "control", "power_curve"),
    *("front_sensor_distance", "back_sensor_distance", "generator_conductance"),
    *("area", "temperature_coefficient", "absorptance", "sunlight_model", "open_circuit_voltage"),
    *("short_circuit_current", "voltage_coefficient", "current_coefficient"),
}
_NEVER_HASHED = {"declared", "kept_units"}  # a station file of 0.1.0 can have these


def _hashed(value: object) -> object:
    if isinstance(value, dict):
        return {key: _hashed(item) for key, item in value.items()}
    if not isinstance(value, msgspec.Struct):
        return value
    items = ((key, getattr(value, key)) for key in value.__struct_fields__ if key not in _NEVER_HASHED)
    return {key: _hashed(item) for key, item in items if key in _FIRST_KEYS or _is_set(value, key)}


def _is_set(settings: msgspec.Struct, key: str) -> bool:
    return bool(getattr(settings, key) != _defaults(type(settings))[key])


@cache
def _defaults(kind: type[msgspec.Struct]) -> dict[str, object]:
    return {
        field.name: field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        for field in msgspec.structs.fields(kind)
    }


def settings_id(plant: Plant) -> str:
    as_stored = msgspec.json.decode(msgspec.json.encode(plant), type=Plant)  # in which a default of 1 becomes 1.0
    text = msgspec.json.encode(_hashed(as_stored), order="sorted")
    return "s" + sha256(text).hexdigest()[:7]  # a letter first keeps it text


def read_settings_history(archive: Archive, station_id: str) -> SettingsHistory:
    return archive.plants.history(station_id)


def write_settings_history(archive: Archive, station_id: str, history: SettingsHistory) -> None:
    archive.plants.put_history(station_id, history)


def sources_during(history: SettingsHistory, start: int, end: int) -> set[str]:
    """The names that arrays and turbines had in a period."""
    first = max((since for since, _ in history if since <= start), default=0)
    return {name for since, plant in history if first <= since < end for name in plant.source_names}


def _with_period(history: SettingsHistory, plant: Plant, start: int, end: int) -> SettingsHistory:
    if not history:
        return [(0, plant)]
    before = [(since, other) for since, other in history if since < start]
    resumed = [(end, other) for since, other in history if since <= end < times.END_OF_TIME][-1:]
    after = [(since, other) for since, other in history if since > end]
    return [*before, (start, plant), *resumed, *after]


def _check_units(history: SettingsHistory, station: Station) -> None:
    for name, unit in history[-1][1].kept_units.items() if history else ():
        if name in station.channel_names and name not in station.kept_units:
            raise UserError(
                f"the archive of {station.id} has {name} in {unit}, and this station file would go on in W; add"
                f' [channels.{name}] with unit = "{unit}", or give the channel another name'
            )


def adopt_settings(archive: Archive, station: Station) -> None:
    """Use the station file's plant after the last record whose time is trusted. Earlier results stay as they were."""
    with archive.writing():
        history = read_settings_history(archive, station.id)
        if history and station.is_replay:
            return
        _check_units(history, station)
        last = archive.trusted_time(station.id)
        if last is None:  # a clock that has never been right is the only one there is
            last = archive.progress(station.id).latest_time
        since = 0 if last is None else last + 1
        write_settings_history(archive, station.id, _with_period(history, station.plant, since, times.END_OF_TIME))
        if history and read_settings_history(archive, station.id) != history:
            _revise(archive, station.id, since, times.END_OF_TIME)  # records with untrusted times may lie there


def correct_settings(archive: Archive, station: Station, start: int, end: int) -> None:
    """Use the station file's plant for a past period. The followers then do their part of it again."""
    with archive.writing():
        _check_units(read_settings_history(archive, station.id), station)
        write_settings_history(
            archive, station.id, _with_period(read_settings_history(archive, station.id), station.plant, start, end)
        )
        _revise(archive, station.id, start, end)


def _revise(archive: Archive, station_id: str, start: int, end: int) -> None:
    """From the period's first record to where its records' spans end."""
    days = archive.days(station_id, start, end)
    first = next((frame for day in days if len(frame := archive.read(station_id, *day))), None)
    if first is not None:
        # A follower goes on for some hours after a revision, which takes in all but the longest spans.
        long = archive.long_lasting(station_id, days[-1][1]).frame
        reach = furthest_end(long.between(start, end)).max(initial=days[-1][1])
        archive.revisions.add(station_id, int(first.time[0]), int(reach))
