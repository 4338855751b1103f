"""`make dashboards`: draws every Grafana dashboard from a real InfluxDB, with Grafana's own components."""
