"""The routes for importing files. A file is sent once, and is kept while its columns are chosen."""

import re
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from aiohttp import web
from aiohttp.typedefs import Handler

from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.requests import MAX_UPLOAD_BYTES, Json, json_body, json_reply, save_upload
from processing.derive.reader import ResultReader
from station.archive import Archive
from station.settings.schema import Station
from station.support.errors import UserError, reason

_UPLOADS_KEPT = 3


class Importer(Protocol):
    def survey(self, station: Station, path: Path, asked: Json) -> Json: ...

    def preview(self, station: Station, path: Path, asked: Json) -> Json: ...

    def add(self, station: Station, path: Path, asked: Json) -> Json: ...

    def listed(self, archive: Archive, station: Station) -> Json: ...

    def undo(self, station: Station, number: int) -> Json: ...


class _Uploads:
    """In the data folder, since /tmp is often memory on a Pi."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / ".uploads"

    async def take(self, request: web.Request) -> str:
        name = re.sub(r"[/\\\x00-\x1f]", "_", request.query.get("name", ""))[-60:].lstrip(".") or "upload"
        folder = self._folder / secrets.token_hex(8)
        try:
            folder.mkdir(parents=True)
            await save_upload(request, folder / name, "exergon import")
        except BaseException as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise UserError(f"cannot keep the file: {reason(error)}") if isinstance(error, OSError) else error from None
        for old in sorted(self._folder.iterdir(), key=lambda one: one.stat().st_mtime_ns)[:-_UPLOADS_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
        return folder.name

    def find(self, id: str) -> Path:
        if path := next((self._folder / id).glob("*"), None):
            return path
        raise UserError("the file is no longer kept; choose it again")

    def forget(self, id: str) -> None:
        shutil.rmtree(self._folder / id, ignore_errors=True)


def import_routes(quick: ArchiveThread, files: ArchiveThread, importer: Importer) -> list[web.RouteDef]:
    uploads = _Uploads(files.archive.data_dir)

    async def station_of(request: web.Request) -> Station:
        if (station := (await quick.reader(request.match_info["id"])).station).is_replay:
            raise UserError("files are imported into a station, and not into a replay")
        return station

    async def upload(request: web.Request) -> web.Response:
        await station_of(request)
        return json_reply({"upload": await uploads.take(request)})

    def on_upload(work: Callable[[Station, Path, Json], Json]) -> Handler:
        async def send(request: web.Request) -> web.Response:
            station, path = await station_of(request), uploads.find(request.match_info["upload"])
            try:
                return json_reply(await files.run(work, station, path, await json_body(request)))
            except UserError as error:
                raise UserError(str(error).replace(f"{path.parent}/", "")) from None

        return send

    async def forget(request: web.Request) -> web.Response:
        uploads.forget(request.match_info["upload"])
        return json_reply({})

    async def undo(request: web.Request) -> web.Response:
        return json_reply(await files.run(importer.undo, await station_of(request), int(request.match_info["number"])))

    def listed(reader: ResultReader) -> Json:
        return importer.listed(reader.archive, reader.station) | {"limit": MAX_UPLOAD_BYTES}

    station = "/api/stations/{id}"
    one_upload = station + "/uploads/{upload:[0-9a-f]{16}}"
    return [
        web.get(f"{station}/imports", quick.view(listed)),
        web.delete(station + "/imports/{number:[0-9]{1,9}}", undo),
        web.put(f"{station}/uploads", upload),
        web.post(f"{one_upload}/survey", on_upload(importer.survey)),
        web.post(f"{one_upload}/preview", on_upload(importer.preview)),
        web.post(f"{one_upload}/import", on_upload(importer.add)),
        web.delete(one_upload, forget),
    ]
