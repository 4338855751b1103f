"""What the fork server does once, so that no `ForkedExergon` need do it again."""

import gc
from importlib import import_module

from dashboards.assets import plotly_js
from dashboards.web.compression import _gzipped
from tests.support.command import run_exergon

for name in (
    "amqtt.plugins.authentication",
    "apprise",
    "pyarrow.parquet",
    "daq.service",
    "station.mqtt.embedded",
    "exergon.runtime.demo",
    "exergon.runtime.page_imports",
    "exergon.replay.page_replays",
    "tests.support.forked",
):
    import_module(name)

run_exergon("run", "--port", "none")  # Typer loads its validators for the first value that it checks
_gzipped(plotly_js())
gc.freeze()
