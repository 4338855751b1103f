"""Telling people and MQTT of alerts."""
