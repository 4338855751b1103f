"""Values whose spans are not their rows': energy, counters, and states that are written on change."""
