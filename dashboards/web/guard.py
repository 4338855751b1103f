"""Who may use the page: the Host, the Origin and the token are checked on every request."""

import base64
import binascii
import hmac
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from station.settings.schema import Web
from station.support.addresses import is_loopback
from station.support.errors import UserError

MIN_TOKEN_LENGTH = 12
_SAFETY_HEADERS = {
    # Plotly writes inline styles, and draws its images through data and blob URLs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:;"
    " base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def refusal(status: int, message: str, **headers: str) -> web.Response:
    return web.json_response({"error": message}, status=status, headers=headers)


def _offered_token(request: web.Request) -> bytes:
    """A bearer token, or the password of a browser's own login box."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return credentials.encode(errors="replace")
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except (binascii.Error, ValueError):
        return b""


def _part(url: str, name: str) -> str:
    try:
        return getattr(urlsplit(url), name) or ""
    except ValueError:
        return ""


def check_exposure(settings: Web) -> None:
    token = settings.token
    if not token and not is_loopback(settings.host):
        raise UserError(f'the page needs a token to listen on {settings.host}; set token = "${{NAME}}" under [web]')
    if token and len(token) < MIN_TOKEN_LENGTH:
        raise UserError(f"web.token is too easy to guess; use at least {MIN_TOKEN_LENGTH} characters")


def make_guard(token: str | None) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        # With no token, only the name keeps out a site that points its own name at this machine.
        if not token and not is_loopback(_part(f"//{host}", "hostname")):
            return refusal(403, "this page answers only to localhost; set web.token to reach it by another name")
        origin = request.headers.get("Origin")
        if origin is not None and _part(origin, "netloc") != host:
            return refusal(403, "requests from other sites are refused")
        # A health check has no secrets to give, and its callers often have none to offer.
        if token and request.path != "/healthz" and not hmac.compare_digest(_offered_token(request), token.encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="Exergon", charset="UTF-8"'}
            return refusal(401, "give the token as the password, with any user name", **challenge)
        try:
            return await handler(request)
        except UserError as error:
            return refusal(400, str(error))

    return guard


async def add_safety_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _SAFETY_HEADERS.items():
        response.headers.setdefault(name, value)
