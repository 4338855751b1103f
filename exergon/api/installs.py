"""An install can have less than a plain one, if it only measures, or more, with the `region` extra."""

import sys
from importlib.util import find_spec

from station.support.errors import UserError

HOW_TO_INSTALL_ALL = f"in Exergon's folder, run: python3 -m pip --python {sys.executable} install -c constraints.txt ."


def is_full_install() -> bool:
    return all(map(find_spec, ("numpy", "aiohttp", "apprise")))


def need_extra(*modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise UserError("this report needs the region extra; in Exergon's folder, run: pip install '.[region]'")
