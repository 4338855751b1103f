"""A performance report's cards on losses by cause, and on what each source has learned."""

from dashboards.loss_charts import loss_charts
from dashboards.reports.document import Card, Chart, Table
from processing.assessment.plain import Figures

_LEARNED_HEIGHT = 400  # px, with room for a legend of twelve directions


def loss_cards(found: Figures) -> list[Card]:
    charts, sources = loss_charts(found), found["sources"]
    shown = [("all", "All sources")] * (len(sources) > 1) + [(one["source"], one["label"]) for one in sources]
    cards: list[Card] = [
        Chart(
            f"{label}: {chart['title'][0].lower()}{chart['title'][1:]}" if len(shown) > 1 else chart["title"],
            chart["note"],
            chart["data"],
            {key: one for key, one in chart["layout"].items() if key != "legend"}
            | {"meta": {"table": chart.get("table")}},
            wide=source == "all",
            height=max(chart.get("height", 0), _LEARNED_HEIGHT * (key == "learned")),
        )
        for source, label in shown
        for key, chart in charts[source].items()
    ]
    rows = [[one["label"], one["progress"], one["yearly_change_text"]] for one in sources]
    return [
        *cards,
        Table("What was learned", "", ["", "By the period's end", "Yearly change"], rows, texts=3, wide=True),
    ]
