"""The cards of a region's report on Ångström's relation."""

from dashboards.catalogue import REFERENCE, SUN, WIND
from dashboards.reports.charts import chart, choice, line, month_axis, points
from dashboards.reports.document import Card, Chart, Table
from dashboards.reports.numbers import DASH, number
from processing.assessment.plain import Figures


def _table(relations: list[Figures]) -> Table:
    def fit(one: Figures | None) -> list[str]:
        return [number(one["a"], 3), number(one["b"], 3), number(one["rmse"])] if one else [DASH] * 3

    headers = ["Station", "Fitted at", "a", "b", "RMSE, W/m²", "a, successive", "b, successive", "Its RMSE, W/m²"]
    return Table(
        "Ångström's relation, H/H₀ = a + b S/S₀",
        "By least squares, and then from successive months. A station with only sunshine borrows the nearest fit.",
        [*headers, "Estimate, W/m²"],
        [
            [
                one["name"],
                one["fitted_at"],
                *fit(one["least_squares"]),
                *fit(one["successive"]),
                number(one["irradiance"]),
            ]
            for one in relations
        ],
        texts=2,
        wide=True,
    )


def _by_month(relation: Figures) -> Chart:
    months, whole = relation["month_by_month"], relation["least_squares"]
    ends, shades = [months["month"][0], months["month"][-1]], {"a": WIND, "b": SUN}
    traces = [line(key, months["month"], months[key], shade, dots=True) for key, shade in shades.items()]
    traces += [
        line(f"{key}, least squares", ends, [whole[key]] * 2, shade, dashed=True) for key, shade in shades.items()
    ]
    note = "From each month and the one before, unless their sunshine is too alike."
    return chart(
        "Ångström's coefficients by month", note, "Month", "Coefficient", traces, xaxis=month_axis(months["month"])
    )


def _fit(relation: Figures) -> Chart:
    months, whole = relation["month_by_month"], relation["least_squares"]
    ends = [min(months["sunshine"]), max(months["sunshine"])]
    traces = [
        points("Months", months["sunshine"], months["clearness"], SUN, size=8, opacity=1)
        | {"text": months["month"], "names": months["month"]},
        line("Least squares", ends, (whole["a"] + whole["b"] * share for share in ends), REFERENCE, dashed=True),
    ]
    return chart(
        "Irradiation against sunshine", "Monthly means.", "Sunshine, S/S₀", "Irradiation, H/H₀", traces, from_zero=False
    )


def sunshine_cards(relations: list[Figures]) -> list[Card | None]:
    fitted = {one["name"]: one for one in relations if one["fitted_at"] == one["name"]}
    charts = (choice("Station", {name: draw(one) for name, one in fitted.items()}) for draw in (_by_month, _fit))
    return [*charts, _table(relations)]
