"""Sums over periods: rollups, and the means, energies and chart series that come from them."""
