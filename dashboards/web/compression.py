"""Sending less: a station is often watched over a slow or a metered link."""

import asyncio
import gzip
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

_LEAST_COMPRESSED = 1000  # bytes
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_GZIPPED = {"Content-Encoding": "gzip", "Vary": "Accept-Encoding"}


def _takes_gzip(request: web.Request) -> bool:
    codings = (coding.replace(" ", "") for coding in request.headers.get("Accept-Encoding", "").lower().split(","))
    return any(coding.partition(";")[0] == "gzip" and not coding.rstrip("0.").endswith("q=") for coding in codings)


@web.middleware
async def compress_text(request: web.Request, handler: Handler) -> web.StreamResponse:
    """JSON, and the page's own files."""
    response = await handler(request)
    is_json = isinstance(response, web.Response) and response.content_type == "application/json"
    is_large = is_json and (response.content_length or 0) >= _LEAST_COMPRESSED
    is_whole_file = isinstance(response, web.FileResponse) and not any(
        map(request.headers.get, ("Range", "If-None-Match"))
    )
    if (is_large or is_whole_file) and _takes_gzip(request):
        response.headers["Vary"] = "Accept-Encoding"
        response.enable_compression(web.ContentCoding.gzip)
    return response


@cache
def _gzipped(path: Path) -> bytes:
    return gzip.compress(path.read_bytes(), 6, mtime=0)


def large_script(path: Path) -> Handler:
    """It is compressed once, and a browser that has it is told so."""

    async def send(request: web.Request) -> web.StreamResponse:
        if not _takes_gzip(request):
            return web.FileResponse(path, headers={"Vary": "Accept-Encoding"})
        stat = path.stat()
        tag = f'"{stat.st_mtime_ns:x}-{stat.st_size:x}-gzip"'
        if tag in request.headers.get("If-None-Match", ""):
            return web.Response(status=304, headers={"ETag": tag})
        body = await asyncio.to_thread(_gzipped, path)
        return web.Response(
            body=body, content_type="text/javascript", charset="utf-8", headers=_GZIPPED | {"ETag": tag}
        )

    return send


def event_encoder(request: web.Request, response: web.StreamResponse) -> Callable[[bytes], bytes]:
    """Only for a client that asks with `?brief`, since some read events line by line from whatever comes."""
    if not ("brief" in request.query and _takes_gzip(request)):
        return bytes
    response.headers.update(_GZIPPED)
    stream = zlib.compressobj(5, wbits=_GZIP_WINDOW)
    return lambda events: stream.compress(events) + stream.flush(zlib.Z_SYNC_FLUSH)
