"""Alerts: what is wrong, since when, and what it has cost."""
