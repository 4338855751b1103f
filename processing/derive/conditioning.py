"""Making a timeline's values fit for the physics: calibrated, joined by computed channels, and flagged.

All that the checks need of earlier readings is carried in small trails. So a record gets the same values and flags
live, in a replay and in a file, however the records are cut into pieces.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from processing.derive.formulas import Needs, with_formulas
from processing.derive.ledgers.ambient import sun_columns
from processing.derive.presence import seen_columns
from processing.derive.quality import Trail, flag_channel
from station.archive import SettingsHistory
from station.readings.directions import turned
from station.readings.flags import BAD, FROM_ENERGY, SPIKE, STUCK
from station.readings.frame import Array, Frame, Mark
from station.readings.quantities import ALWAYS_DERIVED, CHANNELS
from station.readings.sources import is_vane, power_products, split_name
from station.readings.spans import periods_of
from station.readings.timeline import Timeline
from station.settings.schema import Plant

Trails = Mapping[str, Trail]  # by channel


def condition(timeline: Timeline, history: SettingsHistory, plant: Plant, past: Trails) -> tuple[Frame, Trails]:
    """The rows follow those that left `past`, and their results are `plant`'s."""
    timeline = timeline._replace(frame=_with_live_power_first(timeline.frame))
    values = _calibrated(timeline, history)
    needs_of: dict[str, Needs] = {}
    if plant.formulas:
        timeline, needs_of = with_formulas(timeline, values, plant)
    raw = timeline.frame
    flags = {name: bits for name, bits in raw.flags.items() if name not in ALWAYS_DERIVED}
    trails, marks = dict(past), dict(raw.marks)
    for name in values.keys() & timeline.steps.keys():
        source, quantity = split_name(name)
        if quantity in CHANNELS and (not source or source in plant.source_names):
            trail = past.get(name) or Trail()
            bits, trails[name] = flag_channel(name, raw, values[name], timeline.steps[name], plant, trail)
            if np.count_nonzero(bits):
                flags[name] = bits
    for name, needs in needs_of.items():
        for other in needs.keys() & flags.keys():
            flags[name] = flags.get(name, np.uint16(0)) | (inherited := flags[other] * needs[other])
            marks[Mark("inherited", name)] = marks.get(Mark("inherited", name), np.False_) | (inherited & BAD != 0)
    for name, bits in flags.items():
        if (is_from_energy := bits & FROM_ENERGY != 0).any():  # equal steps of a counter are no stuck sensor
            flags[name] = np.where(is_from_energy, bits & ~np.uint16(FROM_ENERGY | STUCK | SPIKE), bits)
    values |= sun_columns(timeline, plant) | seen_columns(raw, past)
    return replace(raw, values=values, flags=flags, marks=marks), trails


def _with_live_power_first(raw: Frame) -> Frame:
    """Live volts and amperes are a live power, so an imported one yields to them."""
    if not any(mark.kind == "imported" for mark in raw.marks):
        return raw
    values, marks = dict(raw.values), dict(raw.marks)
    for power, factors in power_products(values).items():
        if all(name in values for name in factors):
            has_product = ~np.isnan(values[factors[0]] + values[factors[1]])
            is_imported = raw.is_marked(Mark("imported", factors[0])) | raw.is_marked(Mark("imported", factors[1]))
            if power in values:
                is_own_import = raw.is_marked(Mark("imported", power))
                values[power] = np.where(is_own_import & has_product & ~is_imported, np.nan, values[power])
                is_product = np.isnan(values[power])
                is_imported = np.where(is_product, is_imported, is_own_import)
                marks[Mark("held", power)] = raw.is_marked(Mark("held", power)) & ~is_product
            marks[Mark("imported", power)] = is_imported
    return replace(raw, values=values, marks=marks)


def _calibrated(timeline: Timeline, history: SettingsHistory) -> dict[str, Array]:
    """Each value by the settings of its own time, however long it is held."""
    # A publisher's own idea of a derived quantity stays in the archive, but is never shown as ours.
    values = {name: column for name, column in timeline.frame.values.items() if name not in ALWAYS_DERIVED}
    for name in {name for _, plant in history for name in plant.calibrations} & values.keys() & timeline.began.keys():
        fixes = np.array([plant.calibrations.get(name, (1.0, 0.0)) for _, plant in history])
        gain, offset = fixes[periods_of(history, timeline.began[name])].T
        read, values[name] = values[name], gain * values[name] + offset
        if is_vane(name):
            values[name] = turned(read, values[name])
    return values
