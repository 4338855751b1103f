"""The reference station: a Unitron UE15 and six tracked 125 W modules on a roof. And a farm, with more."""

import tomllib
from pathlib import Path

import msgspec

from station.settings.schema import PvArray, Turbine

PLANT_FILE = Path(__file__).with_name("reference_plant.toml")
WIRING_FILE = Path(__file__).with_name("reference_wiring.toml")
FARM_PLANT_FILE = Path(__file__).with_name("farm_plant.toml")
FARM_WIRING_FILE = Path(__file__).with_name("farm_wiring.toml")

_PLANT = tomllib.loads(PLANT_FILE.read_text(encoding="utf-8"))
REFERENCE_TURBINE = msgspec.convert(_PLANT["turbine"], Turbine)
REFERENCE_ARRAY = msgspec.convert(_PLANT["pv"], PvArray)
