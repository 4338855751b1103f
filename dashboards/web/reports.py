"""The route for reports. Their modules load on first use, to keep the server small."""

from typing import BinaryIO

from aiohttp import web

from dashboards.web.archive_thread import ArchiveThread
from dashboards.web.requests import Json
from dashboards.web.sessions import chosen_session, download
from processing.derive.reader import ResultReader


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


def report_routes(slow: ArchiveThread) -> list[web.RouteDef]:
    reports = {"performance": _performance, "wind": _wind}
    return [web.get(f"/api/stations/{{id}}/reports/{name}", download(slow, write)) for name, write in reports.items()]
