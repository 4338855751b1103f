"""The figures of a wind site assessment."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from processing.assessment import climate, weibull, yields
from processing.assessment.bins import checked_curve
from processing.assessment.candidates import Candidate, Economy
from processing.assessment.cases import HubWind, case, power_curves
from processing.assessment.mast.cleaning import cleaned
from processing.assessment.measured_shear import measured_shear, predictions
from processing.assessment.plain import Figures, plain
from processing.assessment.shear import Profile
from processing.assessment.shear_ranking import at_height, rank_methods
from station.readings import times
from station.readings.frame import Array
from station.readings.mast import Mast

_DEVIATION_OVER_FRICTION = 2.5  # in a neutral surface layer
_SAFE_EXTRAPOLATION = 1.5


@dataclass(frozen=True)
class Study:
    turbines: dict[str, Candidate] = field(default_factory=dict)
    economy: Economy = field(default_factory=Economy)
    elevation: float | None = None
    roughness: float | None = None
    obstacle_height: float | None = None
    exponent: float | None = None
    sectors: int = 12
    reject_days: bool = False
    calm: float | None = None  # m/s; found from the record if it is not given


def _cases(
    mast: Mast, study: Study, known: Profile, ranking: list[Figures], air: tuple[Array, Array], calm: float
) -> list[Figures]:
    cases, month, is_calm = [], mast.local.month.to_numpy(), known.top[1] <= calm
    direction = mast.others.get("wind_direction", np.full(len(mast.time), np.nan))
    for name, turbine in study.turbines.items():
        heights = turbine.hub_heights or (known.top[0],)
        for height, price in zip(heights, (turbine.prices or (None,)) * len(heights), strict=False):
            speed, method = at_height(known, ranking, height)
            rows = ~np.isnan(speed)
            wind = HubWind(speed[rows], direction[rows], air[0][rows], air[1][rows], month[rows], is_calm[rows])
            named = {"turbine": name, "hub_height": height, "carried_by": method, "records": rows.sum()}
            cases.append(named | case(turbine, wind, price, study.economy, study.sectors))
    cases.sort(key=lambda one: (one["cost_per_kwh"] or np.inf, -one["energy_kwh"]))
    return [one | {"rank": rank} for rank, one in enumerate(cases, 1)]


def _quality(raw: Mast, mast: Mast, cases: list[Figures]) -> Figures:
    """Shares of the records that the period could hold. What cleaning dropped is unphysical, and not missing."""
    slots, none = max(len(mast.time), (mast.time[-1] - mast.time[0]) / mast.step + 1), np.full(len(mast.time), np.nan)

    def shares(read: Array, kept: Array, estimated: float = 0) -> Figures:
        present, usable = (np.count_nonzero(~np.isnan(values)) for values in (read, kept))
        return {"estimated": estimated, "unphysical": (present - usable) / slots, "missing": 1 - present / slots}

    air = sum(mast.others.get(name, none) for name in ("air_temp", "air_pressure", "humidity_front"))
    speeds = [
        {"height": height, **shares(read, mast.speeds.get(height, none), mast.estimated_share)}
        for height, read in sorted(raw.speeds.items())
    ]

    def of_hub(one: Figures) -> Figures:
        usable = (level for level in speeds if level["height"] in mast.speeds)
        nearest = min(usable, key=lambda level: abs(level["height"] - one["hub_height"]))
        estimated = nearest["estimated"] if one["carried_by"] == "measured" else 1
        missing = max(0, 1 - one["records"] / slots - nearest["unphysical"])
        return {"estimated": estimated, "unphysical": nearest["unphysical"], "missing": missing}

    direction = raw.others.get("wind_direction")
    return {
        "speeds": speeds,
        "direction": None if direction is None else shares(direction, mast.others.get("wind_direction", none)),
        "air_density": {"estimated": np.isnan(air).mean(), "unphysical": 0, "missing": 1 - len(mast.time) / slots},
        "turbines": list(map(of_hub, cases)),
    }


def _notes(mast: Mast, study: Study, found: Figures) -> list[str]:
    top, others, days = found["height"], mast.others, found["records"] * mast.step / times.DAY
    lacking = [word for word in ("air_temp", "air_pressure", "humidity_front") if word not in others]
    stand_ins = {"air_temp": "the standard temperature", "air_pressure": "the standard pressure"}
    assumed = ", ".join(stand_ins.get(name, "dry air") for name in lacking)
    far = sorted({one["hub_height"] for one in found["turbines"] if one["hub_height"] > _SAFE_EXTRAPOLATION * top})
    conditions = {
        f"The record has {days:.3g} days of wind. Yearly figures assume that the whole year is like them.": days < 330,
        "Years differ, and no long-term correction is made.": days >= 330,
        "There is no direction, so there is no wind rose, and no fit or pair by sector.": not found["rose"],
        "There is no deviation of the speed, so there is no turbulence intensity.": not found["turbulence"],
        "There are too few different speeds for a Weibull fit.": not found["weibull_without_calms"]["mle"]["k"],
        "With one height, no shear method can be tested; other heights rest on the assumed terrain.": len(mast.speeds)
        < 2,
        f"For want of sensors, the air's density assumes: {assumed}.": bool(lacking),
        "No elevation was given, so the standard atmosphere is that of sea level.": study.elevation is None,
        "No turbine was given, so there is no yield or cost.": not study.turbines,
        "Yields are gross: they allow for no downtime, wakes, icing or cable losses.": bool(study.turbines),
        f"A hub of {max(far, default=0):g} m is far above the top anemometer, so its yield is uncertain.": bool(far),
    }
    return [*mast.notes, *(note for note, holds in conditions.items() if holds)]


def _warnings(mast: Mast, found: Figures) -> list[str]:
    """What must not be missed by someone who reads only the summary."""
    complete = ~np.isnan(np.stack(list(mast.speeds.values()))).any(axis=0)
    means = [speeds[complete].mean() for speeds in mast.speeds.values()] if complete.any() else [0]
    days = found["records"] * mast.step / times.DAY
    conditions = {
        f"Only {found['coverage']:.0%} of the period has a usable speed at the top.": found["coverage"] < 0.8,
        f"The yield rests on just {days:.2g} days.": bool(found["turbines"]) and days < 60,
        "No site is that windy: check the column and its unit.": found["mean_speed"] > 20,
        "The wind falls with height: check which column is at which height.": means[-1] < 0.98 * means[0],
    }
    heavy = [one for one in mast.dropped if one["count"] > 0.1 * len(mast.time)]
    dropped = [f"Dropped from {one['what']}: {one['count']:,} records, {one['reason']}." for one in heavy]
    return [*(warning for warning, holds in conditions.items() if holds), *dropped]


def assess_site(raw: Mast, study: Study) -> Figures:
    mast = cleaned(raw, reject_days=study.reject_days)
    friction = {height: deviation / _DEVIATION_OVER_FRICTION for height, deviation in mast.deviations.items()}
    known = Profile(mast.speeds, friction, study.roughness, study.obstacle_height, study.exponent)
    (top, speed), (moist, engineering) = known.top, climate.densities(mast, study.elevation or 0)
    density, rows = engineering if moist is None else moist, ~np.isnan(speed)
    outputs = (partial(yields.power, one, yields.best_curve(one)) for one in study.turbines.values())
    ranking = rank_methods(known, next(outputs, None))
    direction, power = (mast.others.get(name) for name in ("wind_direction", "turbine_power"))
    mean_density, month = float(density[rows].mean()), mast.local.month.to_numpy()
    floor = weibull.anemometer_floor(speed[rows])
    calm = weibull.calm_threshold(floor) if study.calm is None else study.calm
    fits = weibull.all_fits(speed[rows], mean_density)
    cases = _cases(mast, study, known, ranking, (density, engineering), calm)
    found = {
        "name": mast.name,
        "start": times.iso(int(mast.time[0])),
        "end": times.iso(int(mast.time[-1])),
        "timezone": str(mast.zone),
        "step_seconds": mast.step / times.SECOND,
        "records": int(rows.sum()),
        "coverage": min(1.0, rows.sum() / ((mast.time[-1] - mast.time[0]) / mast.step + 1)),
        "dropped": mast.dropped,
        "height": top,
        "mean_speed": speed[rows].mean(),
        "calm_share": (speed[rows] == 0).mean(),
        "power_density": (density * speed**3)[rows].mean() / 2,
        "air_density": {"cipm": None if moist is None else moist.mean(), "engineering": engineering.mean()},
        "elevation": study.elevation,
        "air_density_by_month": {
            name: None if values is None else climate.profile(values, month, range(1, 13))
            for name, values in (("cipm", moist), ("engineering", engineering))
        },
        "heights": [
            {
                "height": height,
                "mean_speed": np.nanmean(values),
                "by_month": climate.profile(values, month, range(1, 13)),
                "by_hour": climate.profile(values, mast.local.hour.to_numpy(), range(24)),
            }
            for height, values in mast.speeds.items()
        ],
        "rose": None if direction is None else climate.rose(speed, direction, study.sectors),
        "rose_without_calms": None
        if direction is None
        else climate.rose(speed * (speed > calm), direction, study.sectors),
        "turbulence": climate.turbulence(mast),
        "histogram": weibull.histogram(speed[rows])[1],
        "weibull": fits,
        "calm": {"threshold": calm, "is_given": study.calm is not None, "anemometer_floor": floor},
        "weibull_without_calms": weibull.all_fits(speed[rows], mean_density, calm) if calm else fits,
        "histogram_without_calms": weibull.histogram_without_calms(speed[rows], calm),
        **climate.groups(mast, speed, density, study.sectors, calm),
        "shear": ranking,
        "measured_shear": measured_shear(mast),
        "shear_predictions": predictions(known, ranking),
        "turbines": cases,
        "power_curves": power_curves(study.turbines),
        "quality": _quality(raw, mast, cases),
        "economy": {key: getattr(study.economy, key) for key in study.economy.__struct_fields__},
        "measured_curve": None if power is None else checked_curve(mast.day, speed, power),
    }
    return dict(plain(found | {"notes": _notes(mast, study, found), "warnings": _warnings(mast, found)}))
