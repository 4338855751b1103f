"""Measurements, as against tests. Run one with `python -m benchmarks.NAME`."""
