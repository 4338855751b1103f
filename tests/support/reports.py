"""Running a report, and looking at it."""

import html
import io
import json
import re
from pathlib import Path

import pandas as pd

from tests.support.command import run_exergon

_IS_DRAWN = "[...document.querySelectorAll('.chart')].every((chart) => chart.querySelector('.main-svg'))"
# It leaps from one < to the next, since Plotly's script is long.
_MARKUP = re.compile(r"<(script|style)[^<]*+(?:<(?!/\1>)[^<]*+)*+</\1>|<[^>]*>")


def report_json(*arguments):
    done = run_exergon("report", *arguments, "--json")
    assert done.returncode == 0 and not done.stderr, done.stderr
    return json.loads(done.stdout)


def readable_text(report):
    """What the page says, which must hold no trace of a missing number."""
    text = _MARKUP.sub(" ", report.html())
    assert not re.search(r"\b(nan|NaN|None|inf|null)\b", text)
    json.dumps(report.data, allow_nan=False)
    return text


def _faults(page):
    page.wait_for_function(_IS_DRAWN)
    return page.evaluate((Path(__file__).parent / "scripts/layout_faults.js").read_text())


def open_report(page, path):
    """Its text on a phone. There, on a wide screen and on A4, nothing is cut, overlaps or lacks its titles."""
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto(path.as_uri())
    faults = {"wide": _faults(page)}
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    faults["A4"] = _faults(page)
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 390, "height": 800})
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    faults["phone"] = _faults(page)
    assert page.locator(".chart").count() and not any(faults.values()), faults
    return page.inner_text("main")


def saved(page, title, kind):
    """The file that a chart's SVG or CSV button gives."""
    with page.expect_download() as download:
        page.get_by_label(f"Save {title} as {kind}", exact=True).first.click()
    return download.value.path().read_text(encoding="utf-8-sig")


def saved_table(page, title):
    return pd.read_csv(io.StringIO(saved(page, title, "CSV")))


def chart_titles(report):
    return re.findall(r'<div class="chart"[^>]* aria-label="([^"]*)"', html.unescape(report.html()))
