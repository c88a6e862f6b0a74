"""Steam and fuel of a combined heat and power plant, over the whole run."""

import math

from markets.calendar import DAY_S, HOUR_S
from tradeday.reports import words
from tradeday.reports.charts import INK, Card, Figure, chart, color, line, rounded, time_axis, titled
from tradeday.reports.source import Source

_MOST_POINTS = 800
_KINDS = {"steam": "Steam", "fuel": "Fuel"}


def plant_cards(source: Source) -> list[Card]:
    store = source.store
    origin_s = store.calendar.instant(store.days[0])
    span_s = store.end_s - origin_s
    step_s = HOUR_S if span_s <= _MOST_POINTS * HOUR_S else math.ceil(span_s / _MOST_POINTS / DAY_S) * DAY_S
    labels, axis = time_axis(store.calendar, range(origin_s, store.end_s, step_s))
    query = f"""SELECT name, (start_s - {origin_s}) / {step_s} AS step, avg(value) AS value FROM readings
        WHERE subject = ? AND start_s < ? GROUP BY 1, 2"""
    figures: dict[str, dict[tuple[str, ...], Figure]] = {kind: {} for kind in _KINDS}
    for name in (name for name in source.charted if source.resources[name]["kind"] == "chp"):
        means = store.frame(query, [name, store.end_s]).pivot(index="step", columns="name", values="value")
        means = means.reindex(range(len(labels)))
        for kind in _KINDS:
            keys = [key for key in source.readings.get(name, ()) if kind in key and words.split_unit(key)[1]]
            if not keys:
                continue
            measure = words.split_unit(keys[0])[1]
            traces = [
                line(
                    words.plain(words.split_unit(key)[0]),
                    labels,
                    rounded(means[key], 3),
                    INK if "demand" in key else color(index),
                    1.5,
                    shape="hv",
                    dash="dot" if "demand" in key else "solid",
                )
                for index, key in enumerate(key for key in keys if words.split_unit(key)[1] == measure)
            ]
            figures[kind][name,] = chart(traces, axis, titled(measure, rangemode="tozero"), 280)
    note = f"Means over {step_s // HOUR_S} h. The day explorer shows each interval."
    return [Card(kind, title, note, figures[kind], ("Resource",)) for kind, title in _KINDS.items() if figures[kind]]
