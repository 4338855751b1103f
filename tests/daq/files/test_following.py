import pytest

from daq.files.following import FileFollower
from station.archive import Archive
from station.readings import times
from station.support.errors import UserError
from tests.support.forked import ForkedExergon
from tests.support.servers import get_json, wait_until
from tests.support.stations import JUNE, SITE, station_from, write_station


@pytest.mark.parametrize("encoding", ["cp1254", "utf-16-le"])
def test_a_growing_file_gets_in_once_through_restarts_and_rotation(tmp_path, cleanup, encoding):
    station, log = write_station(tmp_path, SITE + '[files]\nfollow = "log-*.csv"'), tmp_path / "log-1.csv"
    header = "\ufeff" * (encoding != "cp1254") + "Çatı\r\nTarih;Saat;air_temp [°C]\r\n"

    def add(text):
        with log.open("ab") as file:
            file.write(text.encode(encoding))

    def rows(*minutes):
        return "".join(f"01.06.2026;12:{n:02}:00;{n},25\r\n" for n in minutes)

    def has(count):
        frame = Archive(tmp_path).read("roof", 0, times.END_OF_TIME)
        found = list(zip(frame.time, frame.values.get("air_temp", []), frame.interval, strict=False))
        return found == [(JUNE + 60_000 * n, n + 0.25, 60) for n in range(count)]

    pauses = {"daq.files.following._LOOK_EVERY": 0.05}
    hub = cleanup.enter_context(
        ForkedExergon(tmp_path, "run", station, "--data-dir", tmp_path, "--port", 0, pauses=pauses)
    )
    wait_until(lambda: "there is no file" in str(get_json(f"{hub.url}/api/stations/roof/health")["devices"]))
    add(header + rows(0, 1, 2) + rows(3)[:-3])
    wait_until(lambda: has(3))
    add(rows(3)[-3:] + rows(4))
    wait_until(lambda: has(5))
    hub.kill()
    (tmp_path / "journal/roof.followed").unlink()
    add(rows(5))
    hub.start()
    wait_until(lambda: has(6))
    log.unlink()
    add(header + rows(4, 5, 6, 7))  # written anew, with an overlap
    wait_until(lambda: has(8))


def test_the_first_line_of_a_file_is_sent_with_no_interval_since_none_shows_yet(tmp_path):
    log, intervals = tmp_path / "log.csv", []
    follower = FileFollower(station_from(f'{SITE}[files]\nfollow = "{log}"'), tmp_path / "places")
    for text in ("time,pv_power\n2026-06-01T09:00Z,600\n", "2026-06-01T09:10Z,600\n"):
        with log.open("a") as file:
            file.write(text)
        records, follower._places[str(log)] = follower._read_more(log)
        intervals += [record.interval for record in records]
    assert intervals == [None, 600]


def test_a_step_that_is_stamped_at_its_end_waits_for_a_second_line_to_show_its_start(tmp_path):
    log, found = tmp_path / "log.csv", []
    follower = FileFollower(station_from(f'{SITE}[files]\nfollow = "{log}"\nstamp = "end"'), tmp_path / "places")
    for text in ("time,pv_power\n2026-06-01T09:10Z,1\n", "2026-06-01T09:20Z,2\n", "2026-06-01T09:30Z,3\n"):
        with log.open("a") as file:
            file.write(text)
        if news := follower._read_more(log):
            records, follower._places[str(log)] = news
            found += [(times.iso(one.time)[11:16], one.interval, one.values["pv_power"]) for one in records]
    assert found == [("09:00", 600, 1), ("09:10", 600, 2), ("09:20", 600, 3)]


@pytest.mark.parametrize(
    ("settings", "what"),
    [
        ('columns.pv_power = { column = "a", unit = "Wh", kind = "interval" }', "energy"),
        ('long = { name = "what", value = "a" }\ncolumns.pv_power = "roof"', "a long file"),
        ('on_change = true\ncolumns.pv_power = "a"', "rows written on change"),
    ],
)
def test_what_depends_on_later_rows_is_not_followed(tmp_path, settings, what):
    log = tmp_path / "log.csv"
    log.write_text("time,what,a\n" + "".join(f"2026-06-01T09:{n}0Z,roof,{n + 5}\n" for n in range(4)))
    follower = FileFollower(station_from(f'{SITE}[files]\nfollow = "{log}"\n{settings}'), tmp_path / "places")
    with pytest.raises(UserError, match=f"{what}.* cannot be followed; import"):
        follower._read_more(log)


def test_a_log_with_no_header_is_followed_by_place(tmp_path):
    log, found = tmp_path / "log.csv", []
    follower = FileFollower(station_from(f'{SITE}[files]\nfollow = "{log}"\ncolumns.pv_power = 2'), tmp_path / "places")
    for minute in (10, 20, 30):
        with log.open("a") as file:
            file.write(f"2026-06-01T09:{minute}Z,{minute}\n")
        records, follower._places[str(log)] = follower._read_more(log)
        found += [(times.iso(one.time)[11:16], one.values["pv_power"]) for one in records]
    assert found == [("09:10", 10), ("09:20", 20), ("09:30", 30)]
