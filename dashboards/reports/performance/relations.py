"""Charts of one quantity in bins of another."""

from dashboards.reports.charts import Trace, chart, give_or_take, line, scaled
from dashboards.reports.document import Chart
from processing.assessment.plain import Figures

BINNED = "Means in bins, with a band of one standard deviation."


def binned_line(label: str, bins: Figures, shade: str, factor: float = 1) -> Trace:
    trace = line(label, bins["x"], scaled(bins["y"], factor), shade, dots=True)
    return give_or_take(trace, scaled(bins["deviation"], factor))


def relation_chart(
    title: str, x: str, label: str, unit: str, bins: Figures, shade: str, *, from_zero: bool = True, factor: float = 1
) -> Chart:
    return chart(title, BINNED, x, f"{label}, {unit}", [binned_line(label, bins, shade, factor)], from_zero=from_zero)
