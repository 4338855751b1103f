"""The one kind of error that users are meant to read."""

import difflib
import os
import socket
import ssl
from collections.abc import Iterable


class UserError(Exception):
    """Something the user can put right. The message names the cause and the fix."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt `word`."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0)
    return f"Did you mean {by_folded[nearest[0]]!r}?" if nearest else "There is none to choose from."


def reason(error: BaseException) -> str:
    """A short cause for a message, without error numbers or class names where there are words."""
    if isinstance(error, socket.gaierror):
        return "the host name is not known"
    if isinstance(error, OSError) and error.errno and not isinstance(error, ssl.SSLError):
        return os.strerror(error.errno).lower()
    if isinstance(error, TimeoutError):
        return str(error) or "no answer in time"
    return str(error) or type(error).__name__
