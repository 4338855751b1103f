"""Fills an InfluxDB, draws each view of it, and lists what is wrong with the pictures."""

# It is built on the tests' helpers, which have no annotations.
# mypy: allow-untyped-calls

import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from dashboards.grafana.boards import dashboards
from dashboards.grafana.grid import Json
from station.archive import Archive
from tests.support.servers import Influxd, program
from tools.dashboards import stations
from tools.dashboards.drawing import SCREENS, Drawer, bundle

# These are rightly empty while all is well. Each must still be filled in some view.
_MAY_BE_EMPTY = (
    "Alerts",
    "Active alerts",
    "Alerts in the time range",
    "Broken sensors",
    "Losses that may be mended",
    "Replays",
)


def _views(options: argparse.Namespace, folder: Path, influxd: Influxd) -> list[stations.View]:
    if options.station:
        return stations.own_station(options.station, options.data_dir, influxd)
    kinds = (stations.one_hertz, stations.hub_shadow, stations.five_minute_logger, stations.several_arrays)
    return [view for kind in kinds for view in kind(folder, influxd)]


def _boards(view: stations.View) -> dict[str, Json]:
    with contextlib.closing(Archive(view.data_dir)) as archive:
        boards = dashboards(view.station, recorded={view.station.id: archive.channels.names(view.station.id)})
    return {name: board for name, board in boards.items() if name in view.boards or not view.boards}


def draw_all(views: list[stations.View], folder: Path, influxd: Influxd) -> tuple[list[str], list[str]]:
    """Gives the faults, and the titles of the panels that were empty wherever they stood."""
    faults: list[str] = []
    filled: dict[str, bool] = {}
    (folder / "pictures").mkdir(exist_ok=True)
    bundle(folder)
    with sync_playwright() as playwright:
        path = program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
        drawer = Drawer(
            playwright.chromium.launch(executable_path=path, args=["--font-render-hinting=none"]), folder, influxd
        )
        for view in views:
            for name, board in _boards(view).items():
                for width in SCREENS:
                    picture = folder / "pictures" / f"{view.name}-{name}-{width}.png"
                    own, shown = drawer.draw(board, view, width, picture)
                    own += [
                        f"{title}: it is empty" for title, has in shown.items() if not (has or title in _MAY_BE_EMPTY)
                    ]
                    filled |= {title: has or filled.get(title, False) for title, has in shown.items()}
                    print(picture, *(f"\n  {fault}" for fault in own), flush=True)
                    faults += own
    return faults, [title for title, has in filled.items() if not has]


def main() -> None:
    parser = argparse.ArgumentParser(prog="make dashboards")
    parser.add_argument("folder", type=Path, help="has node_modules, and gets the pictures")
    parser.add_argument("--station", type=Path, help="draw this station file's archive, in place of the simulated ones")
    parser.add_argument("--data-dir", type=Path, help="a copy of its data folder, since this writes to it")
    options = parser.parse_args()
    if bool(options.station) != bool(options.data_dir):
        parser.error("--station and --data-dir go together")
    with tempfile.TemporaryDirectory() as scratch:
        influxd = Influxd(Path(scratch)).start()
        try:
            print("Filling InfluxDB ...", flush=True)
            faults, never_filled = draw_all(_views(options, Path(scratch), influxd), options.folder, influxd)
        finally:
            influxd.kill()
    if never_filled and not options.station:
        faults.append(f"empty in every view: {', '.join(never_filled)}")
        print(faults[-1])
    sys.exit(f"{len(faults)} faults" if faults else 0)


if __name__ == "__main__":
    main()
