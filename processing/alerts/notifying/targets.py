"""Who is told, through Apprise: one target for each recipient of each URL. A URL is a secret, never stored or shown.

Apprise says only whether all of a URL's recipients took a message. So each gets a service of its own, loaded from the
same URL, from whose lists the others are then removed.
"""

import json
import re
from collections.abc import Iterator
from hashlib import sha256
from typing import Any

from processing.alerts.notifying.failures import Failure, listening
from processing.alerts.notifying.notices import Notice
from station.settings.schema import Station
from station.settings.toml_tables import expand
from station.support.errors import UserError

Service = Any  # one of Apprise's plugins, which have no common attribute for their recipients

_RECIPIENT_LISTS = (
    "targets", "topics", "channels", "channel_ids", "rooms", "users", "dm_users", "members", "friends", "groups",
    "devices", "phone", "events", "subreddits", "target_contacts", "target_groups", "target_phones",
)  # fmt: skip
# Their lists name the mentions or responders of one message, or they allow one login at a time.
_NEVER_SPLIT = {"NotifyDingTalk", "NotifyMastodon", "NotifyTwitter", "NotifyJira", "NotifyOpsgenie", "NotifyAprs"}
# They send to each recipient in turn, though they do not count them.
_SPLIT_UNCOUNTED = {"NotifyHumHub", "NotifyPushplus", "NotifySessionOGS", "NotifyXMPP"}
_CHANNELS_ARE_MEDIA = {"NotifyCM", "NotifyWPush"}
_PUBLIC_NAME = re.compile(r"[^@\s]+@[^@\s]+|[#@].+")  # a mail address, a #channel or an @user


class Target:
    """`key` names its queue in the outbox. `url_key` is the same for all the recipients of a URL."""

    def __init__(self, service: Service, url_key: str, key: str, label: str) -> None:
        import apprise

        self.url_key, self.key, self.label = url_key, key, label
        self.pause = float(service.request_rate_per_sec)  # despite its name, the seconds between two messages
        self._secrets = [secret for secret in (service.password, service.user) if secret]
        self._apprise = apprise.Apprise(service)

    def send(self, notice: Notice) -> Failure | None:
        with listening(self._secrets) as heard:
            # Declared as text, so that Apprise escapes it for services that show HTML.
            sent = bool(self._apprise.notify(notice.body, notice.title, notice.kind, body_format="text"))
        return None if sent else heard.failure


def targets_of(station: Station) -> list[Target]:
    targets: dict[str, Target] = {}
    for number, url in enumerate(station.notify.urls if station.notify else (), 1):
        for target in _targets_at(url, number):
            targets.setdefault(target.key, target)
    return list(targets.values())


def _targets_at(written: str, number: int) -> Iterator[Target]:
    url_key, url = _digest(written), expand(written, "notify.urls")
    label = f"notify.urls, number {number} ({url.partition('://')[0][:20] if '://' in url else 'no scheme'})"
    if not (services := _load(url)):
        raise UserError(f"{label} is not a URL that Apprise knows; a webhook is json://HOST/PATH")
    for place, whole in enumerate(services):  # Apprise takes several URLs in one string
        where = label if len(services) == 1 else f"{label}, part {place + 1}"
        recipients = [(name, one) for name, listed in _recipient_lists(whole).items() for one in listed]
        if not recipients:
            yield Target(whole, url_key, url_key if len(services) == 1 else f"{url_key}:{place}", where)
        for name, recipient in recipients:
            service = _load(url)[place]
            _keep_only(service, name, recipient)
            # By who it is, since a ${VARIABLE} can change the list between runs and leave the URL's key as it was.
            key = f"{url_key}:{_digest(json.dumps([written, place, name, recipient], default=str))}"
            shown = where if len(recipients) == 1 else f"{where}, to {_shown(recipient)}"
            yield Target(service, url_key, key, shown)


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:16]


def _load(url: str) -> list[Service]:
    import apprise  # large, and most stations have no use for it

    # With a time limit, Apprise sends on a small shared pool of threads, and calls a slow send failed while it goes on.
    loaded = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False, service_timeout=0))
    return list(loaded) if loaded.add(url) else []


def _can_split(service: Service) -> bool:
    import apprise

    kind = type(service).__name__
    if kind in _NEVER_SPLIT or (kind == "NotifyMatrix" and service.mode != "off"):  # its webhooks ignore rooms
        return False
    return kind in _SPLIT_UNCOUNTED or type(service).__len__ is not apprise.NotifyBase.__len__


def _recipient_lists(service: Service) -> dict[str, list[Any] | set[Any]]:
    """The service's own lists, so that changing one changes whom it sends to."""
    if not _can_split(service):
        return {}
    _address_copies_directly(service)
    lists = {name: getattr(service, name, None) for name in _RECIPIENT_LISTS}
    if isinstance(by_kind := lists["targets"], dict):
        lists |= {f"targets.{kind}": listed for kind, listed in by_kind.items() if kind != "invalid"}
    if type(service).__name__ in _CHANNELS_ARE_MEDIA:
        del lists["channels"]
    return {name: listed for name, listed in lists.items() if isinstance(listed, list | set)}


def _address_copies_directly(service: Service) -> None:
    """A cc or bcc would go out with each addressee's mail, and share its fate. So it gets a mail of its own."""
    to = getattr(service, "targets", None)
    if not (to and isinstance(to, list) and isinstance(to[0], str | tuple)):
        return
    has_names = isinstance(to[0], tuple)
    for copies in (getattr(service, "cc", None), getattr(service, "bcc", None)):
        if isinstance(copies, list | set):
            new = set(copies) - {one[-1] if has_names else one for one in to}
            to += [(False, address) if has_names else address for address in sorted(new)]
            copies.clear()


def _keep_only(service: Service, list_name: str, recipient: object) -> None:
    for name, listed in _recipient_lists(service).items():
        listed.clear()
        if name == list_name:
            (listed.add if isinstance(listed, set) else listed.append)(recipient)


def _shown(recipient: object) -> str:
    """A topic or a device's token is as good as a password, so most recipients are known only by their ends."""
    parts = recipient.values() if isinstance(recipient, dict) else recipient if isinstance(recipient, tuple) else ()
    texts = [str(part) for part in parts if part] or [str(recipient)]
    if public := next(filter(_PUBLIC_NAME.fullmatch, texts), None):
        return public
    text = max(texts, key=len)
    return f"...{text[len(text) - min(4, len(text) // 2) :]}"
