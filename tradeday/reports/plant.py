"""The charts of a plant's own readings, such as steam and fuel, as its kind declares them."""

import math
import re
from typing import Any

from markets.calendar import DAY_S, HOUR_S
from sim.assets.base import Panel
from sim.assets.figures import MONEY
from tradeday.reports.charts import INK, Card, chart, color, line, rounded, time_axis, titled
from tradeday.reports.source import Source
from tradeday.wording import words

_MOST_POINTS = 800


def plant_lines(source: Source, name: str) -> list[tuple[Panel, dict[str, dict[str, Any]]]]:
    """Each panel with, by reading, an empty line for each that the plant has."""
    held, found = source.readings(name), []
    for panel in source.kind(name).panels:
        looks = {key: (words.plain(label), shade) for key, (label, shade) in panel.lines.items() if key in held}
        lines = {
            key: line(
                label, [], [], INK if n is None else color(n), 1.5, shape="hv", dash="dot" if n is None else "solid"
            )
            for key, (label, n) in looks.items()
        }
        found += [(panel, lines)] if lines else []
    return found


def plant_cards(source: Source) -> list[Card]:
    store = source.store
    origin_s = store.calendar.instant(store.days[0])
    span_s = store.end_s - origin_s
    step_s = HOUR_S if span_s <= _MOST_POINTS * HOUR_S else math.ceil(span_s / _MOST_POINTS / DAY_S) * DAY_S
    labels, axis = time_axis(store.calendar, range(origin_s, store.end_s, step_s))
    query = f"""SELECT name, (start_s - {origin_s}) / {step_s} AS step, avg(value) AS value FROM readings
        WHERE subject = ? AND start_s < ? GROUP BY 1, 2"""
    cards: dict[str, Card] = {}
    for name in (name for name in source.charted if source.readings(name)):
        means = store.frame(query, [name, store.end_s]).pivot(index="step", columns="name", values="value")
        means = means.reindex(range(len(labels)))
        for panel, lines in plant_lines(source, name):
            traces = [{**trace, "x": labels, "y": rounded(means[key], 3)} for key, trace in lines.items()]
            y, note = (
                titled(panel_unit(source, panel), rangemode="tozero"),
                f"{panel.note} {step_s // HOUR_S}-hour means.",
            )
            key = re.sub(r"\W+", "_", panel.title.lower())
            card = cards.setdefault(key, Card(key, panel.title, note.strip(), {}, ("Resource",), wide=True))
            card.figures[name,] = chart(traces, axis, y, 260 if traces[1:] else 200, showlegend=len(traces) > 1)
    return list(cards.values())


def panel_unit(source: Source, panel: Panel) -> str:
    return words.plain(panel.unit).replace(MONEY, source.sign)
