"""What Exergon takes from others: a publisher's readings, and the spellings of units. As (subject, offer) pairs."""

import json

from station.mqtt.payloads import decode_reading
from station.readings import units

_PLAIN = {"time": "2026-06-01T09:00:00Z", "values": {"pv_power": 540}}
READINGS = [
    _PLAIN,
    _PLAIN | {"time": "2026-06-01T12:00:00.250+03:00"},
    _PLAIN | {"time": 1780304400},
    _PLAIN | {"time": 1780304400.25},
    _PLAIN | {"values": {"pv_power": None, "charge_limited": True, "my_own": 1.5}},
    _PLAIN | {"version": 1, "a key of its own": "is passed over"},
    _PLAIN | {"stream": "mine", "seq": 7, "interval": 60, "flags": {"pv_power": ["stuck"]}},
]


def inputs():
    offers = set()
    for reading in map(json.dumps, READINGS):
        record = decode_reading(reading.encode())
        parts = ("time", "values", "interval", "stream", "seq", "flags")
        offers |= {(f"reading {reading}", f"{part} is {value}") for part in parts if (value := getattr(record, part))}
    for kind, known in units._KINDS.items():
        first = known[0][0].split()[0]
        for spelling in " ".join(spellings for spellings, _ in known).split():
            factor, shift = units.conversion(spelling, first)
            offers.add((f"units of {kind}", f"1 {spelling} is {factor + shift:.6g} {first}"))
    return offers
