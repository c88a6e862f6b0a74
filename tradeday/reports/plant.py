"""Steam, power and fuel of a combined heat and power plant."""

import math
from typing import Any

from markets.calendar import DAY_S, HOUR_S
from tradeday.reports.charts import INK, PALETTE, Card, Figure, chart, line, rounded, time_axis, titled
from tradeday.reports.source import Source

_MOST_POINTS = 800
# By panel and reading: the name and colour of its line. All are in MW.
_PANELS = {
    "Steam": {
        "steam_mw": ("From the unit", PALETTE[1]),
        "boiler_mw": ("From the boiler", PALETTE[4]),
        "vent_mw": ("Vented", PALETTE[8]),
        "unmet_steam_mw": ("Unmet", PALETTE[7]),
        "steam_demand_mw": ("Demand", INK),
    },
    "Site power": {
        "power_mw": ("Generated", PALETTE[0]),
        "power_delivered_mw": ("Used on site", PALETTE[2]),
        "unmet_power_mw": ("Unmet", PALETTE[7]),
        "power_demand_mw": ("Demand", INK),
    },
    "Fuel": {"fuel_mw": ("Fuel", PALETTE[9])},
}
PLANT_READINGS = [key for lines in _PANELS.values() for key in lines]


def plant_lines(source: Source, name: str) -> dict[str, dict[str, dict[str, Any]]]:
    """By panel and reading, an empty line for each reading that a plant has."""
    held = source.readings(name)
    panels = {
        title: {
            key: line(label, [], [], shade, 1.5, shape="hv", dash="dot" if "demand" in key else "solid")
            for key, (label, shade) in lines.items()
            if key in held
        }
        for title, lines in _PANELS.items()
    }
    return {title: lines for title, lines in panels.items() if lines}


def plant_cards(source: Source) -> list[Card]:
    store = source.store
    origin_s = store.calendar.instant(store.days[0])
    span_s = store.end_s - origin_s
    step_s = HOUR_S if span_s <= _MOST_POINTS * HOUR_S else math.ceil(span_s / _MOST_POINTS / DAY_S) * DAY_S
    labels, axis = time_axis(store.calendar, range(origin_s, store.end_s, step_s))
    query = f"""SELECT name, (start_s - {origin_s}) / {step_s} AS step, avg(value) AS value FROM readings
        WHERE subject = ? AND start_s < ? GROUP BY 1, 2"""
    figures: dict[str, dict[tuple[str, ...], Figure]] = {title: {} for title in _PANELS}
    for name in (name for name in source.charted if source.resources[name]["kind"] == "chp"):
        means = store.frame(query, [name, store.end_s]).pivot(index="step", columns="name", values="value")
        means = means.reindex(range(len(labels)))
        for title, lines in plant_lines(source, name).items():
            traces = [{**trace, "x": labels, "y": rounded(means[key], 3)} for key, trace in lines.items()]
            y = titled("MW", rangemode="tozero")
            figures[title][name,] = chart(traces, axis, y, 260 if traces[1:] else 200, showlegend=len(traces) > 1)
    notes = {"Fuel": f"Heat input; 1 MW is 3.412 MMBtu an hour. All three charts show {step_s // HOUR_S}-hour means."}
    return [
        Card(title.lower().replace(" ", "_"), title, notes.get(title, ""), found, ("Resource",), wide=True)
        for title, found in figures.items()
        if found
    ]
