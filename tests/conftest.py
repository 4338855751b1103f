import asyncio
import contextlib
import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import servers
from tests.support.forked import ForkedExergon

# Many short-lived children are started: each is spared compiling our source, and a pool of spinning threads.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.set_threshold(10_000)  # the usual 700 has the collector walk each library many times while it loads

settings.register_profile("seeded", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # the libraries stay, so no collection need walk them again


@pytest.fixture
def measured():
    """The folder of public measurements, which are not ours to commit."""
    if not os.environ.get("EXERGON_TEST_DATA"):
        pytest.skip("EXERGON_TEST_DATA does not name the folder of public measurements")
    return Path(os.environ["EXERGON_TEST_DATA"]).absolute()


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def mosquitto(tmp_path, cleanup):
    return cleanup.enter_context(servers.Mosquitto(tmp_path))


@pytest.fixture
def influxd(tmp_path, cleanup):
    return cleanup.enter_context(servers.Influxd(tmp_path))


@pytest.fixture
def exergon(tmp_path, cleanup):
    """Starts `exergon ARGUMENTS` as a child process, and stops it after the test. With `anew`, so does Python."""

    def start(*arguments, anew=False, **options):
        return cleanup.enter_context((servers.Exergon if anew else ForkedExergon)(tmp_path, *arguments, **options))

    return start


@pytest.fixture(scope="session")
def _chromium():
    """With Playwright's event loop, which counts as running only while a test has the browser."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * servers.PATIENCE)
    path = servers.program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        chromium, loop = playwright.chromium.launch(executable_path=path), asyncio.get_running_loop()
        yield chromium, loop
        asyncio._set_running_loop(loop)
        chromium.close()


@pytest.fixture
def browser(_chromium):
    chromium, loop = _chromium
    asyncio._set_running_loop(loop)
    try:
        yield chromium
        for context in chromium.contexts:
            context.close()
    finally:
        asyncio._set_running_loop(None)


@pytest.fixture
def page(browser):
    """A page on which a script error, or a request to another machine, fails the test."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}, reduced_motion="reduce"), []
    page.set_default_timeout(1000 * servers.PATIENCE)
    page.on("pageerror", lambda error: faults.append(error))
    local = ("http://127.0.0.1", "file:", "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    yield page
    assert not faults


@pytest.fixture
def no_charts(page):
    """Plotly is most of what a page costs, and the figures must not wait for it."""
    page.route("**/plotly.min.js", lambda route: route.abort())
