"""Grafana dashboards in InfluxQL, which InfluxDB 1, 2 and 3 all speak."""
