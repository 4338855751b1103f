"""The `exergon` command's entry point."""

import sqlite3
import sys
from typing import NoReturn

from exergon.shadowing import PACKAGES, shadowing_fault


def _refuse(cause: object) -> NoReturn:
    print(f"exergon: {cause}", file=sys.stderr)
    sys.exit(2)


def _run_command() -> None:
    from exergon.commands.app import make_app
    from station.support.errors import UserError

    try:
        make_app(*sys.argv[1:2])(prog_name="exergon")
    except UserError as error:
        _refuse(error)
    except sqlite3.DatabaseError as error:
        _refuse(f"cannot use the archive: {error}. If it is damaged, `exergon run` repairs it.")


def main() -> None:
    faults = {package: fault for package in PACKAGES if (fault := shadowing_fault([package]))}
    sys.modules.update(dict.fromkeys(faults))  # type: ignore[arg-type]  # None fails the import, and runs no user's file
    try:
        _run_command()
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if fault := faults.get(package):
            _refuse(fault)
        from exergon.api.installs import HOW_TO_INSTALL_ALL, is_full_install

        if not is_full_install():
            _refuse(f"this needs {package}, which an install that only measures lacks. For all, {HOW_TO_INSTALL_ALL}")
        raise
