"""The route for reports. Their modules load on first use, to keep the server small."""

from typing import BinaryIO

from aiohttp import web

from dashboards.web.requests import Json, Reader
from dashboards.web.sessions import chosen_session, download
from processing.derive.reader import Results


def _performance(results: Results, asked: Json, file: BinaryIO) -> str:
    from dashboards.reports.performance import performance_document
    from processing.assessment.performance import assess_performance

    found = assess_performance(results, *chosen_session(results, asked).period)
    file.write(performance_document(results.station, found).html().encode())
    return f"{results.station.id}-performance.html"


def _wind(results: Results, asked: Json, file: BinaryIO) -> str:
    from dashboards.reports.wind import wind_document
    from processing.assessment.candidates import own_turbine
    from processing.assessment.mast import from_archive
    from processing.assessment.site import Study, assess_site

    station, mast = results.station, from_archive(results, *chosen_session(results, asked).period)
    file.write(
        wind_document(assess_site(mast, Study(own_turbine(station), elevation=station.site.elevation))).html().encode()
    )
    return f"{station.id}-wind.html"


def report_routes(slow: Reader) -> list[web.RouteDef]:
    reports = {"performance": _performance, "wind": _wind}
    return [web.get(f"/api/stations/{{id}}/reports/{name}", download(slow, write)) for name, write in reports.items()]
