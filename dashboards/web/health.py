"""How a station's devices and services are doing, judged by the age of what they last did."""

from typing import Any

from dashboards.web.views import latest, stale_after
from processing.follower import SETTLE_EVERY, position_key
from processing.influx_writer import InfluxHealth
from processing.results import Results
from processing.service import NAME as PROCESSING
from station import times
from station.bus.payloads import DeviceStatus, Status
from station.settings import Station
from station.storage.recorder import Refusals

_STATUS_STALE_SECONDS = 20


def _device(station: Station, name: str, status: DeviceStatus, now: dict[str, Any], reporting: bool) -> dict[str, Any]:
    device = station.devices.get(name)
    last_reply = status.last_reply and times.from_datetime(status.last_reply)
    age = max(0, times.now() - last_reply) / times.SECOND if last_reply else None
    # The status comes every few seconds, so the latest record is often the fresher witness.
    if device and not device.interval and any(channel in now["values"] for channel in device.channels):
        age = now["age"] if age is None else min(age, now["age"])
    limit = stale_after((device and device.interval) or station.site.interval)
    state: str = status.state
    if age is not None and age > limit + _STATUS_STALE_SECONDS * reporting and state == "ok":
        state = "silent"
    return {
        "name": name,
        "address": f"{device.bus}, unit {device.unit_id}" if device else None,
        "state": state if reporting or state == "waiting" or (age is not None and age <= limit) else "silent",
        "age": age,
        "error": status.error,
        "polls": status.polls,
        "failures": status.failures,
    }


def health(results: Results) -> dict[str, Any]:
    archive, station = results.archive, results.station
    with archive.reading():
        now = latest(results)
        status = archive.state(station.id, "status", Status) or Status(online=False)
        refusals = archive.state(station.id, "refusals", Refusals) or Refusals()
        influx = archive.state(station.id, "influxdb", InfluxHealth) if station.influxdb else None
        records = archive.progress(station.id).last_arrival

        def lag(follower: str) -> dict[str, Any]:
            behind = records - (archive.state(station.id, position_key(follower), int) or 0)
            # A follower stores its position only now and then, so it always seems a little behind.
            return {"behind": behind, "keeping_up": behind <= 2 + 3 * SETTLE_EVERY / station.site.interval}

        processing_lag, influx_lag = lag(PROCESSING), lag(influx.follower if influx else "")
    status_age = (times.now() - times.from_datetime(status.time)) / times.SECOND if status.time else None
    reporting = status.online and status_age is not None and status_age < _STATUS_STALE_SECONDS
    devices = dict.fromkeys(station.devices, DeviceStatus()) | status.devices
    influx = influx or InfluxHealth()
    return {
        "age": now["age"],
        "stale": now["stale"],
        "records": records,
        "devices": [_device(station, name, device, now, reporting) for name, device in devices.items()],
        "daq": {
            "online": reporting,
            "backlog": status.backlog,
            "dropped": status.dropped,
            "problem": status.problem,
        }
        if devices or status.time
        else None,
        "refused": {
            "count": refusals.count,
            "last_reason": refusals.last_reason or None,
            "last_time": times.iso(refusals.last_time) if refusals.count else None,
        },
        "processing": processing_lag,
        "influxdb": {
            **influx_lag,
            "error": influx.error,
            "refused": influx.refused,
            "last_refusal": influx.last_refusal or None,
        }
        if station.influxdb
        else None,
    }
