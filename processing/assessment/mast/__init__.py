"""The record of wind that a site is assessed on: making one from the archive, and cleaning any."""
