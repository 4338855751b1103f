"""What the cards of a performance report share: the sources' names and colours, and whether a rotor's model holds."""

from dashboards.catalogue import SUN, WIND
from processing.assessment.plain import Figures
from station.readings.sources import named, source_label

KINDS = {"wind": "Wind", "pv": "Sun", "both": "Both"}
SHADES = {"wind": WIND, "pv": SUN}


def source_name(key: str) -> str:
    """Of a ledger's key, such as `wind` or `east__pv`."""
    return KINDS.get(key) or source_label(key.partition("__")[0])


def of_source(found: Figures, source: str) -> Figures:
    own: Figures = found["sources"].get(source, found)
    return own


def failed_model(found: Figures, source: str = "") -> Figures | None:
    """Its figures, if it does not hold."""
    model: Figures | None = found["rotor_model"].get(named(source, "wind"))
    return model if model and model["holds"] is False else None
