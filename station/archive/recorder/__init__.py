"""The service that brings readings from MQTT into the archive."""

from station.archive.recorder.service import Recorder

__all__ = ["Recorder"]
