"""The energy of the chaos run's records, worked out tick by tick, apart from the product."""

from station.readings.flags import DOUBTFUL_CLOCK, IMPORTED

_TICK = 100  # milliseconds; every time and interval in the run is a multiple


def kwh_of(stored, imported):
    """`stored` has the live records, and `imported` the time and watts of each minute that was imported."""
    frame = stored.frame
    columns = (frame.time, frame.is_flagged("time", DOUBTFUL_CLOCK), stored.stream, stored.seq, frame.interval)
    is_live = ~frame.is_flagged("time", IMPORTED)
    rows = sorted(zip(*(column[is_live].tolist() for column in (*columns, frame.values["pv_power"])), strict=True))
    spans, repeated_joules, last = [(0, -60.0, "", time, watts) for time, watts in imported], 0, None
    for time, is_doubtful, stream, _, seconds, watts in rows:
        if last and last[0] == time and (last[1] == stream or is_doubtful):  # the clock gave this time twice
            repeated_joules += watts * seconds
        else:
            spans.append((1, -seconds, stream, time, watts))
        last = (time, stream)
    watts_by_tick = {}
    by_stream_backwards = sorted(spans, key=lambda span: span[2], reverse=True)
    for _, minus_seconds, _, time, watts in sorted(by_stream_backwards, key=lambda span: span[:2]):  # the best is last
        watts_by_tick |= dict.fromkeys(range(time, time - round(1000 * minus_seconds), _TICK), watts)
    return (sum(watts_by_tick.values()) * _TICK / 1000 + repeated_joules) / 3.6e6
