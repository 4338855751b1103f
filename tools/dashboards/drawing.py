"""Bundling the page in `page/`, and having Chromium draw a dashboard with it."""

# It is built on the tests' helpers, which have no annotations.
# mypy: allow-untyped-calls

import json
import os
import subprocess
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

from playwright.sync_api import Browser, Route

from dashboards.grafana.grid import Json
from tests.support.servers import Influxd, fetch
from tools.dashboards.declared import declared_options
from tools.dashboards.stations import View

SCREENS = {1366: 768, 1920: 1080}
_TALLEST = 8000
_SOURCE = Path(__file__).with_name("page")
_ORIGIN = "http://127.0.0.1"  # nothing listens there: every request is answered from a file
_PAGE = """<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="page.css">
<div id="page"></div><script src="page.js"></script>"""


def bundle(folder: Path) -> None:
    modules = folder.absolute() / "node_modules"
    (esbuild,) = modules.glob("@esbuild/*/bin/esbuild")
    defines = {
        "process.env.NODE_ENV": '"production"',
        "global": "window",
        "DECLARED": json.dumps(declared_options(modules)),
    }
    options = [
        "--bundle",
        "--jsx=automatic",
        "--external:monaco-editor",
        "--log-level=error",
        f"--outfile={folder}/page.js",
    ]
    options += [f"--loader:.{kind}=dataurl" for kind in ("woff", "woff2")]
    options += [f"--define:{name}={value}" for name, value in defines.items()]
    subprocess.run(
        [esbuild, _SOURCE / "dashboard.jsx", *options], env=os.environ | {"NODE_PATH": str(modules)}, check=True
    )
    (folder / "index.html").write_text(_PAGE)


class Drawer:
    def __init__(self, browser: Browser, folder: Path, influxd: Influxd) -> None:
        self._page = browser.new_page(timezone_id="Europe/Istanbul")
        self._errors: list[str] = []

        def send_file(route: Route) -> None:
            name = urlsplit(route.request.url).path.lstrip("/")
            icon = folder / "node_modules/@grafana/ui/dist" / name.replace("build/", "")
            path = next((one for one in (folder / name, icon) if one.is_file()), None)
            route.fulfill(path=path) if path else route.abort()

        def ask(query: str) -> str:
            try:
                answer: bytes = fetch(f"{influxd.url}/query?{urlencode({'db': 'exergon', 'epoch': 'ms', 'q': query})}")
            except HTTPError as refusal:
                answer = refusal.read()
            except OSError as error:
                return json.dumps({"error": str(error)})
            return answer.decode()

        self._page.route("**/*", send_file)
        self._page.expose_function("askInflux", ask)
        self._page.on("pageerror", lambda error: self._errors.append(f"the page failed: {error}"))
        self._page.goto(f"{_ORIGIN}/index.html")

    def draw(self, board: Json, view: View, width: int, path: Path) -> tuple[list[str], dict[str, bool]]:
        """Gives the faults that it has, and by title whether each panel has anything to show."""
        page = self._page
        page.set_viewport_size({"width": width, "height": _TALLEST})  # a table draws only what is in view
        page.clock.set_fixed_time(view.now / 1000)
        chosen = {"station": view.station.id, **view.variables}
        found = page.evaluate("asked => drawDashboard(...asked)", [board, chosen, view.period])
        page.screenshot(path=path, clip={"x": 0, "y": 0, "width": width, "height": found["height"]})
        if board["uid"] == "exergon-overview" and found["height"] > SCREENS[width]:
            found["faults"].append(f"it is {found['height']} px high, so it does not fit the screen")
        faults, self._errors[:] = [*found["faults"], *self._errors], []
        return faults, found["filled"]
