"""Logging in to InfluxDB, for the writer and for Grafana's data source alike."""

from urllib.parse import unquote

from msgspec.structs import replace

from station.settings.schema import InfluxDb
from station.settings.toml_tables import VARIABLE
from station.support.addresses import split_url


def with_login_apart(settings: InfluxDb) -> InfluxDb:
    """With a user and a password that stand in the URL moved to their keys. Any part of it may be a ${NAME}."""
    scheme, separator, rest = settings.url.partition("://")
    if not separator and VARIABLE.match(settings.url):  # which holds the scheme
        return settings
    example = f"{VARIABLE.sub('http', scheme)}{separator}{VARIABLE.sub('1', rest)}"
    split_url(example, ("http", "https"), "influxdb.url")
    server, slash, path = rest.rstrip("/").partition("/")
    login, _, host = server.rpartition("@")
    user, _, password = map(unquote, login.partition(":"))
    return replace(
        settings,
        url=f"{scheme}://{host}{slash}{path}",
        username=settings.username or user,
        password=settings.password or password,
    )


def basic_login(settings: InfluxDb) -> tuple[str, str] | None:
    """A user and a password, if there is either. A token serves as the password, with any user."""
    password = settings.token or settings.password or ""
    return (settings.username or "exergon", password) if settings.username or password else None
