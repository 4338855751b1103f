"""All the commands, gathered into one."""

from typing import Annotated

import typer

from exergon import __version__
from exergon.commands import alerts, commissioning, data, grafana, reports, services, sessions, upkeep

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    services.demo,
    services.run,
    services.daq,
    services.record,
    services.process,
    services.web,
    services.simulate,
    commissioning.init,
    commissioning.profiles,
    commissioning.scan,
    commissioning.probe,
    commissioning.check,
    data.analyze,
    data.import_,
    data.export,
    data.reprocess,
    sessions.sessions,
    sessions.replay,
    alerts.alerts,
    upkeep.backup,
    upkeep.restore,
):
    app.command(command.__name__.rstrip("_"))(command)
app.add_typer(reports.app, name="report")
app.add_typer(grafana.app, name="grafana")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"exergon {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A live exergy monitor for a small wind and solar station. Try `exergon demo`."""
