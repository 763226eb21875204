"""The order in which plants and alerts are listed."""

from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

from dashboards.content import AlertEntry, Level, PlantSummary

Showing: TypeAlias = Literal["open", "shelved", "cleared", "all"]


def worst_first(plants: Iterable[PlantSummary]) -> list[PlantSummary]:
    return sorted(plants, key=lambda plant: plant.rank)


def select_alerts(alerts: Iterable[AlertEntry], show: Showing = "all") -> list[AlertEntry]:
    """Open alerts, those nobody has seen first; then shelved ones; then the history, the newest first."""
    return sorted((alert for alert in alerts if show in ("all", _group(alert))), key=_urgency)


def _group(alert: AlertEntry) -> Showing:
    return "cleared" if alert.cleared else "shelved" if alert.shelved else "open"


def _urgency(alert: AlertEntry) -> tuple[int, bool, int, float]:
    group = get_args(Showing).index(_group(alert))
    if alert.cleared:
        return group, False, 0, -alert.raised.timestamp()
    return group, alert.acknowledged is not None, get_args(Level).index(alert.severity), -alert.raised.timestamp()
