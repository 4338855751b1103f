"""Station files and records for tests."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

from daq.journal import Entry, Journal
from exergon.api.stations import load_station
from simulators.reference import PLANT_FILE
from station.archive import Archive, append
from station.archive.intake import admit
from station.mqtt.payloads import encode_reading
from station.readings import times
from station.readings.frame import Frame
from station.readings.records import Record
from tests.support.check_values import READINGS

JUNE = 1_780_304_400_000  # 2026-06-01T09:00:00Z
SITE = """
[station]
id = "roof"
latitude = 41.10
longitude = 29.02
elevation = 80
timezone = "Europe/Istanbul"
"""
PLANT = PLANT_FILE.read_text()
REFERENCE = SITE + PLANT
POINT = {name: float(column[0]) for name, column in READINGS.items()}

# One string of Sandia's baseline array; its area is assumed.
SANDIA = """
[station]
id = "sandia"
latitude = 35.054
longitude = -106.539
elevation = 1663
timezone = "Etc/GMT+7"
[pv]
area = 19.7
rated_power = 2870
[files]
day_first = false
[files.columns]
poa_irradiance = "POAIrrad1_Avg"
pv_voltage = "Sys1Vdc_Avg"
pv_current = "Sys1Str1Idc_Avg"
cell_temp = "ModTemp1_Avg"
air_temp = { column = "LocalAmbientTemp_Avg", unit = "degC" }
"""


def write_station(folder, text, name="station.toml"):
    (folder / name).write_text(text)
    return folder / name


def station_from(text=REFERENCE):
    with tempfile.TemporaryDirectory() as folder:
        return load_station(write_station(Path(folder), text))


def frame_of(values, step=60, start=JUNE):
    columns = {name: np.array(column, float, ndmin=1) for name, column in values.items()}
    size = max(map(len, columns.values()))
    columns = {name: np.resize(column, size) for name, column in columns.items()}
    return Frame(start + np.arange(size) * round(1000 * step), np.full(size, float(step)), np.arange(size), columns)


def records_of(frame, stream="test"):
    rows = enumerate(zip(frame.time.tolist(), frame.interval.tolist(), strict=True))
    return [Record(time, frame.values_at(row), interval, stream, row) for row, (time, interval) in rows]


def store(archive, frame, stream="test", station="roof"):
    return append(archive, station, records_of(frame, stream), 1.0)


def record_live(archive, records, station="roof"):
    """Into the tail, as the recorder does."""
    with archive.tail.appending():
        archive.tail.append(admit(archive, station, records, 1.0, None).arrivals, [])


def archive_of(folder, frame):
    with contextlib.closing(Archive(folder)) as archive:
        store(archive, frame)
    return folder


def add_backlog(data_dir, records, station="roof"):
    with contextlib.closing(Journal(data_dir / "journal" / f"{station}.sqlite", 1 << 31)) as journal:
        journal.commit([Entry(record.stream, record.seq, encode_reading(record)) for record in records], [])


def readings_csv(separator=",", time=lambda moment: times.iso(moment), number=str):
    """The six reference points as rows of text."""
    rows = [["time", *READINGS]]
    for row, values in enumerate(zip(*READINGS.values(), strict=True)):
        rows.append([time(JUNE + 60_000 * row), *map(number, values)])
    return "".join(separator.join(row) + "\n" for row in rows)


# NREL's SERF West. Its rating is fitted to its healthy days, and its area is assumed.
SERF = """
[station]
id = "serf"
elevation = 1800
timezone = "Etc/GMT+7"
[pv]
area = 45.0
rated_power = 5800
[files.columns]
poa_irradiance = "poa_irradiance__771"
pv_power = "dc_power__772"
cell_temp = "module_temp_1__781"
air_temp = "ambient_temp__780"
"""

TWO_ARRAYS = (
    SITE
    + """
[arrays.east]
area = 10
rated_power = 2000
[arrays.west]
area = 5
rated_power = 800
"""
)
