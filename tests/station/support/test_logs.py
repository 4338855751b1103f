import logging

from station.support.logs import RateLimit


def test_a_repeated_log_message_passes_once_a_minute_with_its_count():
    now, passed = [0.0], []
    limit = RateLimit(lambda: now[0])
    for now[0] in range(61):
        for device in "ab":
            record = logging.LogRecord("x", logging.WARNING, "", 0, "device %s: %s", (device, now[0]), None)
            if limit.filter(record):
                passed.append(record.getMessage())
    assert passed[:3] == ["device a: 0", "device b: 0", "device a: 60 (and 59 more like it)"] and len(passed) == 4
