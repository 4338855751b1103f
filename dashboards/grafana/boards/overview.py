"""One screen: is all well, what is it making, and where is the rest going?"""

from dashboards.catalogue import HEAT
from dashboards.grafana.boards import status
from dashboards.grafana.grid import BARS, Line, Made, Row, figures
from dashboards.grafana.panels import bars, charts
from dashboards.grafana.panels.figures import now, period_energy
from dashboards.grafana.scope import Scope
from processing.alerts.losses.waterfall import CAUSES
from station.readings.sources import POWERS

_MOST_CAUSES = 5


def _headline(scope: Scope) -> list[Made]:
    present = scope.only(*POWERS.values(), "load_power", "battery_soc")
    energies = scope.only(*POWERS.values())
    if len(present) + len(energies) <= 3:  # which leaves room for what drives them
        present += ["wind_speed_front", "poa_irradiance"] if scope.is_about_wind else ["poa_irradiance"]
    return [
        status.readings(),
        status.alert_count(),
        *(now(scope, name) for name in present),
        *(period_energy(scope, name) for name in energies),
    ]


def rows(scope: Scope) -> list[Row]:
    causes = bars.losses(
        scope,
        "Largest losses by cause, in whole hours",
        "The Energy dashboard has them all.",
        list(CAUSES),
        HEAT,
        _MOST_CAUSES,
    )
    lines = [
        figures(_headline(scope)),
        Line(7, [charts.power(scope, scope.powers()), status.active_alerts()], (2, 1)),
        Line(BARS, [bars.ledger(scope, "wind"), bars.ledger(scope, "pv"), causes]),
    ]
    return [Row("", lines)]
