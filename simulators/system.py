"""What lies behind the generators: controllers, a battery, an inverter, a household, and a way for the surplus."""

from typing import NamedTuple

from station.settings.schema import Station

CHARGING_EFFICIENCY, DISCHARGING_EFFICIENCY = 0.94, 0.96
USUAL_BATTERY_WH = 4800.0
_CONTROLLER_EFFICIENCY = 0.97
_INVERTER_EFFICIENCY, _INVERTER_IDLE = 0.94, 12.0
_LOWEST_CHARGE = 0.25
_FASTEST_CHARGE = 0.5  # of its capacity, in an hour
_EXPORT_LIMIT = 600.0  # W, where a dump load can take the rest
_BASE_LOAD = 180.0


class Flows(NamedTuple):
    readings: dict[str, float]
    truth: dict[str, float]


def _battery_readings(charge: float, power: float) -> dict[str, float]:
    voltage = 23.6 + 2.6 * charge + 0.0006 * max(-1500.0, min(1500.0, power))
    return {"battery_voltage": voltage, "battery_current": power / voltage, "battery_soc": 100 * charge}


class DivertingSystem:
    """A water heater takes the surplus as the battery fills, and loads are shed as it empties."""

    held_back = 0.0

    def __init__(self) -> None:
        self.charge = 0.6

    def step(self, seconds: float, supply: float, demand: float, is_kept_full: bool) -> Flows:
        base = _BASE_LOAD * min(1.0, max(0.0, (self.charge - 0.35) / 0.1))
        diverted_share = min(1.0, max(0.0, (self.charge - 0.5) / 0.4))
        load = supply if is_kept_full else base + diverted_share * max(0.0, supply - base)
        self.charge = min(1.0, max(0.0, self.charge + (supply - load) * seconds / 3600 / USUAL_BATTERY_WH))
        return Flows(_battery_readings(self.charge, supply - load) | {"load_power": load}, {"system_loss": 0.0})


class HouseholdSystem:
    """The load does as it pleases. A surplus goes to the battery, the grid and the dump load, or else is held back."""

    def __init__(self, station: Station) -> None:
        self._has_grid, self._has_dump = (name in station.channel_names for name in ("grid_power", "dump_power"))
        self._capacity = 1000 * (station.battery.capacity or USUAL_BATTERY_WH / 1000) if station.battery else 0.0
        self.charge, self.held_back = 0.6, 0.0

    def _battery_limits(self, seconds: float) -> tuple[float, float]:
        """The most that it can give, and take, in W."""
        per_share, fastest = self._capacity * 3600 / seconds, _FASTEST_CHARGE * self._capacity
        giving = max(0.0, self.charge - _LOWEST_CHARGE) * per_share * DISCHARGING_EFFICIENCY
        return min(2 * fastest, giving), min(fastest, (1 - self.charge) * per_share / CHARGING_EFFICIENCY)

    def step(self, seconds: float, supply: float, demand: float, is_kept_full: bool) -> Flows:
        on_the_bus = _CONTROLLER_EFFICIENCY * supply
        can_give, can_take = self._battery_limits(seconds)
        idle = min(_INVERTER_IDLE, max(0.0, on_the_bus + can_give))
        wanted = on_the_bus - idle - demand / _INVERTER_EFFICIENCY
        battery = max(-can_give, min(can_take, wanted))
        surplus, dump, grid, load = wanted - battery, 0.0, 0.0, demand
        if surplus < 0 and self._has_grid:
            grid = -surplus * _INVERTER_EFFICIENCY
        elif surplus < 0:
            load = demand + surplus * _INVERTER_EFFICIENCY
        elif self._has_grid or self._has_dump:
            limit = _EXPORT_LIMIT if self._has_dump else surplus
            grid = -min(surplus * _INVERTER_EFFICIENCY, limit) * self._has_grid
            dump = surplus + grid / _INVERTER_EFFICIENCY
        else:  # the battery gasses until the controllers have backed off
            battery += surplus
        if not (self._has_grid or self._has_dump):
            available = on_the_bus / (1 - self.held_back)
            needed = idle + demand / _INVERTER_EFFICIENCY + can_take
            self.held_back = min(0.99, max(0.0, 1 - needed / available)) if available > 0 else 0.0
        if self._capacity:
            stored = battery * CHARGING_EFFICIENCY if battery > 0 else battery / DISCHARGING_EFFICIENCY
            self.charge = min(1.0, self.charge + stored * seconds / 3600 / self._capacity)
        ac_power = load - grid
        loss = supply - on_the_bus + idle + ac_power * (1 / _INVERTER_EFFICIENCY - 1)
        flows = {"load_power": load, "battery_power": battery, "grid_power": grid, "dump_power": dump}
        return Flows(_battery_readings(self.charge, battery) | flows | {"ac_power": ac_power}, {"system_loss": loss})


def system_of(station: Station) -> DivertingSystem | HouseholdSystem:
    has_inverter = any(name in station.channel_names for name in ("grid_power", "dump_power", "ac_power"))
    return HouseholdSystem(station) if station.battery or has_inverter else DivertingSystem()
