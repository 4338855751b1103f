"""What `check` can tell only in a full install: formulas, the database, and what cannot be computed."""

import numpy as np

from daq.commissioning.diagnosing import is_plausible
from dashboards.web.guard import check_exposure
from exergon.commands.printing.results import print_blind_spots
from exergon.commands.printing.tables import print_outcome, print_value
from processing.alerts.notifying.targets import targets_of
from processing.assessment.blind_spots import as_lines, blind_spots
from processing.derive.formulas import computed, formula_order
from processing.following.sleep import is_sun_low, may_sleep
from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.database import Influx
from station.readings import times
from station.readings.quantities import POWER_PRODUCTS
from station.readings.sources import POWERS, Kind, bare
from station.settings.channel_checks import known_channels
from station.settings.rules import compile_rules
from station.settings.schema import InfluxDb, Station
from station.settings.toml_tables import with_environment
from station.settings.wiring import Device


def check_settings(station: Station) -> None:
    check_exposure(with_environment(station.web, "web"))
    targets_of(station)


def may_be_asleep(station: Station, device: Device) -> bool:
    return may_sleep(station, device) and is_sun_low(station, times.now()) is not False


def report_formulas(station: Station, values: dict[str, float]) -> bool:
    """Those that the devices' readings are enough for. Others wait for a publisher or a file."""
    plant, columns = station.plant, {}
    for name, value in values.items():
        gain, offset = plant.calibrations.get(name, (1.0, 0.0))
        columns[name] = np.array([gain * value + offset])
    found: dict[str, float | None] = {}
    for name in formula_order(plant):
        columns[name], needs = computed(name, plant, columns, 1)
        if not np.isnan(columns[name][0]) or all(other in found or other in station.signals for other in needs):
            found[name] = None if np.isnan(columns[name][0]) else float(columns[name][0])
    odd = [name for name, value in found.items() if not is_plausible(station.quantity(name), value)]
    is_passed = not found or print_outcome("formulas", odd and f"there is no plausible value for {', '.join(odd)}")
    for name in found:
        print_value(station, name, found[name])
    return is_passed


def report_blind_spots(station: Station, values: dict[str, float]) -> None:
    """A device that failed is reported as such. What it should give still counts here, but not what it left empty."""
    named = [name for name in station.channel_names if name not in station.formulas]
    if not named:
        named = [name for name in known_channels(station) if name not in ("grid_power", "dump_power", "ac_power")]
        named = [name for name in named if any(map(station.sources, _kinds_of(name)))]
    answering = [device.channels for device in station.devices.values() if device.channels.keys() & values.keys()]
    empty = {name for channels in answering for name in channels} - values.keys()
    rules = compile_rules(station, station.alerts)
    found = blind_spots(station, [name for name in named if name not in empty], rules)
    if as_lines(found) and station.channel_names == list(station.formulas):
        print("\nThe file names no channels, so this assumes that files or publishers give them all.")
    print_blind_spots(found)


def _kinds_of(channel: str) -> list[Kind]:
    """The kinds of source that would bring such a channel with them."""
    own = [kind for kind, power in POWERS.items() if bare(channel) in (power, *POWER_PRODUCTS[power])]
    return own or list(POWERS)


async def try_influx(settings: InfluxDb) -> bool:
    influx = Influx(settings)
    try:
        await influx.ping()
        return print_outcome(f"InfluxDB at {influx.address}")
    except InfluxError as error:
        return print_outcome(f"InfluxDB at {influx.address}", error)
    finally:
        await influx.close()
