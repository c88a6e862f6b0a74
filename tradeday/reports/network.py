"""Prices by bus, congestion and voltages, for a simulated ISO and for a feeder."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from markets.calendar import HOUR_S
from markets.rules.layers import Layer
from tradeday.reports.charts import (
    DIVERGING,
    WARMING,
    Card,
    PlotlyFigure,
    chart,
    heat_map,
    layer_color,
    line,
    rounded,
    time_axis,
    titled,
)
from tradeday.reports.source import Source
from tradeday.wording import words

Figures = dict[tuple[str, ...], PlotlyFigure]
_MOST_ROWS, _MOST_COLUMNS = 40, 400
_PRICE_PARTS = {"lmp": "Price", "congestion": "Congestion part", "loss": "Loss part", "voltage": "Voltage part"}
# Pale until a line is nearly full, so that congestion stands out.
_LOADING = [[0, "#f7f9fb"], [0.6, "#cfe0ee"], [0.85, "#f6d48a"], [0.98, "#e0822a"], [1, "#8f2410"]]
_LOADING_NOTE = "Flow as a share of the line's limit, at its highest within each step. Dark red is at the limit."


def iso_cards(source: Source) -> list[Card]:
    if not source.store.meta["scenario"].get("iso"):
        return []
    layers = source.store.layers()
    loading: Figures = {}
    for layer in layers:
        names = (f"{layer.market.lower()}_{name}_mw" for name in ("flow", "limit"))
        loading |= _loading(source, layer, *names)
    load = _load(source, layers)
    prices = _prices(source, "iso_prices", "Prices by bus", layers)
    cards = [
        prices if loading else replace(prices, note=f"No line came near a limit. {prices.note}"),
        Card("iso_congestion", "Congestion", _LOADING_NOTE, loading, ("Market",), wide=True),
        Card("iso_load", "System load", "The load that each market cleared against.", load, wide=True),
    ]
    return [card for card in cards if card.figures]


def feeder_cards(source: Source) -> list[Card]:
    if "feeder" not in source.store.meta["venues"]:
        return []
    layers = source.store.layers("feeder")
    loading: Figures = {}
    voltages: Figures = {}
    for layer in layers:
        prefix = "" if layer == layers[-1] else "day_ahead_"
        loading |= _loading(source, layer, f"{prefix}flow_mva", "rating_mva")
        table = _readings(source, layer, f"{prefix}voltage_pu", "avg(value)")
        if not table.empty:
            worst = _top(table, (table - 1).abs().max(axis=1))
            voltages[layer.market,] = _map(source, worst, "Bus", "p.u.", DIVERGING, zmid=1)
    note = "By the auction's own model of the feeder (DistFlow). Blue is below the nominal voltage and orange above it."
    cards = [
        _prices(source, "feeder_prices", "Prices by feeder bus", layers),
        Card("feeder_congestion", "Feeder congestion", _LOADING_NOTE, loading, ("Market",), wide=True),
        Card("feeder_voltages", "Voltages", note, voltages, ("Market",), wide=True),
    ]
    return [card for card in cards if card.figures]


def _prices(source: Source, key: str, title: str, layers: Sequence[Layer]) -> Card:
    figures: Figures = {}
    unit = f"{source.sign}/MWh"
    for layer in layers:
        for column, label in _PRICE_PARTS.items():
            table = _table(source, layer, "node", f"avg({column})", "prices WHERE market = ?", layer.market)
            if column == "lmp" and ((table.max() - table.min()).fillna(0) < 0.005).all():
                labels, axis = time_axis(source.store.calendar, table.columns.tolist())
                trace = line("Every bus", labels, rounded(table.mean()), layer_color(layer.name), shape="hv")
                figures[layer.market, label] = chart([trace], axis, titled(unit, hoverformat=",.2f"), 240)
            elif column == "lmp":
                # The dearest and the cheapest, and an even choice of those between.
                ranks = table.mean(axis=1).rank(method="first") - 1
                shown = table[ranks.isin(np.linspace(0, len(table) - 1, _MOST_ROWS).round())]
                low, high = np.nanpercentile(shown, [1, 99]).tolist()
                figures[layer.market, label] = _map(
                    source, shown, "Bus", unit, WARMING, len(table), zmin=low, zmax=high
                )
            elif (table.abs() >= 0.005).any(axis=None):
                shown = _top(table, table.abs().max(axis=1))
                figures[layer.market, label] = _map(source, shown, "Bus", unit, DIVERGING, len(table), zmid=0)
    note = (
        "Where a column is not all one colour, a limit has split the price. The highest and lowest 1% share the end "
        "colours."
    )
    if all(figure["data"][0]["type"] != "heatmap" for figure in figures.values()):
        note = "Every bus had the same price."
    return Card(key, title, note, figures, ("Market", "Part"), wide=True)


def _loading(source: Source, layer: Layer, flow: str, limit: str) -> Figures:
    flows = _readings(source, layer, flow, "max(abs(value))")
    limits = _readings(source, layer, limit, "max(abs(value))")
    share = (100 * flows / limits.where(limits > 0)).dropna(how="all")
    if share.empty:
        return {}
    shown = _top(share, share.max(axis=1).round() + share.mean(axis=1) / 1000)
    return {(layer.market,): _map(source, shown, "Line", "%", _LOADING, len(share), zmin=0, zmax=100)}


def _load(source: Source, layers: Sequence[Layer]) -> Figures:
    traces, axis = [], None
    for layer in layers:
        table = _readings(source, layers[-1], f"{layer.market.lower()}_load_mw", "avg(value)")
        if not table.empty:
            labels, axis = time_axis(source.store.calendar, table.columns.tolist())
            held = table.iloc[0].ffill(limit=layer.step_s // layers[-1].step_s)
            traces.append(
                line(words.plain(layer.market), labels, rounded(held), layer_color(layer.name), 1.5, shape="hv")
            )
    return {(): chart(traces, axis, titled("MW", hoverformat=",.0f"), 260)} if traces else {}


def _readings(source: Source, layer: Layer, name: str, value: str) -> pd.DataFrame:
    return _table(source, layer, "subject", value, "readings WHERE name = ?", name)


def _table(source: Source, layer: Layer, row: str, value: str, rows: str, parameter: str) -> pd.DataFrame:
    """A row per bus or line in natural order, and a column per step, named by its start."""
    store = source.store
    origin_s = store.calendar.instant(store.days[0])
    least_s = (store.end_s - origin_s) / _MOST_COLUMNS
    steps = (step_s for step_s in (layer.step_s, 900, HOUR_S, 3 * HOUR_S, 6 * HOUR_S) if step_s % layer.step_s == 0)
    step_s = next((step_s for step_s in steps if step_s >= least_s), math.ceil(least_s / 86400) * 86400)
    start = f"{origin_s} + (start_s - {origin_s}) / {step_s} * {step_s}"
    query = f"SELECT {row} AS row, {start} AS start_s, {value} AS value FROM {rows} AND start_s < ? GROUP BY 1, 2"
    table = store.frame(query, [parameter, store.end_s]).pivot(index="row", columns="start_s", values="value")
    order = sorted(table.index, key=lambda name: [part.rjust(20) for part in re.findall(r"\d+|\D+", name)])
    return table.astype(float).reindex(index=order, columns=range(origin_s, store.end_s, step_s))


def _top(table: pd.DataFrame, score: pd.Series) -> pd.DataFrame:
    return table[table.index.isin(score.nlargest(_MOST_ROWS).index)]


def _map(
    source: Source, table: pd.DataFrame, noun: str, unit: str, scale: Any, of: int = 0, **limits: float
) -> PlotlyFigure:
    labels, axis = time_axis(source.store.calendar, table.columns.tolist(), cells=True)
    names = [f"{noun} {words.plain(re.sub(r'^(feeder )?(bus|line) ', '', name))}" for name in table.index]
    step_min = (table.columns[1] - table.columns[0]) // 60
    step = f"{step_min // 60}-hour" if step_min % 60 == 0 else f"{step_min}-minute"
    part = f"; {len(table)} of {of:,} shown" if of > len(table) else ""
    return chart(
        [heat_map(table.to_numpy(), labels, names, unit, scale, ygap=1, **limits)],
        titled(f"Local time, {step} steps{part}", **axis),
        {"type": "category", "autorange": "reversed", "showgrid": False, "dtick": 1, "tickfont": {"size": 10}},
        max(180, 80 + 14 * len(names)),
        showlegend=False,
        hovermode="closest",
    )
