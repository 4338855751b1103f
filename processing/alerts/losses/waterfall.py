"""From the energy that the data sheets promised down to what was measured, by cause."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from processing.alerts.losses.causes import LABELS
from processing.alerts.losses.source_watch import kind_and_subject
from processing.learning import account
from processing.totals.rollup import JOULES_PER_KWH
from station.archive import Alert, SourceDay
from station.readings.frame import Array
from station.readings.times import HOUR
from station.settings.schema import Tariff

# In the order in which they are shown: those that every plant has, and then those that can be mended.
_USUAL = {
    "heat": "Hot cells",
    "conversion": "Stated losses",
    "system": "Usual system losses",
    "site": "Its own curve, by direction",
    "faint": "Weak light or wind",
    "storm": "Storm cut-out",
    "held_back": "Held back",
}
CAUSES = _USUAL | LABELS | {"shade": "Shade and low sun", "decline": "Slow change"}
_AS_BOOKED = {
    account.HEAT: "heat",
    account.CONVERSION: "conversion",
    account.LIMIT: "clipping",
    account.HELD_BACK: "held_back",
    account.STORM: "storm",
    account.SHADE: "shade",
    account.CLIPPING: "clipping",
}
_WHOLE_LOSSES = ("outage", "stop", "snow")  # these take what weak light or wind would have given, too


def is_usual(cause: str) -> bool:
    return cause in _USUAL


def _causes(hours: Array, alerts: Iterable[Alert]) -> Any:
    """For each hour, that of the last alert that touches it."""
    found = np.full(len(hours), "", object)
    for alert in sorted(alerts, key=lambda alert: alert.start):
        first, last = np.searchsorted(hours, (alert.start - HOUR + 1, alert.end or alert.until))
        found[first:last] = alert.cause_kind or "unknown"
    return found


def hourly_joules(days: Sequence[SourceDay], alerts: Sequence[Alert]) -> tuple[Array, dict[str, Array]]:
    """Of one source's days: when each hour begins, and its energy under `measured` and under each cause."""
    kind, subject = kind_and_subject(days[0].source)
    hours = np.concatenate([account.hours_of(day.end) for day in days])
    books = np.hstack([account.account_of(day.account) for day in days])
    own = [alert for alert in alerts if alert.subject == subject]
    slow = _causes(hours, (alert for alert in own if alert.rule == f"{kind}_drift"))
    quick_rules = (f"{kind}_shortfall", "low_pyranometer" * (kind == "pv"))
    quick = _causes(hours, (alert for alert in own if alert.rule in quick_rules))
    faint = books[account.SHORTFALL] - books[account.OF_SLICES].sum(axis=0)
    joules = {cause: np.zeros(len(hours)) for cause in CAUSES} | {"measured": books[account.OUTPUT]}
    for term, cause in (*_AS_BOOKED.items(), (account.SYSTEM, "system" if kind == "pv" else "site")):
        joules[cause] += books[term]
    for amounts, causes in (
        (books[account.DECLINE], np.where(slow == "", "decline", slow)),
        (books[account.MISSING], np.where(quick != "", quick, np.where(slow == "", "unknown", slow))),
        (faint, np.where(np.isin(quick, _WHOLE_LOSSES), quick, "faint")),
    ):
        for cause in set(causes):
            joules[cause] += np.where(causes == cause, amounts, 0)
    return hours, joules


def _of_source(days: list[SourceDay], alerts: Sequence[Alert], start: int, end: int) -> Counter[str]:
    hours, joules = hourly_joules(days, alerts)
    is_touched = (hours + HOUR > start) & (hours < end)
    return Counter[str]({cause: amounts[is_touched].sum() for cause, amounts in joules.items()})


def _steps(joules: Counter[str], tariff: Tariff | None) -> dict[str, Any]:
    def amount(name: str, label: str, energy: float) -> dict[str, Any]:
        kwh = float(energy) / JOULES_PER_KWH
        return {"cause": name, "label": label, "kwh": kwh, "money": tariff and kwh * tariff.price}

    return {
        "data_sheet": amount("data_sheet", "Data sheet", sum(joules.values())),
        "losses": [amount(cause, label, joules[cause]) for cause, label in CAUSES.items() if abs(joules[cause]) >= 1],
        "measured": amount("measured", "Measured", joules["measured"]),
    }


def waterfalls(
    days: Sequence[SourceDay], alerts: Sequence[Alert], period: tuple[int, int], tariff: Tariff | None
) -> dict[str, dict[str, Any]]:
    """Of the hours that the period touches: for each source, and under `all` for the station."""
    by_source = {
        source: _of_source([day for day in days if day.source == source], alerts, *period)
        for source in sorted({day.source for day in days})
    }
    whole = Counter[str]()
    for joules in by_source.values():
        whole.update(joules)
    return {key: _steps(joules, tariff) for key, joules in ({"all": whole} | by_source).items() if any(joules.values())}
