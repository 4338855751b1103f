"""A performance report's cards on losses by cause, and on what each source has learned."""

from dashboards.loss_charts import loss_charts
from dashboards.reports.document import Card, Chart, Table
from processing.assessment.plain import Figures


def loss_cards(found: Figures) -> list[Card]:
    charts, sources = loss_charts(found), found["sources"]
    shown = [("all", "All sources")] * (len(sources) > 1) + [(one["source"], one["label"]) for one in sources]
    cards: list[Card] = [
        Chart(
            f"{label}: {chart['title'][0].lower()}{chart['title'][1:]}" if len(shown) > 1 else chart["title"],
            chart["note"],
            chart["data"],
            chart["layout"] | {"meta": {"table": chart["table"]}} if "table" in chart else chart["layout"],
            wide=source == "all",
            height=chart.get("height", Chart.height),
        )
        for source, label in shown
        for chart in charts[source].values()
    ]
    rows = [[one["label"], one["progress"], one["yearly_change_text"]] for one in sources]
    return [
        *cards,
        Table("What was learned", "", ["", "By the period's end", "Yearly change"], rows, texts=3, wide=True),
    ]
