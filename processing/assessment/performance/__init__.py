"""The figures of a station's performance over a period, from one pass over its records."""
