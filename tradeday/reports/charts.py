"""What all charts share: their look, their time axes, and the card that holds one on a page."""

import base64
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, Calendar
from markets.rules.layers import FMM, IFM, RTD
from tradeday.wording.words import plain

PlotlyFigure = dict[str, Any]

INK, MUTED, GRID = "#1b2430", "#5b6676", "#e8ebef"
# Told apart with the common kinds of colour blindness too.
PALETTE = ("#1f6fb2", "#e0822a", "#1a9a78", "#b8579b", "#6b5bc7", "#c9a400", "#4fb3dd", "#c8452f", "#7a8594", "#7c5434")
_LAYER_COLORS = {IFM: PALETTE[0], FMM: PALETTE[2], RTD: PALETTE[1]}
DIVERGING = [[0, "#17558c"], [0.3, "#86b6dc"], [0.5, "#f6f6f3"], [0.7, "#f1b07a"], [1, "#b9480f"]]
RISING = [[0, "#f6f8f4"], [0.35, "#9fd3c0"], [0.7, "#2a8fa3"], [1, "#15336b"]]
WARMING = [[0, "#fbf8ee"], [0.4, "#f6d48a"], [0.75, "#e0822a"], [1, "#8f2410"]]


@dataclass(frozen=True)
class Card:
    """A chart, or one for each combination of the reader's `choices`, such as a resource and a market."""

    key: str
    title: str
    note: str
    figures: dict[tuple[str, ...], PlotlyFigure]
    choices: tuple[str, ...] = ()
    wide: bool = False

    def options(self) -> dict[str, list[str]]:
        return {
            choice: list(dict.fromkeys(picked[index] for picked in self.figures))
            for index, choice in enumerate(self.choices)
        }


def layer_color(name: str) -> str:
    """A layer of a rule set's own takes a colour that the usual three leave."""
    return _LAYER_COLORS.get(name) or PALETTE[5 + sum(name.encode()) % 3]


def color(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def chart(
    traces: Sequence[dict[str, Any]],
    x: dict[str, Any] | None = None,
    y: dict[str, Any] | None = None,
    height: int = 320,
    **layout: Any,
) -> PlotlyFigure:
    axis = {"gridcolor": GRID, "linecolor": "#c5ccd6", "zerolinecolor": "#9aa4b2", "automargin": True}
    axis |= {"separatethousands": True}
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "margin": {"l": 56, "r": 14, "t": 12, "b": 36},
            "font": {
                "family": "system-ui, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif",
                "size": 12,
                "color": INK,
            },
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "hovermode": "x unified",
            "hoverlabel": {"bgcolor": "white", "bordercolor": "#c5ccd6", "namelength": -1, "font": {"color": INK}},
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "xaxis": {**axis, "showgrid": False, "zeroline": False, "showline": True, **(x or {})},
            "yaxis": {**axis, **(y or {})},
            **layout,
        },
    }


def titled(text: str, **axis: Any) -> dict[str, Any]:
    return {"title": {"text": text, "font": {"size": 12, "color": MUTED}, "standoff": 8}, **axis}


def line(name: str, x: Sequence[Any], y: Any, shade: str, width: float = 2, **style: Any) -> dict[str, Any]:
    look = {"color": shade, "width": width, **style}
    return {"type": "scatter", "mode": "lines", "name": name, "x": list(x), "y": y, "line": look}


def heat_map(values: Floats, x: Sequence[Any], y: Sequence[Any], unit: str, scale: Any, **more: Any) -> dict[str, Any]:
    """`values[row, column]` goes as binary, which is a third of the size of text."""
    packed = base64.b64encode(np.ascontiguousarray(values, dtype="<f4").tobytes()).decode()
    return {
        "type": "heatmap",
        "x": list(x),
        "y": list(y),
        "z": {"dtype": "f4", "bdata": packed, "shape": f"{len(y)},{len(x)}"},
        "colorscale": scale,
        "hoverongaps": False,
        "hovertemplate": f"%{{x}}<br>%{{y}}<br><b>%{{z:,.4~r}} {unit}</b><extra></extra>",
        "colorbar": {"title": {"text": unit, "side": "top"}, "thickness": 10, "outlinewidth": 0, "xpad": 6},
        **more,
    }


def rounded(values: Any, decimals: int = 2) -> list[float | None]:
    """JSON has no NaN, and Plotly leaves a gap for None."""
    near = np.round(np.asarray(values, dtype=float), decimals) + 0.0
    listed: list[float | None] = near.tolist()
    for index in np.flatnonzero(~np.isfinite(near)).tolist():
        listed[index] = None
    return listed


def edge_ticks(labels: dict[int, str]) -> dict[str, Any]:
    """By the place of a cell or a bar, its start. It is drawn around its place, so it starts half a step before."""
    return {"tickvals": [place - 0.5 for place in labels], "ticktext": list(labels.values()), "ticks": "outside"}


def time_axis(calendar: Calendar, starts_s: Sequence[int], cells: bool = False) -> tuple[list[str], dict[str, Any]]:
    """Local labels, and an axis that spaces them evenly. A date axis would fold autumn's repeated hour."""
    moments = [calendar.local(start_s) for start_s in starts_s]
    span_s = starts_s[-1] - starts_s[0]
    form = "%b %Y %H:%M %Z" if span_s > 300 * DAY_S else "%b %H:%M %Z"
    labels = [f"{moment.day} {moment:{form}}" for moment in moments]
    if span_s <= DAY_S + HOUR_S:
        ticks = {n: f"{at:%H:%M}" for n, at in enumerate(moments) if at.hour % 6 == 0 and at.minute == 0}
    else:
        firsts = [n for n, at in enumerate(moments) if n == 0 or at.date() != moments[n - 1].date()]
        ticks = {n: f"{moments[n].day} {moments[n]:%b}" for n in firsts[:: math.ceil(len(firsts) / 6)]}
    axis = {"type": "category", "tickvals": [labels[n] for n in ticks], "ticktext": list(ticks.values())}
    axis |= edge_ticks(ticks) if cells else {}
    return labels, {**axis, "tickangle": 0, "ticks": "outside", "tickcolor": "#c5ccd6"}


def day_axis(count: int) -> dict[str, Any]:
    ticks = {"tickformat": "%b<br>%Y"} if count > 120 else {"tickformat": "%-d %b"}
    return {"type": "date", "hoverformat": "%a %-d %b %Y", **ticks, **({"dtick": DAY_S * 1000} if count < 8 else {})}


def plotly_figures(cards: Iterable[Card]) -> dict[str, Any]:
    """Named by a card's key and the choices that pick the chart, as in `dispatch/main/Output`."""
    import plotly.graph_objects as go

    figures = {}
    for card in cards:
        for picked, figure in card.figures.items():
            title = f"{card.title}: {plain(', '.join(picked))}" if picked else card.title
            layout = {**figure["layout"], "template": "none", "title": {"text": title, "x": 0.01, "y": 0.97}}
            layout |= {"height": layout["height"] + 70, "margin": {**layout["margin"], "t": 80}}
            figures["/".join([card.key, *picked])] = go.Figure([_unpacked(trace) for trace in figure["data"]], layout)
    return figures


def _unpacked(trace: dict[str, Any]) -> dict[str, Any]:
    if "z" not in trace:
        return trace
    values = np.frombuffer(base64.b64decode(trace["z"]["bdata"]), "<f4")
    return {**trace, "z": values.reshape(len(trace["y"]), len(trace["x"]))}
