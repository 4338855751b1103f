"""Exergon: a live exergy monitor for a small wind and solar station."""

__version__ = "0.1.0"

__all__ = ["__version__"]
