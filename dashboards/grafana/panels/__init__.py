"""The kinds of panel that the dashboards are made of."""
