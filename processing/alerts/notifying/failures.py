"""Why a notice was not taken, and whether it ever will be.

Apprise returns no cause, and its log is prose that can hold secrets. But it logs while it handles the error, and
urllib3 logs each status as a number. So the cause is put in our own words from those two, and their lines are dropped.
"""

import contextlib
import logging
import re
import smtplib
import ssl
import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from http.client import responses
from typing import NamedTuple

# Not 401, 403 or 404: a wrong login, or a proxy whose server is down, gives those to a message that is taken later.
_NEVER_TAKEN = {400, 410, 413, 414, 415, 422}
_LOGIN_PATH = re.compile(r"token|login|oauth|session", re.IGNORECASE)  # OAuth answers a wrong login with 400
_SMTP_LOGIN_CODES = {530, 534, 535, 538}
_SMTP_TOO_LARGE = 552
_LONGEST_REPLY = 200

_HTTP_LOG = "urllib3.connectionpool"
_HTTP_ANSWER = '%s://%s:%s "%s %s %s" %s %s'  # scheme, host, port, method, path, version, status and length


class Failure(NamedTuple):
    cause: str
    is_permanent: bool = False


class Heard:
    """What the last answer or error of one sending means, should the sending fail."""

    def __init__(self, secrets: Sequence[str]) -> None:
        self.failure = Failure("no cause was given; check its address and credentials")
        self._secrets, self._handled_before = secrets, sys.exception()

    def take(self, record: logging.LogRecord) -> None:
        if record.name == _HTTP_LOG:
            if record.msg == _HTTP_ANSWER and isinstance(record.args, tuple):
                self.failure = _of_http(int(str(record.args[6])), str(record.args[4]))
        elif isinstance(error := sys.exception(), OSError) and error is not self._handled_before:
            self.failure = _of_smtp(error, self._secrets) or Failure(_of_connection(error))


_heard: ContextVar[Heard | None] = ContextVar("heard", default=None)


@contextlib.contextmanager
def listening(secrets: Sequence[str]) -> Iterator[Heard]:
    """To what Apprise does on this thread. `secrets` are kept out of a server's words."""
    for name in ("apprise", _HTTP_LOG):
        logger = logging.getLogger(name)
        logger.addFilter(_overhear)  # which adds it only once
        logger.setLevel(logging.DEBUG)
    heard = Heard(secrets)
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


def _overhear(record: logging.LogRecord) -> bool:
    if heard := _heard.get():
        heard.take(record)
        return False
    return record.name == _HTTP_LOG and record.levelno >= logging.WARNING


def _of_http(status: int, path: str) -> Failure:
    answer = f"HTTP {status} {responses.get(status, '')}".rstrip()
    if status < 300:
        return Failure(f"{answer}, but the answer does not say that it was sent")
    return Failure(answer, status in _NEVER_TAKEN and not _LOGIN_PATH.search(path.partition("?")[0]))


def _of_smtp(error: OSError, secrets: Sequence[str]) -> Failure | None:
    words: bytes | str
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return Failure(f"SMTP {error.smtp_code}, the login was refused")  # its words can repeat the login, encoded
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, words = next(iter(error.recipients.values()))
        is_about_this_mail = True
    elif isinstance(error, smtplib.SMTPResponseException):
        code, words = error.smtp_code, error.smtp_error
        # A refused greeting or sender is a fault of the server or the account, which someone can mend.
        is_about_this_mail = isinstance(error, smtplib.SMTPDataError) or code == _SMTP_TOO_LARGE
    else:
        return None
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    for secret in sorted(secrets, key=len, reverse=True):
        text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", text)
    text = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_REPLY])
    return Failure(f"SMTP {code} {text}".rstrip(), is_about_this_mail and code >= 500 and code not in _SMTP_LOGIN_CODES)


def _of_connection(error: BaseException) -> str:
    """From the first error of the chain, since those that wrap it quote the URL."""
    while not getattr(error, "errno", None) and (earlier := error.__cause__ or error.__context__):
        error = earlier
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return "the mail server does not offer the encryption or the login that the URL asks for"
    return f"no connection ({getattr(error, 'strerror', None) or type(error).__name__})"
