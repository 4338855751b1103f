"""The reports on a region and on a forecast need libraries that a plain install lacks."""

from importlib.util import find_spec

from station.support.errors import UserError


def need_extra(*modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise UserError("this report needs the region extra; in Exergon's folder, run: pip install '.[region]'")
