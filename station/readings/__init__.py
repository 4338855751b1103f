"""The vocabulary of readings: quantities, units, flags, times, records and frames."""
