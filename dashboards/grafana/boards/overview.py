"""One screen: is all well, what is it making, and where is the rest going?"""

from dashboards.catalogue import HEAT
from dashboards.grafana.boards import status
from dashboards.grafana.grid import BARS, Line, Row, figures
from dashboards.grafana.panels import bars, charts
from dashboards.grafana.panels.figures import now, period_energy
from dashboards.grafana.scope import Scope
from processing.alerts.losses.waterfall import CAUSES
from station.readings.sources import POWERS

_MOST_CAUSES = 5


def rows(scope: Scope) -> list[Row]:
    powers = ("turbine_power", "pv_power", "load_power", "battery_soc")
    headline = [
        status.readings(),
        *(now(scope, name) for name in powers),
        *(period_energy(scope, name) for name in POWERS.values()),
    ]
    if sum(map(bool, headline)) <= 4:  # which leaves room for what drives them
        headline[-2:-2] = [
            now(scope, "wind_speed_front") if scope.is_about_wind else None,
            now(scope, "poa_irradiance"),
        ]
    causes = bars.losses(
        scope,
        "Largest losses by cause, in whole hours",
        "The Energy dashboard has them all.",
        list(CAUSES),
        HEAT,
        _MOST_CAUSES,
    )
    lines = [
        figures([headline[0], status.alert_count(), *headline[1:]]),
        Line(7, [charts.power(scope, scope.powers()), status.active_alerts()], (2, 1)),
        Line(BARS, [bars.ledger(scope, "wind"), bars.ledger(scope, "pv"), causes]),
    ]
    return [Row("", lines)]
