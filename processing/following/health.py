"""How a station's devices and services are doing, judged by the age of what they last did."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from processing.following.follower import BATCH, NOTE_EVERY
from processing.following.sleep import is_asleep
from station.archive import PROCESSING, Archive, last_repair
from station.mqtt.payloads import DeviceStatus, Status
from station.mqtt.probe import NO_RECEIPT
from station.mqtt.problem_file import problem_path, read_problem
from station.readings import times
from station.readings.flags import IMPORTED, UNSTATED_INTERVAL
from station.readings.frame import Frame, empty_frame
from station.readings.remainders import LONGEST_FINE_SPAN
from station.readings.spans import spans_of
from station.settings.schema import Station

_STATUS_STALE_SECONDS = 20
_STALE_INTERVALS = 3
_LEAST_STALE_SECONDS = 5.0
_RECORDS_THAT_SHOW_A_STEP = 40


class Freshness(NamedTuple):
    raw: Frame  # the latest record, or none
    age: float | None = None
    interval: float = 0.0  # the seconds after which the next record is due

    @property
    def stale_after(self) -> float:
        return stale_after(self.interval)

    @property
    def stale(self) -> bool:
        return self.age is None or self.age > self.stale_after

    @property
    def is_history(self) -> bool:
        """An imported day or month can come on time, and still tell nothing of the present."""
        return bool(self.raw.is_flagged("time", IMPORTED).any()) and self.interval * times.SECOND > LONGEST_FINE_SPAN

    @property
    def is_live(self) -> bool:
        return not (self.stale or self.is_history)


def stale_after(interval: float) -> float:
    return max(_STALE_INTERVALS * interval, _LEAST_STALE_SECONDS)


def freshness(archive: Archive, station: Station) -> Freshness:
    with archive.reading():
        _, moment, received = archive.progress(station.id)
        raw = empty_frame() if moment is None else archive.read(station.id, moment, moment + 1).take(slice(-1, None))
    if moment is None or not len(raw):
        return Freshness(raw)
    # A station whose clock is ahead would otherwise look fresh long after it fell silent.
    age = max(0, times.now() - min(moment, received or moment)) / times.SECOND
    return Freshness(raw, age, _step(archive, station, raw))


def _step(archive: Archive, station: Station, latest: Frame) -> float:
    if not latest.is_flagged("time", UNSTATED_INTERVAL)[0]:
        return float(latest.interval[0])
    recent = archive.records.last_up_to(station.id, int(latest.time[0]), _RECORDS_THAT_SHOW_A_STEP)
    spans = spans_of(recent, [(0, station.plant.slow_channels)])
    steps = (int(one.step[-1]) / times.SECOND for one in spans if one.start[-1] == latest.time[0])
    return min(steps, default=float(latest.interval[0]))


def _device(
    archive: Archive, station: Station, name: str, status: DeviceStatus, latest: Freshness, reporting: bool
) -> dict[str, Any]:
    device = station.devices.get(name)
    ages = [max(0, times.now() - times.from_datetime(status.last_reply)) / times.SECOND] if status.last_reply else []
    # The status comes every few seconds, so the latest record is often the fresher witness.
    if device and latest.age is not None and device.channels.keys() & latest.raw.values_at(0).keys():
        ages.append(latest.age)
    age = min(ages, default=None)
    fresh = age is not None and age <= stale_after(station.interval_of(device) if device else station.site.interval)
    state: str = status.state if reporting or fresh or status.state == "waiting" else "silent"
    last_reply = times.from_datetime(status.last_reply) if status.last_reply else None
    is_silent = state == "down" or (state == "failing" and not fresh)
    if device and is_silent and is_asleep(archive, station, device, last_reply):
        state = "asleep"
    return {
        "name": name,
        "address": device and (f"{device.bus}, unit {device.unit_id}" if device.registers else device.bus),
        "state": state,
        "age": age,
        "error": status.error,
        "polls": status.polls,
        "failures": status.failures,
    }


def _notice(station: Station, status: Status, reporting: bool, latest: Freshness, has_daq: bool) -> str | None:
    """Why records do not get from daq into the archive, as far as the hub can tell."""
    if reporting:
        return status.problem if NO_RECEIPT in (status.problem or "") else None
    # A hub's station file need not list the devices, so until something comes, a daq may be expected.
    if not latest.stale or station.is_replay or not (has_daq or (station.mqtt and latest.age is None)):
        return None
    silence = "nothing has come from daq" + (" lately" if status.time else "" if has_daq else " or another publisher")
    causes = "daq or the recorder may not be running"
    if station.mqtt:
        causes += f" or not reach the broker, or the broker's access rules (ACL) may deny exergon/{station.id}/#"
    return f"{silence}, so no receipt goes out: {causes}; run `exergon check` where daq runs"


def health(archive: Archive, station: Station, latest: Freshness | None = None) -> dict[str, Any]:
    """`latest` is the station's freshness, from a caller that needs that too."""
    with archive.reading():
        latest = latest or freshness(archive, station)
        status = archive.state.daq_status.get(station.id) or Status(online=False)
        refusals = archive.state.refusals.get(station.id)
        influx = archive.state.influxdb.get(station.id)
        repair = last_repair(archive)
        records = archive.progress(station.id).last_arrival

        def lag(follower: str) -> dict[str, Any]:
            stored = archive.positions.get(station.id, follower).arrival
            reached = archive.positions.reached(follower).get(station.id)
            behind = records - (reached if stored < reached <= min(records, stored + BATCH) else stored)
            # A follower notes that only now and then, so it always seems a little behind.
            return {"behind": behind, "keeping_up": behind <= 2 + 3 * NOTE_EVERY / station.site.interval}

        processing, influxdb = lag(PROCESSING), lag(influx.follower)
    status_age = (times.now() - times.from_datetime(status.time)) / times.SECOND if status.time else None
    reporting = status.online and status_age is not None and status_age < _STATUS_STALE_SECONDS
    devices = dict.fromkeys(station.devices, DeviceStatus()) | status.devices
    left_by_daq = read_problem(problem_path(archive.data_dir, station.id))
    has_daq = bool(devices or status.time or left_by_daq or station.files.follow)
    daq = {
        "online": reporting,
        "backlog": status.backlog,
        "dropped": status.dropped,
        "problem": status.problem if reporting and status.problem else left_by_daq or status.problem,
    }
    influxdb |= {"error": influx.error, "refused": influx.refused, "last_refusal": influx.last_refusal or None}
    states = [_device(archive, station, name, device, latest, reporting) for name, device in devices.items()]
    return {
        "age": latest.age,
        "stale": latest.stale,
        "asleep": bool(states) and reporting and all(device["state"] == "asleep" for device in states),
        "set_up": bool(records or has_daq or station.channel_names or station.all_arrays or station.all_turbines),
        "records": records,
        "devices": states,
        "daq": daq if has_daq else None,
        "delivery_notice": left_by_daq or _notice(station, status, reporting, latest, has_daq),
        "refused": {
            "count": refusals.count,
            "last_reason": refusals.last_reason or None,
            "last_time": times.iso(refusals.last_time) if refusals.count else None,
        },
        "repair": repair and {"time": times.iso(repair.time), "kept_as": repair.kept_as},
        "processing": processing,
        "influxdb": influxdb if station.influxdb else None,
    }


def is_device_up(device: Mapping[str, Any]) -> bool:
    return device["state"] in ("ok", "asleep")


def is_up(state: Mapping[str, Any]) -> bool:
    """`state` is what `health` gives. No record is due from a station file that describes nothing yet."""
    return bool(state["asleep"] or not state["stale"] or not state["set_up"])


def share_done(archive: Archive, station_id: str, follower: str) -> float:
    """Of a follower's work, for a progress bar. The last few live records do not count."""
    position, last_arrival = archive.positions.get(station_id, follower), archive.progress(station_id).last_arrival
    if last_arrival - position.arrival > BATCH:
        return position.arrival / last_arrival
    if pending := archive.revisions.after(station_id, position.revision):
        newest = pending[-1]
        return min(0.99, max(0, position.revised_until - newest.start) / (newest.end - newest.start))
    return 1.0
