"""What every family of extra figures shares."""

from typing import Any

Figures = dict[str, Any]
# A resource's key, its label and its format in summaries and reports. A label may hold {currency}.
Labels = tuple[tuple[str, str, str], ...]


def repeatable_revenue(figures: Figures) -> float:
    """Net revenue with the value of any change in charge: what may be scaled to a year, compared or discounted."""
    return float(figures["adjusted_revenue" if "adjusted_revenue" in figures else "net_revenue"])
