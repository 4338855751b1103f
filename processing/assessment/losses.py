"""A period's losses by cause, and what each source has learned, as the page and the report show them."""

from typing import Any

from processing.alerts.hindsight import Period
from processing.alerts.losses.rows import promise_of
from processing.alerts.losses.source_watch import kind_and_subject, learned_in
from processing.alerts.losses.waterfall import waterfalls
from processing.derive.reader import ResultReader
from processing.learning.ageing import yearly_change
from processing.learning.maps import curves_by_direction, shade_map
from processing.learning.model import DAYS_TO_LEARN, Learned
from station.archive import SourceDay
from station.readings.sources import POWERS, named, source_label

_FAR_BELOW = 0.75  # of the data sheet


def label_of(source: str) -> str:
    kind, subject = kind_and_subject(source)
    return source_label(subject) or {"pv": "Sun", "wind": "Wind"}[kind]


def _progress(learned: Learned, has_baseline: bool) -> str:
    count, weather = learned.day_count, {"pv": "sun", "wind": "wind"}[learned.kind]
    if not count:
        against = "the healthy period" if has_baseline else "the data sheet"
        judged = "only an outage or a stop is found" if learned.is_accepted else f"large losses are judged by {against}"
        return f"Learning: 0 of {DAYS_TO_LEARN} days of {weather}. Until the first is over, {judged}."
    if count < DAYS_TO_LEARN:
        return f"Learning: {count} of {DAYS_TO_LEARN} days of {weather}. Until then, only large losses are found."
    text = f"Learned from {count:,} days."
    if learned.kind == "pv":
        text += f" Unshaded, it gives {learned.level:.0%} of its data sheet"
        is_low = learned.reference < _FAR_BELOW and not learned.is_accepted
        text += ", and never gave much more: check its rating and its strings." if is_low else "."
    return f"{text} Its days differ by {learned.day_scatter:.1%}.".replace("%", "\N{NO-BREAK SPACE}%")


def _ageing(reader: ResultReader, source: str, days: list[SourceDay]) -> dict[str, Any] | None:
    history, (kind, subject) = reader.settings_history(), kind_and_subject(source)
    ids = [promise_of(plant, kind, subject) for _, plant in history]
    breaks = [since for (since, _), old, new in zip(history[1:], ids, ids[1:], strict=False) if old != new]
    breaks += [
        one.time for one in reader.archive.alert_state.new_normals.get(reader.station.id) if one.source == source
    ]
    change = yearly_change([day for day in days if day.source == source], breaks)
    return change._asdict() if change else None


def _ageing_text(change: dict[str, Any] | None) -> str:
    if change is None:
        return "It needs two years."
    rate, low, high = (f"{100 * change[key]:+.2f}".replace("-", "−") for key in ("rate", "low", "high"))
    return f"{rate}\N{NO-BREAK SPACE}% a year (95\N{NO-BREAK SPACE}% interval: {low} to {high})"


def assess_losses(reader: ResultReader, period: Period, start: int, end: int) -> dict[str, Any]:
    """The yearly change is of all days up to `end`."""
    archive, station, learned = reader.archive, reader.station, learned_in(period.watches)
    stored, baseline = archive.source_days.accounts(station.id, 0, end), archive.alert_state.baseline.get(station.id)
    all_days = sorted({day[:2]: day for day in (*period.days, *stored)}.values(), key=lambda day: day.end)
    falls = waterfalls(period.days, period.alerts, (start, end), station.tariff)
    sources = []
    for kind in POWERS:
        for subject in (one for one in dict.fromkeys([*station.sources(kind), ""]) if named(one, kind) in learned):
            source = named(subject, kind)
            own, turbines = learned[source], [t for name, t in station.all_turbines.items() if subject in ("", name)]
            has_baseline = bool(baseline and f"{source}_shortfall_share" in baseline.curves)
            sources.append(
                {
                    "source": source,
                    "label": label_of(source),
                    "days_learned": own.day_count,
                    "days_to_learn": DAYS_TO_LEARN,
                    "progress": _progress(own, has_baseline),
                    "waterfall": falls.get(source),
                    "shade_map": shade_map(own, station.site.latitude) if kind == "pv" else None,
                    "curves": curves_by_direction(own, turbines) if kind == "wind" else None,
                    "yearly_change": (change := _ageing(reader, source, all_days)),
                    "yearly_change_text": _ageing_text(change),
                }
            )
    return {"waterfall": falls.get("all"), "currency": station.tariff and station.tariff.currency, "sources": sources}
