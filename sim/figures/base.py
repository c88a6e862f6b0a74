"""What every family of extra figures shares."""

from typing import Any

Figures = dict[str, Any]
# A resource's key, its label and its format in summaries and reports. A label may hold {currency}.
Labels = tuple[tuple[str, str, str], ...]
