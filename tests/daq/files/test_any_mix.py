"""One known series, written in random mixes of shapes, units and spellings."""

import csv
import gzip
import io
import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from station.support.errors import UserError
from tests.support.files.containers import as_xls, as_xlsx, as_zip
from tests.support.files.tables import ROOF, records_in

# By the definitions of the units.
POWERS = {"W": 1, "kW": 1e-3, "MW": 1e-6}
ENERGIES = {"Wh": 1, "kWh": 1e-3, "MWh": 1e-6, "MJ": 3.6e-3}
TEMPERATURES = {"°C": (1, 0), "degC": (1, 0), "°F": (1.8, 32), "℉": (1.8, 32), "K": (1, 273.15)}
HEADINGS = ["{} ({})", "{}[{}]", "{} - {}", "{}_{}", "{} {}", "row", "cell", "key"]
SPELLINGS = [
    "%Y-%m-%d %H:%M",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M %p",
    "%d/%m/%y %H:%M",
    "%d %m %Y %H:%M",
    "%Y%m%d:%H%M",
]
SPELLINGS += ["%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %H:%M", "parts", "unix", "%Hh%M le %Y/%j"]
STARTS = [
    datetime(2026, 6, 13, 4, tzinfo=UTC),
    datetime(2026, 10, 24, 20, tzinfo=UTC),
    datetime(2026, 3, 4, 9, tzinfo=UTC),
]


class Mix:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.step, count = chance.choice([60, 300, 900, 3600]), chance.choice([6, 30, 100])
        self.zone = chance.choice(["UTC", "Europe/Berlin", "America/New_York"])
        start = chance.choice(STARTS)
        self.edges = [start + timedelta(seconds=self.step * n) for n in range(count + 1)]
        ramp = chance.random() < 0.2  # which is like a counter
        self.power = np.array(
            [600 + 12 * n if ramp else 1800 + 60 * round(20 * np.sin(n / 2.5)) for n in range(count)], float
        )
        self.air = 12 + np.arange(count) % 7 / 2
        self.kind = chance.choice([None, None, "interval", "counter"])
        self.stamp = "start" if self.kind == "counter" else chance.choice(["start", "start", "end"])
        self.is_long, self.container = (
            chance.random() < 0.3,
            chance.choice(["text"] * 5 + ["gzip", "zip", "xls", "xlsx"]),
        )
        self.is_told = chance.random() < 0.6  # whether the station file has the keys that the file may need
        self.files, self.columns = {}, {}

    def values(self):
        chance, energy = self.chance, self.power * self.step / 3600
        unit, factor = chance.choice(list((ENERGIES if self.kind else POWERS).items()))
        made = {None: self.power, "interval": energy, "counter": np.cumsum([chance.choice([0, 5e6]), *energy])}[
            self.kind
        ]
        degrees, (gain, zero) = chance.choice(list(TEMPERATURES.items()))
        return {"pv_power": ("Output", unit, made * factor), "air_temp": ("Air", degrees, self.air * gain + zero)}

    def time_cells(self):
        spelling, name = self.chance.choice(SPELLINGS), "Time"
        local = [moment.astimezone(ZoneInfo(self.zone)) for moment in self.edges[self.stamp == "end" :]]
        if self.stamp == "end" and spelling != "parts" and self.chance.random() < 0.5:
            name = "Period End"
        elif self.stamp == "end":
            self.files["stamp"] = "end"
        if spelling == "parts":
            return ["Day", "Month", "Year", "Hour", "Minute"], [
                [t.day, t.month, t.year, t.hour, t.minute] for t in local
            ]
        if spelling == "unix":
            return [name], [[round(t.timestamp())] for t in local]
        if self.is_told:
            self.files["time_format"] = spelling
        return [name], [[t.strftime(spelling)] for t in local]

    def rows(self):
        chance, names, units, columns = self.chance, [], [], []
        time_names, time_cells = self.time_cells()
        for channel, (name, unit, values) in self.values().items():
            heading = chance.choice([one for one in HEADINGS if one != "row" or not self.is_long])
            names.append(heading.format(name, unit) if "{" in heading else name)
            units.append(unit if heading == "row" else "")
            columns.append([f"{value:.10f}".rstrip("0") + "0" + f" {unit}" * (heading == "cell") for value in values])
            by_place = not self.is_long and chance.random() < 0.3
            self.columns[channel] = {"column": len(time_names) + len(names) if by_place else names[-1]}
            self.columns[channel] |= {"unit": unit} if heading == "key" else {}
        self.columns["pv_power"] |= {"kind": self.kind} if self.kind and self.is_told else {}
        if self.is_long:
            series = list(zip(names, columns, strict=True))
            rows = [[*t, name, cell] for name, cells in series for t, cell in zip(time_cells, cells, strict=False)]
            self.files |= {"long": {"name": "What", "value": "Reading"}} if self.is_told else {}
            self.columns = (
                self.columns if self.is_told else {"pv_power": self.columns["pv_power"] | {"column": "Reading"}}
            )
            return [[*time_names, "What", "Reading"], *rows]
        notes = ["", "", "ok", 'cleaned\nthe "panels", all']
        rows = [
            [*t, *(c[n] if n < len(c) else "" for c in columns), chance.choice(notes)] for n, t in enumerate(time_cells)
        ]
        head = [[*time_names, *names, "Note"], *[[*[""] * len(time_names), *units, ""]] * any(units)]
        return [*chance.choice([[], [["My roof"], []]]), *head, *rows[: len(columns[0])][:: chance.choice([1, 1, -1])]]

    def content(self):
        chance, rows = self.chance, self.rows()
        if self.container in ("xls", "xlsx"):
            return (as_xls if self.container == "xls" else as_xlsx)(rows)
        separator, text = chance.choice(",;\t"), io.StringIO()
        if separator == ";" and chance.random() < 0.7:
            rows = [[c.replace(".", ",") if str(c).count(".") == 1 else c for c in row] for row in rows]
        if chance.random() < 0.3:
            rows = [row[:-1] if row[-1:] == [""] else row for row in rows]
        csv.writer(text, delimiter=separator, quoting=chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])).writerows(rows)
        content = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))
        return {"text": bytes, "gzip": gzip.compress, "zip": lambda one: as_zip({"a.csv": one})}[self.container](
            content
        )

    def station(self):
        def toml(value):
            return (
                f"{{ {', '.join(f'{k} = {toml(v)}' for k, v in value.items())} }}"
                if isinstance(value, dict)
                else json.dumps(value)
            )

        keys = "".join(f"{key} = {toml(value)}\n" for key, value in (self.files | {"columns": self.columns}).items())
        return f"{ROOF.replace('UTC', self.zone)}[files]\n{keys}"


def check(mix, path):
    """Says whether the file was read. With every key that it may need, it must be."""
    path.write_bytes(mix.content())
    try:
        frame = records_in(path, mix.station())
    except UserError:
        if mix.is_told:
            raise
        return False
    edges = [1000 * moment.timestamp() for moment in mix.edges]
    for channel, right in (("pv_power", mix.power), ("air_temp", mix.air)):
        own = frame.take(~frame.lacks(channel))
        assert (own.time.tolist(), own.end.tolist()) == (edges[:-1], edges[1:])
        assert own.values[channel] == pytest.approx(right, rel=1e-4)
    return True


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_the_result_is_right_or_a_refusal(tmp_path, first):
    read = 0
    for seed in range(first, first + 100):
        try:
            read += check(Mix(seed), tmp_path / "file")
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert read > 70
