"""The names of the columns that results carry only for their sums. Rollups store some of them."""

# The flows from the wind and the sun to the socket. Each is in W, and over the same rows, so that their sums close.
CHAIN = (
    *("wind_exergy_front", "turbine_power", "pv_exergy_solar", "pv_power"),
    *("battery_discharge_power", "grid_import_power"),
    *("load_power", "battery_charge_power", "grid_export_power", "dump_power", "system_loss", "system_unmeasured"),
)
SUPPLIES = ("turbine_power", "pv_power", "battery_discharge_power", "grid_import_power")  # of the chain's electricity


def ledger_column(term: str) -> str:
    """A ledger's term, summed only over the samples that have all its terms, so that the sums close."""
    return f"ledger_{term}"


def chain_column(term: str) -> str:
    return f"ledger_chain_{term}"


def imported_column(power: str) -> str:
    """The part of a metered power that came from files, which a running meter must leave out."""
    return f"_imported_{power}"


def weight_column(ratio: str) -> str:
    """The denominator of a ratio, where that is not the quantity which it declares."""
    return f"_weight_{ratio.removesuffix('_uncertainty')}"
