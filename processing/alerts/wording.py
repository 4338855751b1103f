"""An alert in words, and as JSON."""

from typing import Any

from station.archive import Alert, StoredAlert
from station.readings import times
from station.readings.sources import bare
from station.settings.rules import WATCHED_UNITS
from station.settings.schema import Station


def amount(station: Station, name: str, value: float) -> str:
    quantity = station.quantity(name)
    if quantity.is_fraction:
        return f"{100 * value:.0f} %" if abs(value) >= 0.1 else f"{100 * value:.1f} %"
    unit = WATCHED_UNITS.get(name, quantity.unit)
    return f"{value:,.0f} {unit}".strip() if abs(value) >= 100 else f"{value:.3g} {unit}".strip()


def headline(station: Station, alert: Alert) -> str:
    subject = station.quantity(alert.subject).label if alert.rule == "bad_sensor" else alert.subject
    return f"{alert.title}: {subject}" if subject else alert.title


def evidence_text(station: Station, alert: Alert) -> str:
    if alert.rule == "bad_sensor":
        return (
            f"It read {amount(station, alert.subject, alert.evidence[alert.subject])}; such samples stay out of totals."
        )
    name = alert.quantity or alert.rule
    labels = {"delivery_backlog": "The backlog", "low_disk": "Free space"}
    name = bare(name) if alert.subject else name  # the title names the source
    label = station.quantity(name).label if alert.quantity else labels.get(name, "The data's age")
    against = f" against {alert.against}" if alert.against else ""
    text = (
        f"{label} was {amount(station, name, alert.value)}{against}; the limit is {amount(station, name, alert.level)}."
    )
    related = [f"{station.quantity(q).label} {amount(station, q, mean)}" for q, mean in alert.evidence.items()]
    return f"{text} {', '.join(related)}." if related else text


def energy_text(station: Station, kwh: float) -> str:
    """With its worth, where there is a tariff."""
    tariff = station.tariff
    money = f"{kwh * tariff.price:,.2f} {tariff.currency}".strip() if tariff else ""
    return f"{kwh:,.2f} kWh{f' ({money})' if money else ''}"


def cost_text(station: Station, alert: Alert) -> str:
    return "" if alert.loss is None else f"{energy_text(station, alert.loss)} lost{'' if alert.end else ' so far'}."


def local_time(station: Station, moment: int) -> str:
    return f"{times.to_datetime(moment).astimezone(station.zone):%Y-%m-%d %H:%M}"


def _period_text(station: Station, alert: Alert) -> str:
    start = local_time(station, alert.start)
    return f"From {start} to {local_time(station, alert.end)}." if alert.end else f"Since {start}."


def brief_text(station: Station, alert: Alert) -> str:
    return f"{_period_text(station, alert)} {cost_text(station, alert)}".strip()


def full_text(station: Station, alert: Alert) -> str:
    parts = [_period_text(station, alert), evidence_text(station, alert), cost_text(station, alert), alert.cause]
    return " ".join(filter(None, parts))


def as_json(station: Station, alert: Alert) -> dict[str, Any]:
    lost, tariff = alert.loss, station.tariff
    return {
        "rule": alert.rule,
        "subject": alert.subject or None,
        "title": headline(station, alert),
        "severity": alert.severity,
        "start": times.iso(alert.start),
        "raised": times.iso(alert.raised),
        "end": None if alert.end is None else times.iso(alert.end),
        "quantity": alert.quantity,
        "value": alert.value,
        "worst": alert.worst,
        "level": alert.level,
        "evidence": alert.evidence,
        "lost_kwh": lost,
        "lost_money": lost * tariff.price if tariff and lost is not None else None,
        "cause": alert.cause or None,
        "cause_kind": alert.cause_kind or None,
        "replaced": alert.is_replaced,
        "text": full_text(station, alert),
    }


def stored_as_json(station: Station, row: StoredAlert) -> dict[str, Any]:
    acknowledged = row.acknowledged and times.iso(row.acknowledged)
    return {"id": row.id, "state": row.state, **as_json(station, row.alert), "acknowledged": acknowledged}
