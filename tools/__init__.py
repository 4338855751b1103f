"""Tools for maintainers. None is installed."""
