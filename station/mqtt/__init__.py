"""MQTT: topics, payloads, a client that reconnects, and the embedded broker."""
