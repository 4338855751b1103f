"""Acquisition: buses, protocols, device profiles and logger files."""
