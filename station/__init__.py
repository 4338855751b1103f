"""What the services share: the archive, MQTT, settings, and the vocabulary of readings."""
