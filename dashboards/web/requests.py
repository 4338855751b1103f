"""What the routes share: reading a request, and answering in JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from station.readings import times
from station.settings.schema import Station
from station.support.errors import UserError

MAX_PERIOD = 20 * 366 * times.DAY
MAX_UPLOAD_BYTES = 64 << 20

Json = dict[str, Any]


def json_reply(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")


def json_error(kind: type[web.HTTPException], message: str) -> web.HTTPException:
    return kind(text=json.dumps({"error": message}), content_type="application/json")


async def json_body(request: web.Request) -> Json:
    """A form on another site cannot send this type, which is a second lock beside the Origin check."""
    if request.content_type != "application/json":
        raise json_error(web.HTTPUnsupportedMediaType, "send JSON, with Content-Type: application/json")
    try:
        return msgspec.json.decode(await request.read(), type=Json)
    except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
        raise UserError(f"the request is not a JSON object: {str(error)[:100]}") from None


async def save_upload(request: web.Request, path: Path, command: str) -> None:
    """`command` takes larger files."""
    if request.content_length is None or request.content_length > MAX_UPLOAD_BYTES:
        raise UserError(f"the page takes files of up to {MAX_UPLOAD_BYTES >> 20} MiB; use `{command}`")
    with path.open("wb") as file:
        async for chunk in request.content.iter_chunked(1 << 16):
            if file.tell() + file.write(chunk) > MAX_UPLOAD_BYTES:
                raise UserError("the file is larger than it said")


def requested_text(asked: Json, key: str) -> str:
    if not isinstance(text := asked.get(key, ""), str):
        raise UserError(f"{key} must be text")
    return text


def requested_period(
    asked: Mapping[str, Any], station: Station, longest: int = MAX_PERIOD, now: int | None = None
) -> tuple[int, int]:
    """`start` and `end`, or the last `seconds`."""
    end = times.parse_time(str(asked["end"]), station.zone) if asked.get("end") else now or times.now()
    seconds = str(asked.get("seconds", 600))
    if not (seconds.isdecimal() and len(seconds) < 12):
        raise UserError("seconds must be a whole number")
    start = times.parse_time(str(asked["start"]), station.zone) if asked.get("start") else end - int(seconds) * 1000
    if not 0 <= start < end <= times.END_OF_TIME:
        raise UserError("the period must end after it starts, and lie between 1970 and 2200")
    if end - start > longest:
        raise UserError(
            f"the period can be {'20 years' if longest == MAX_PERIOD else f'{longest // times.DAY} days'} at most"
        )
    return start, end
