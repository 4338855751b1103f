"""E-mail, chat and webhooks, through Apprise. A target's URL is a secret, and is never stored or shown."""

from hashlib import sha256

from processing.alerts.notices import Notice
from station.settings.schema import Station
from station.settings.toml_tables import expand
from station.support.errors import UserError


class Target:
    def __init__(self, url: str, number: int) -> None:
        import apprise  # large, and most stations have no use for it

        self.key = sha256(url.encode()).hexdigest()[:16]
        url = expand(url, "notify.urls")
        self.label = f"notify.urls, number {number} ({url.partition('://')[0][:20] if '://' in url else 'no scheme'})"
        self._apprise = apprise.Apprise()
        if not self._apprise.add(url):
            raise UserError(f"{self.label} is not a URL that Apprise knows; a webhook is json://HOST/PATH")

    def send(self, notice: Notice) -> bool:
        # Declared as text, so that Apprise escapes it for services that show HTML.
        return bool(self._apprise.notify(notice.body, notice.title, notice.kind, body_format="text"))


def targets_of(station: Station) -> list[Target]:
    return [Target(url, number) for number, url in enumerate(station.notify.urls if station.notify else (), 1)]
