"""The routes for exports and reports. A report's modules load on first use, to keep the server small."""

import asyncio
import tempfile
from collections.abc import Callable
from typing import BinaryIO

from aiohttp import web
from aiohttp.typedefs import Handler

from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.requests import Json
from dashboards.web.sessions import LONGEST_IN_FULL, chosen_session
from processing.derive.reader import ResultReader
from processing.outputs import exporting
from processing.outputs.table_output import FORMATS
from processing.sessions.session_files import write_session
from station.readings import times
from station.support.errors import UserError

_LONGEST_IN_STEPS = 366 * times.DAY

# Writes a file, and gives the name to save it under.
Download = Callable[[ResultReader, Json, BinaryIO], str]


def _table(reader: ResultReader, asked: Json, file: BinaryIO) -> str:
    if (format := asked.get("format", "csv")) == "exergon":
        write_session(reader, chosen_session(reader, asked), file)
    elif format in FORMATS:
        step = exporting.parse_step(asked.get("step"))
        period = chosen_session(
            reader, asked, _LONGEST_IN_STEPS if step and step >= times.MINUTE else LONGEST_IN_FULL
        ).period
        selection = exporting.Selection(*period, list(filter(None, asked.get("quantities", "").split(","))), step)
        exporting.export(reader, selection, format, file, units="units" in asked)
    else:
        raise UserError(f"the format must be one of {', '.join(FORMATS)} and exergon")
    return f"{reader.station.id}.{format}"


def _performance(reader: ResultReader, asked: Json, file: BinaryIO) -> str:
    from dashboards.reports.performance.page import performance_document
    from processing.assessment.performance.figures import assess_performance

    found = assess_performance(reader, *chosen_session(reader, asked).period)
    file.write(performance_document(reader.station, found).html().encode())
    return f"{reader.station.id}-performance.html"


def _wind(reader: ResultReader, asked: Json, file: BinaryIO) -> str:
    from dashboards.reports.wind.page import wind_document
    from processing.assessment.candidates import own_turbine
    from processing.assessment.mast.archived import from_archive
    from processing.assessment.site import Study, assess_site

    station, mast = reader.station, from_archive(reader, *chosen_session(reader, asked).period)
    found = assess_site(mast, Study(own_turbine(station), elevation=station.site.elevation))
    file.write(wind_document(found, f"Wind at {station.name}").html().encode())
    return f"{station.id}-wind.html"


def _download(thread: ArchiveThread, write: Download) -> Handler:
    async def send(request: web.Request) -> web.StreamResponse:
        # In the data folder, since /tmp is often memory on a Pi.
        with tempfile.TemporaryFile(dir=thread.archive.data_dir) as file:
            name = await thread.run(write, await thread.reader(request.match_info["id"]), dict(request.query), file)
            response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{name}"'})
            response.content_length = file.seek(0, 2)
            await response.prepare(request)
            file.seek(0)
            while chunk := await asyncio.to_thread(file.read, 1 << 18):
                await response.write(chunk)
        return response

    return send


def download_routes(slow: ArchiveThread) -> list[web.RouteDef]:
    files = {"export": _table, "reports/performance": _performance, "reports/wind": _wind}
    return [web.get(f"/api/stations/{{id}}/{path}", _download(slow, write)) for path, write in files.items()]
