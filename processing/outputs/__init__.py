"""Where results go: InfluxDB, MQTT, Home Assistant and exported files."""
