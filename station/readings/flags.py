"""Quality flags. They stand beside a value, never in its place."""

from collections.abc import Iterable, Mapping
from functools import cache

# Rollups store these bits: never renumber one.
ESTIMATED = 1
REVERSED = 2
UNPHYSICAL = 4
OUT_OF_RANGE = 8
DOUBTFUL_CLOCK = 16
STUCK = 32
SPIKE = 64
STALE = 128
PARTIAL = 256
SUPERSEDED = 512
# These two say how a raw record came. They stand under "time", and no result has them.
IMPORTED = 1024
UNSTATED_INTERVAL = 2048  # its interval is only the station's, for use where no neighbour shows its step
ORIGIN = IMPORTED | UNSTATED_INTERVAL
# These three say how a raw value was made from a file's energy. No result has them either.
FROM_ENERGY = 4096
COARSE = 8192  # its span is too long, or its counter too coarse, to set it against other readings
REMAINDER = 16384  # under "time": what finer readings leave of a period total

BITS = {
    "estimated": ESTIMATED,
    "reversed": REVERSED,
    "unphysical": UNPHYSICAL,
    "out_of_range": OUT_OF_RANGE,
    "stuck": STUCK,
    "spike": SPIKE,
    "stale": STALE,
    "doubtful_clock": DOUBTFUL_CLOCK,
    "partial": PARTIAL,
    "superseded": SUPERSEDED,
    "imported": IMPORTED,
    "unstated_interval": UNSTATED_INTERVAL,
    "from_energy": FROM_ENERGY,
    "coarse": COARSE,
    "remainder": REMAINDER,
}
MEANINGS = {
    "estimated": "A model or another sensor stands in for a missing one.",
    "reversed": "The wind is faster behind the rotor than in front, so it has swung round.",
    "unphysical": "The readings together break a physical limit, or do not fit the rotor model.",
    "out_of_range": "A reading is outside what its sensor can plausibly give.",
    "stuck": "A reading has stood still while it should have moved.",
    "spike": "A reading leapt further than the real thing can.",
    "stale": "A slow device missed its last poll, so an older reading is in use.",
    "doubtful_clock": "The station's clock had just stepped, or was behind its own earlier records.",
    "partial": "A total lacks one of its sources, which has no good reading.",
    "superseded": "Another origin gave this channel for the same moment, and that reading counts instead.",
}

# These mark a broken sensor. Such samples stay out of means and totals.
BAD = OUT_OF_RANGE | STUCK | SPIKE


@cache
def flag_names(bits: int) -> tuple[str, ...]:
    return tuple(name for name, bit in BITS.items() if bits & bit)


def flag_bits(names: Iterable[str]) -> int:
    """Names that this version does not know are passed over."""
    return sum(BITS.get(name, 0) for name in set(names))


def flags_text(bits_by_quantity: Mapping[str, int]) -> str:
    """One record's flags as text, such as `estimated: a b; reversed: c`."""
    groups = ((flag, [name for name, bits in bits_by_quantity.items() if bits & bit]) for flag, bit in BITS.items())
    return "; ".join(f"{flag}: {' '.join(names)}" for flag, names in groups if names)
