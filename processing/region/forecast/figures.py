"""The pass over a forecast's times, and the figures that it gives."""

from collections.abc import Callable, Iterable
from dataclasses import asdict

import numpy as np
from msgspec.structs import replace

from processing.assessment.plain import Figures, plain
from processing.derive.reader import ResultReader
from processing.physics.wind import sensor_reaches
from processing.region.forecast import transfer
from processing.region.forecast.cells import Fields, PlantInCells
from processing.region.forecast.checking import StationChecks
from processing.region.forecast.maps import Maps
from processing.region.forecast.means import Averages
from processing.region.forecast.outlook import FEWEST_TO_CORRECT, Outlook
from processing.region.forecast.surroundings import Surroundings
from processing.region.forecast.transfer import Fits
from processing.region.forecast.wrf import WrfOutput
from processing.region.own_record import at_turbine
from processing.totals.exact_rollups import exact_quarters
from station.readings import times
from station.readings.observations import Observations
from station.settings.schema import PvArray, Station

_LEAST_SKEW = 1  # km
Progress = Callable[[Iterable[Fields], int], Iterable[Fields]]


def _mounting(array: PvArray) -> str:
    if array.tracker:
        return f"is on a {array.tracker} tracker"
    if array.tilt is None:
        return "has no tilt in the station file, and is taken to lie level"
    return f"is tilted {array.tilt:g}° towards {array.azimuth:g}°" if array.tilt else "lies level"


def _notes(station: Station, names: set[str], fits: Fits | None, outlook: Figures | None, exponent: float) -> list[str]:
    turbine, check = station.turbine, outlook and outlook["check"]
    lacking = ", ".join(sorted({"T2", "PSFC", "Q2"} - names))
    has_curve, has_hub = bool(turbine and turbine.power_curve), bool(turbine and turbine.hub_height)
    conditions = {
        "The station lies outside the forecast's grid, so there are maps but no forecast for it.": station.place
        and not outlook,
        "The station file has no latitude and longitude, so there are maps but no forecast for it.": not station.place,
        "The station has no record at these times, so its forecast is unchecked, and uses the nearest 4 cells.": outlook
        and not check,
        f"The record has under {FEWEST_TO_CORRECT} of these times, which is too few to correct the forecast by.": check
        and check["count"] < FEWEST_TO_CORRECT,
        "The ring and the correction come from the times that they are judged on, which flatters them a little. The"
        " maps are not corrected.": outlook and outlook["correction"],
        f"The wind is carried from 10 m to the hub by a power law with the exponent {exponent:.3g}.": has_hub,
        "The station file has no hub_height, so the wind is that at 10 m.": not has_hub,
        "There is no archive with enough running time to fit, so the turbine follows its power curve and the ideal disc"
        f" model, with a drivetrain of {100 * transfer.DRIVETRAIN:.0f} %.": has_curve and not fits,
        "With no sensor distances, the ideal disc has no pressure drop between them, so the ITU study's efficiency is"
        " the energy efficiency.": turbine and has_curve and not (fits or sensor_reaches(turbine)),
        "With neither a power curve nor an archive to fit, there is no wind electricity.": not fits and not has_curve,
        "The archive has too little time within the rotor model to fit the wake, so the ideal disc stands in.": fits
        and "wind_speed_back" not in fits.relations
        and has_curve,
        "Grey cells are outside the fitted range of wind; there the power curve and the disc model stand in.": fits,
        "The file has no SWDOWN, so there are no solar maps.": "SWDOWN" not in names,
        "The file has no LANDMASK or XLAND, so the maps have no coast.": not names & {"LANDMASK", "XLAND"},
        f"The file has no {lacking}, for which the standard atmosphere stands in.": lacking,
    }
    arrays = [
        f"The array {name} {_mounting(array)}. It follows its data sheet.".replace("  ", " ")
        for name, array in station.all_arrays.items()
        if "SWDOWN" in names
    ]
    return [*(note for note, holds in conditions.items() if holds), *arrays]


def _fits(reader: ResultReader | None, station: Station) -> Fits | None:
    """From the archive's last year."""
    source, turbine = station.first_turbine
    if not (reader and turbine and len(latest := reader.latest().time)):
        return None
    quarters = exact_quarters(reader, max(0, int(latest[0]) - 366 * times.DAY), int(latest[0]) + 1)
    return transfer.fit_relations(at_turbine(quarters, source), turbine)


def assess_forecast(
    output: WrfOutput,
    station: Station,
    reader: ResultReader | None,
    network: Observations | None,
    exponent: float,
    progress: Progress,
) -> Figures:
    """`network` has the wind, in m/s, of the stations that the model is checked against."""
    (source, turbine), fits, time = station.first_turbine, _fits(reader, station), output.times
    to_hub = (((turbine and turbine.hub_height) or 10) / 10) ** exponent
    plant = PlantInCells(replace(station, turbine=turbine, turbines={}), fits, to_hub, output.height)
    own = [station.place] if station.place else []
    surroundings = Surroundings(np.array([*own, *(network.places if network else ())]).reshape(-1, 2))
    maps = Maps(output.shape, len(time), surroundings, [None] * len(own) + [*(network.sites if network else ())])
    outlook, averages = Outlook(plant, surroundings) if own else None, Averages()
    checks = StationChecks(network, surroundings) if network else None
    for fields in progress(output, len(time)):
        surroundings.follow(fields)
        averages.add(found := plant.outputs(fields))
        maps.add(fields, found)
        if outlook:
            outlook.add(fields)
        if checks:
            checks.add(fields["speed"])
    checked = checks.figures(time) if checks else None
    error_elsewhere = checked["overall"]["rmse"] if checked and checked["overall"] else None
    at_station = outlook.figures(reader, time, error_elsewhere) if outlook else None
    has_moved = any(
        not np.array_equal(one[key], maps.axes[0][key]) for one in maps.axes for key in ("latitude", "longitude")
    )
    conditions = {
        f"The wind's maps and forecast are for the first turbine, {source}.": len(station.turbines) > 1,
        f"Each time's maps show one cell in {maps.stride} each way; the figures are of every cell.": maps.stride > 1,
        "The maps show the model's own grid. Their axes are true only through its middle, and are up to"
        f" {maps.skew_km:,.0f} km out elsewhere; a saved CSV has each cell's own place.": maps.skew_km > _LEAST_SKEW,
        "The grid moves, so its mean is of each cell wherever it went, drawn where the grid began.": has_moved,
    }
    notes = _notes(plant.station, output.names, fits, at_station, exponent)
    figures = {
        "name": station.name,
        "times": list(map(times.iso, time.tolist())),
        "shape": output.shape,
        "height": output.height,
        "means": averages.means(),
        "quality": averages.shares(),
        "station": at_station,
        "checked": checked,
        "fits": fits and asdict(fits),
        "axes": maps.axes,
        "maps": maps.frames,
        "mean": maps.mean(),
        "notes": [*notes, *(note for note, holds in conditions.items() if holds)],
    }
    return dict(plain(figures))
