"""How the default rules do on a measured record, through `exergon analyze`."""

import json
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support.alerts import labels
from tests.support.alerts.labels import DAY
from tests.support.command import run_exergon

_LEFT_OUT = 30 * DAY  # at the start
_INJECTED_FOR = 21 * DAY
_MOST_TRIALS = 4
# For each power: its labels, the share that a trial takes off it, and the time in which that must be found.
_KINDS = {"pv_power": (labels.of_an_array, 0.15, 7 * DAY), "turbine_power": (labels.of_a_turbine, 0.25, 14 * DAY)}


def read_record(folder):
    record = pd.read_csv(folder / "data.csv", index_col="time")
    return record.set_axis(pd.to_datetime(record.index, format="ISO8601"))


def _stamps(moments):
    """A record has one offset from UTC, and pandas is slow to write it on each row."""
    return moments.tz_localize(None).astype(str) + str(moments[0])[-len("+00:00") :]


def _warnings(folder, record, stamps):
    with tempfile.TemporaryDirectory() as scratch:
        record.set_axis(stamps).to_csv(file := Path(scratch, "data.csv"))
        shown = run_exergon("analyze", file, "--station", folder / "station.toml", "--json")
    found = json.loads(shown.stdout)["alerts"]
    alerts = pd.DataFrame(found, columns=["rule", "severity", "start", "raised", "end", "cause_kind", "lost_kwh"])
    for column in ("start", "raised", "end"):
        alerts[column] = pd.to_datetime(alerts[column], utc=True, format="ISO8601").dt.tz_convert(record.index.tz)
    return alerts[alerts["severity"] != "info"].fillna({"end": record.index[-1] + DAY})


def _trials(known, patience, seed):
    """Healthy days, far apart, with no fault within two days and five healthy days in which to find a loss."""
    chosen = []
    for day in known.healthy[np.random.default_rng(seed).permutation(len(known.healthy))]:
        before, after = day - 2 * DAY, day + 2 * DAY
        is_clear = all(end <= before or start >= after for start, end in known.faults)
        is_apart = all(abs(day - other) > 3 * _INJECTED_FOR for other in chosen)
        if is_clear and is_apart and known.healthy.to_series().between(day, day + patience, "left").sum() >= 5:
            chosen.append(day)
        if len(chosen) == _MOST_TRIALS:
            break
    return chosen


def _cause_on(day, losses):
    """That of the alert which covers most of it."""
    covered = losses["end"].clip(upper=day + DAY) - losses["start"].clip(lower=day)
    return losses["cause_kind"][covered.idxmax()] if len(losses) and covered.max() > pd.Timedelta(0) else None


def score(folder, record, seeds=(1,)):
    """Counts. Each seed injects up to four losses."""
    power = next(name for name in _KINDS if name in record)
    label, share, patience = _KINDS[power]
    known = label(record).since(record[power].first_valid_index() + _LEFT_OUT)
    stamps = _stamps(record.index)
    alerts = _warnings(folder, record, stamps)
    losses = alerts[alerts["rule"] != "bad_sensor"]
    periods = list(zip(losses["raised"], losses["end"], strict=True))

    def stands(start, end):
        return any(raised <= end and over > start for raised, over in periods)

    counts = Counter(
        healthy=len(known.healthy),
        false=int(alerts["raised"].dt.normalize().isin(known.healthy).sum()),
        standing=sum(stands(noon, noon) for noon in known.healthy + DAY / 2),
        faults=len(known.faults),
        found=sum(stands(*fault) for fault in known.faults),
        dead=len(known.dead),
        named=sum(_cause_on(day, losses) in ("outage", "stop", "snow") for day in known.dead),
        negative=int((alerts["lost_kwh"] < 0).sum()),
        alerts=len(alerts),
    )
    for seed in seeds:
        weakened, starts = record.copy(), _trials(known, patience, seed)
        for start in starts:
            weakened.loc[start : start + _INJECTED_FOR, power] *= 1 - share
        raised = _warnings(folder, weakened, stamps).query("rule != 'bad_sensor'")["raised"]
        new = raised[~raised.isin(alerts["raised"])]
        counts.update(injected=len(starts), caught=sum(bool(new.between(at, at + patience).any()) for at in starts))
    return counts


def false_a_month(counts):
    return 30.4 * counts["false"] / counts["healthy"]
