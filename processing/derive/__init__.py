"""From raw records to every derived quantity: calibration, flags, the two ledgers and uncertainty."""

from processing.derive.pipeline import derive

__all__ = ["derive"]
