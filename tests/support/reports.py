"""Running a report, and looking at it."""

import json
import re

from tests.support.command import run_exergon


def report_json(*arguments):
    done = run_exergon("report", *arguments, "--json")
    assert done.returncode == 0 and not done.stderr, done.stderr
    return json.loads(done.stdout)


def readable_text(report):
    """What the page says, which must hold no trace of a missing number."""
    text = re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", report.html())
    assert not re.search(r"\b(nan|NaN|None|inf|null)\b", text)
    json.dumps(report.data, allow_nan=False)
    return text


def open_report(page, path):
    """Every chart is drawn, and nothing is wider than a phone."""
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(path.as_uri())
    page.wait_for_function("[...document.querySelectorAll('.chart')].every((c) => c.querySelector('.main-svg'))")
    assert page.locator(".chart").count() and page.evaluate("document.documentElement.scrollWidth") <= 390
    return page.inner_text("main")
