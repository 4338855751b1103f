"""What can go wrong with the simulated station."""

from typing import NamedTuple

from station.support.errors import UserError, suggest


class Fault(NamedTuple):
    meaning: str
    size: float = 1.0  # the share of power or of the reading that it takes


FAULTS = {
    "soiling": Fault("Dirt on the modules takes 28 % of the light.", 0.28),
    "lost-string": Fault("One of three strings is open.", 1 / 3),
    "outage": Fault("The array's fuse has blown."),
    "shading": Fault("A swaying tree takes about 45 % of the array's power.", 0.45),
    "blade-damage": Fault("A damaged blade costs 35 % of the turbine's power.", 0.35),
    "brake": Fault("The turbine's brake is on."),
    "icing": Fault("A frost, and ice on the blades that costs 60 %.", 0.6),
    "hot-bearing": Fault("A bearing turns 30 % of the shaft's power into heat.", 0.3),
    "stuck-anemometer": Fault("The front anemometer repeats its last reading."),
    "hub-shadow": Fault("The back anemometer stands in the hub's shadow, and reads 70 % low.", 0.7),
    "dirty-pyranometer": Fault("The pyranometer reads 25 % low.", 0.25),
    "full-battery": Fault("The battery is full, and the controller holds power back. This is no fault."),
    "dead-device": Fault("The transmitter behind the rotor stops answering."),
}

# The size of each fault that is on, by name.
Faults = dict[str, float]


def fault_name(given: str) -> str:
    name = given.lower().replace("_", "-").replace(" ", "-")
    if name not in FAULTS:
        raise UserError(f"there is no fault {given[:40]!r}. {suggest(name[:40], FAULTS)} They are: {', '.join(FAULTS)}")
    return name
