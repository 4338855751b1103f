"""The figures of a wind site assessment."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from processing.assessment import climate, weibull, yields
from processing.assessment.bins import checked_curve
from processing.assessment.candidates import Candidate, Economy
from processing.assessment.mast import cleaned
from processing.assessment.pairs import pair_yield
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


def _case(study: Study, turbine: Candidate, speed: Array, density: Array, price: float | None) -> Figures:
    blowing = speed[speed > 0]
    fit = weibull.by_likelihood(blowing) if len(blowing) >= weibull.FEWEST_SAMPLES else None
    calm_share, curves = 1 - len(blowing) / len(speed), yields.curve_models(turbine)
    series = {name: yields.from_series(turbine, curve, speed, density) for name, curve in curves.items()}
    fitted = {
        name: fit and yields.from_fit(turbine, curve, fit, float(density.mean()), calm_share)._asdict()
        for name, curve in curves.items()
    }
    model, made = next(iter(series.items()))
    return made._asdict() | {
        "mean_speed": speed.mean(),
        "model": model,
        "models": {name: {"series": series[name]._asdict(), "fit": fitted[name]} for name in curves},
        "present_value": price and yields.present_value(price, study.economy),
        "cost_per_kwh": price and yields.cost_per_kwh(price, study.economy, made),
    }


def _cases(mast: Mast, study: Study, known: Profile, ranking: list[Figures], air: tuple[Array, Array]) -> list[Figures]:
    cases, (density, engineering) = [], air
    direction = mast.others.get("wind_direction", np.full(len(mast.time), np.nan))
    for name, turbine in study.turbines.items():
        heights, curve = turbine.hub_heights or (known.top[0],), yields.best_curve(turbine)
        for height, price in zip(heights, (turbine.prices or (None,)) * len(heights), strict=False):
            speed, method = at_height(known, ranking, height)
            rows, aimed = ~np.isnan(speed), ~np.isnan(speed + direction)
            case = {"turbine": name, "hub_height": height, "carried_by": method}
            case |= _case(study, turbine, speed[rows], density[rows], price)
            case["engineering_kwh"] = yields.from_series(turbine, curve, speed[rows], engineering[rows]).energy_kwh
            if turbine.pair and aimed.any():
                watts = yields.power(turbine, curve, speed[aimed], density[aimed])
                case["pair"] = pair_yield(turbine.pair, direction[aimed], watts, study.sectors)
            cases.append(case)
    cases.sort(key=lambda case: (case["cost_per_kwh"] or np.inf, -case["energy_kwh"]))  # type: ignore[operator]
    return [case | {"rank": rank} for rank, case in enumerate(cases, 1)]


def _notes(mast: Mast, study: Study, found: Figures) -> list[str]:
    top, others, days = found["height"], mast.others, found["records"] * mast.step / times.DAY
    lacking = [word for word in ("air_temp", "air_pressure", "humidity_front") if word not in others]
    stand_ins = {"air_temp": "the standard temperature", "air_pressure": "the standard pressure"}
    assumed = ", ".join(stand_ins.get(name, "dry air") for name in lacking)
    far = sorted({case["hub_height"] for case in found["turbines"] if case["hub_height"] > _SAFE_EXTRAPOLATION * top})
    conditions = {
        f"The record has {days:.3g} days of wind. Yearly figures assume that the whole year is like them.": days < 330,
        "Years differ, and no long-term correction is made.": days >= 330,
        "There is no direction, so there is no wind rose, and no fit or pair by sector.": not found["rose"],
        "There is no deviation of the speed, so there is no turbulence intensity.": not found["turbulence"],
        "There are too few different speeds for a Weibull fit.": not found["weibull"]["mle"]["k"],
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
        "heights": [
            {
                "height": height,
                "mean_speed": np.nanmean(values),
                "by_month": climate.profile(values, mast.local.month.to_numpy(), range(1, 13)),
                "by_hour": climate.profile(values, mast.local.hour.to_numpy(), range(24)),
            }
            for height, values in mast.speeds.items()
        ],
        "rose": None if direction is None else climate.rose(speed, direction, study.sectors),
        "turbulence": climate.turbulence(mast),
        "histogram": weibull.histogram(speed[rows])[1],
        "weibull": weibull.all_fits(speed[rows], float(density[rows].mean())),
        **climate.groups(mast, speed, density, study.sectors),
        "shear": ranking,
        "turbines": _cases(mast, study, known, ranking, (density, engineering)),
        "economy": {key: getattr(study.economy, key) for key in study.economy.__struct_fields__},
        "measured_curve": None if power is None else checked_curve(mast.day, speed, power),
    }
    return dict(plain(found | {"notes": _notes(mast, study, found), "warnings": _warnings(mast, found)}))
