"""Keeping an InfluxDB database in step with the archive."""
