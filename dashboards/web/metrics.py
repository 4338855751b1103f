"""Prometheus metrics."""

import math
from collections.abc import Iterable, Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from processing.derive.reader import ResultReader
from processing.following.health import freshness, health, is_device_up, is_up
from processing.totals.rollup import good_values


class _Snapshot(Collector):
    def __init__(self, stations: Iterable[ResultReader]) -> None:
        self._families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {}
        for reader in stations:
            self._add_station(reader)

    def collect(self) -> Iterator[Metric]:
        return iter(self._families.values())

    def _add(self, name: str, meaning: str, value: float | None, **labels: str) -> None:
        if value is not None:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = self._families.setdefault(name, kind(f"exergon_{name}", meaning, labels=list(labels)))
            family.add_metric(list(labels.values()), value)

    def _add_station(self, reader: ResultReader) -> None:
        latest = freshness(reader.archive, reader.station)
        state = health(reader.archive, reader.station, latest)
        add, id = self._add, reader.station.id
        add("up", "1 while the station's data is fresh, or it is asleep.", is_up(state), station=id)
        add("data_age_seconds", "Age of the latest record.", state["age"], station=id)
        add("records_total", "Records stored.", state["records"], station=id)
        add("refused_messages_total", "MQTT messages that could not be used.", state["refused"]["count"], station=id)
        if daq := state["daq"]:
            add("backlog_records", "Records in the journal with no receipt.", daq["backlog"], station=id)
            add("dropped_records_total", "Records given up by a full journal.", daq["dropped"], station=id)
        for follower in ("processing", "influxdb"):
            if state[follower]:
                behind = state[follower]["behind"]
                add("follower_lag_records", "Records not yet followed.", behind, station=id, follower=follower)
        for device in state["devices"]:
            labels = {"station": id, "device": device["name"]}
            add("device_up", "1 while the device answers or is asleep.", is_device_up(device), **labels)
            add("device_polls_total", "Polls made.", device["polls"], **labels)
            add("device_failures_total", "Polls that failed.", device["failures"], **labels)
        if latest.is_live:
            for name, (value,) in good_values(reader.latest()).items():
                if math.isfinite(value):
                    add("value", "The latest good value, in the quantity's own unit.", value, station=id, quantity=name)


def metrics(stations: Iterable[ResultReader]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Snapshot(stations))
    return generate_latest(registry)
