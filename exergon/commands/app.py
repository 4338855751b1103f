"""All the commands, gathered into one."""

from importlib import import_module
from typing import Annotated

import typer

from exergon import __version__

# Each command's function, or its group of commands, in the order of the help.
_HOMES = {
    **{name: ("services", name) for name in ("demo", "run", "daq", "record", "process", "web", "simulate")},
    **{name: ("commissioning", name) for name in ("init", "profiles", "scan", "probe", "check")},
    "analyze": ("data", "analyze"),
    "import": ("data", "import_"),
    **{name: ("data", name) for name in ("export", "reprocess")},
    **{name: ("sessions", name) for name in ("sessions", "replay")},
    "alerts": ("alerts", "alerts"),
    **{name: ("upkeep", name) for name in ("backup", "restore")},
    "report": ("reports", "app"),
    "grafana": ("grafana", "app"),
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"exergon {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A live exergy monitor for a small wind and solar station. Try `exergon demo`."""


def make_app(first_word: str = "") -> typer.Typer:
    """If that names a command, the others are left out, since a service would keep them in memory for good."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [first_word] if first_word in _HOMES else _HOMES:
        module, attribute = _HOMES[name]
        command = getattr(import_module(f"exergon.commands.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app
