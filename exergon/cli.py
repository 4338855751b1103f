"""The `exergon` command's entry point."""

import sqlite3
import sys

from exergon.commands.app import app
from station.support.errors import UserError


def main() -> None:
    try:
        app(prog_name="exergon")
    except UserError as error:
        print(f"exergon: {error}", file=sys.stderr)
        sys.exit(2)
    except sqlite3.DatabaseError as error:
        print(f"exergon: cannot use the archive: {error}. If it is damaged, `exergon run` repairs it.", file=sys.stderr)
        sys.exit(2)
