"""The journal, the archive and InfluxDB."""
