"""The day explorer: empty panels for each unit, and as many days to fill them with as the page has room for."""

from datetime import date
from typing import Any

import numpy as np

from markets.errors import InputError, suggest
from markets.rules.products import ENERGY
from sim.store.reader import StoredUnit
from tradeday.reports.charts import PALETTE, PlotlyFigure, chart, color, layer_color, line, rounded, titled
from tradeday.reports.day_data import DayData, bid_layers
from tradeday.reports.page import packed
from tradeday.reports.plant import panel_unit, plant_lines
from tradeday.reports.source import Source
from tradeday.wording import words

_MOST_UNITS = 30
# Each resource's best and worst days go in first.
_EXTREME_DAYS = 5


def explorer_index(source: Source) -> dict[str, Any]:
    """All that the explorer needs but the days themselves."""
    accounts = {unit.resource.account for unit in _units(source)}
    return {
        "sign": words.sign(source.currency),
        "days": [str(day) for day in source.store.days],
        "products": source.products,
        "units": [_described(source, unit) for unit in _units(source)],
        "profit": [[name, rounded(source.profit(name))] for name in source.charted if name in accounts],
    }


def packed_days(source: Source, room_bytes: int) -> tuple[dict[str, list[Any]], list[list[str]]]:
    """By day, the number of its clock and its data; and the clocks. At least one day is kept."""
    data = DayData(source.store, _units(source))
    days: dict[str, list[Any]] = {}
    clocks: list[list[str]] = []
    for day in _most_telling_first(source):
        content, clock = data.of(day), data.clock(day)
        # As lists, because a name such as __proto__ is no safe key in JavaScript.
        blob = packed({part: list(content[part].items()) for part in content})
        room_bytes -= len(blob) + 32
        if room_bytes < 0 and days:
            break
        if clock not in clocks:
            clocks.append(clock)
        days[str(day)] = [clocks.index(clock), blob]
    return days, clocks


def day_figure(source: Source, day: date, name: str | None) -> Any:
    """The explorer's panels for one day, as one Plotly figure."""
    from plotly.subplots import make_subplots

    store = source.store
    if day not in store.days:
        raise InputError(f"the run holds no day {day}. It covers {store.days[0]} to {store.days[-1]}.")
    name = _units(source)[0].resource.name if name is None else name
    if name not in store.units:
        raise InputError(f"the run has no unit '{name}'. {suggest(name, store.units)}")
    unit = store.units[name]
    data = DayData(store, [unit])
    content, clock, panels = data.of(day), data.clock(day), _panels(source, unit)
    series = content["nodes"][unit.resource.node] | content["units"][name]["series"]
    figure = make_subplots(len(panels), shared_xaxes=True, subplot_titles=list(panels), vertical_spacing=0.06)
    for row, panel in enumerate(panels.values(), 1):
        figure.update_yaxes(title_text=panel["layout"]["yaxis"]["title"]["text"], row=row)
        for trace in (trace for trace in panel["data"] if trace["meta"] in series):
            held = np.repeat(
                np.array(series[trace["meta"]], dtype=float), (len(clock) - 1) // len(series[trace["meta"]])
            )
            # State of charge is that at the end of each interval.
            points = {"x": clock[1:], "y": held} if trace["meta"] == "soc" else {"x": clock, "y": [*held, held[-1]]}
            figure.add_trace({**trace, **points}, row=row, col=1)
    figure.update_xaxes(type="category", categoryarray=clock, tickvals=clock[:: 3 * 3600 // data.step_s])
    title = f"{words.plain(name)}{' (foresight)' if unit.about.get('foresight') else ''}, {words.long_date(day)}"
    return figure.update_layout(title=title, template="plotly_white", height=220 * len(panels), hovermode="x unified")


def _units(source: Source) -> list[StoredUnit]:
    """Every resource's first unit comes before any second one, so that a large fleet crowds nobody out."""
    ranked = [(rank, unit) for name in source.charted for rank, unit in enumerate(source.units(name))]
    kept = {unit.resource.name for _, unit in sorted(ranked, key=lambda pair: pair[0])[:_MOST_UNITS]}
    return [unit for _, unit in ranked if unit.resource.name in kept]


def _most_telling_first(source: Source) -> list[date]:
    """Extreme days, then the others in an order that stays evenly spread wherever it is cut."""
    days = source.store.days
    ranks = [np.argsort(source.profit(name), kind="stable") for name in source.subjects]
    extremes = [int(rank[end]) for n in range(min(_EXTREME_DAYS, len(days))) for rank in ranks for end in (-1 - n, n)]
    spread = sorted(range(len(days)), key=lambda index: f"{index:016b}"[::-1])
    return [days[index] for index in dict.fromkeys([*extremes, *spread])]


def _described(source: Source, unit: StoredUnit) -> dict[str, Any]:
    resource = unit.resource
    return {
        "name": resource.name,
        "resource": resource.account,
        "node": resource.node,
        "foresight": bool(unit.about.get("foresight")),
        "markets": [[layer.market, layer_color(layer.name), layer.label] for layer in unit.layers],
        "panels": list(_panels(source, unit).items()),
        "ladder": chart(
            [],
            titled("MW (buying is negative)", showgrid=True, zeroline=True, hoverformat=",.4~r"),
            titled(f"{source.sign}/MWh", hoverformat=",.2f"),
            280,
            hovermode="closest",
        ),
    }


def _panels(source: Source, unit: StoredUnit) -> dict[str, PlotlyFigure]:
    """By title. Each trace's `meta` names the series of a day that fills it."""
    last, storage = words.plain(bid_layers(unit)[-1].label), unit.resource.storage
    prices = [
        _steps(f"price {layer.market} {ENERGY}", f"{words.plain(layer.label)} price", layer_color(layer.name), 1.6)
        for layer in unit.layers
    ]
    prices.append(_steps("sell_from", "Sells from", PALETTE[3], 1.3, dash="dot"))
    prices.append(_steps("buy_up_to", "Buys up to", PALETTE[4], 1.3, dash="dot"))
    panels = {
        f"Prices, and the bid for {last}": _panel(prices, f"{source.sign}/MWh", 270, hoverformat=",.2f"),
        **_award_panels(unit),
    }
    reserves = [
        _steps(f"award {layers[-1].market} {product}", words.plain(source.products[product]), color(index + 5), 1.5)
        for index, product in enumerate(unit.rules.ancillary.names)
        if (layers := bid_layers(unit, product))
    ]
    if reserves:
        panels["Ancillary awards"] = _panel(reserves, "MW", 170, rangemode="tozero")
    if storage:
        soc = _filled(_steps("soc", "State of charge", "#2a8fa3", 1.8, shape="linear"), "rgba(42,143,163,0.14)")
        panels["State of charge"] = _panel([soc], "MWh", 130, range=[0, storage.soc_max_mwh * 1.05])
    for panel, lines in plant_lines(source, unit.resource.name):
        traces = [{**trace, "meta": f"reading {key}"} for key, trace in lines.items()]
        panels[words.plain(panel.title)] = _panel(
            traces, panel_unit(source, panel), 170 if traces[1:] else 130, rangemode="tozero"
        )
    if source.resources[unit.resource.account].get("imbalance_mwh", 0.0) >= 0.005:
        imbalance = _filled(_steps("imbalance", "Imbalance", PALETTE[7], 1.2), "rgba(200,69,47,0.2)")
        panels["Imbalance: metered less instructed"] = _panel([imbalance], "MW", 110)
    return panels


def _award_panels(unit: StoredUnit) -> dict[str, PlotlyFigure]:
    """A panel for each market's schedule, over the output. The last market's is the output less any imbalance,
    so it waits in a legend.
    """
    metered = _filled(_steps("metered", "Metered", "#aab3c0", 0.5), "rgba(122,133,148,0.25)")
    awards = {
        x.label: _steps(f"award {x.market} {ENERGY}", f"{words.plain(x.label)} award", layer_color(x.name), 1.8)
        for x in bid_layers(unit)
    }
    hidden = [awards.popitem()[1] | {"visible": "legendonly"}] if len(awards) > 1 else []
    panels = {label: [award] if unit.resource.virtual else [metered, award] for label, award in awards.items()}
    panels[list(panels)[-1]] += hidden
    title = "{} schedule" if unit.resource.virtual else "{} schedule, and the output"
    return {title.format(label): _panel(traces, "MW", 170) for label, traces in panels.items()}


def _steps(key: str, name: str, shade: str, width: float, **style: Any) -> dict[str, Any]:
    return {**line(name, [], [], shade, width, **{"shape": "hv", **style}), "meta": key}


def _filled(trace: dict[str, Any], shade: str) -> dict[str, Any]:
    return {**trace, "fill": "tozeroy", "fillcolor": shade}


def _panel(traces: list[dict[str, Any]], measure: str, height: int, **y: Any) -> PlotlyFigure:
    """Margins are fixed, so that the panels' times line up."""
    return chart(
        traces,
        {"type": "category", "tickangle": 0, "showgrid": True, "automargin": False},
        titled(measure, automargin=False, **y),
        height,
        showlegend=len(traces) > 1,
        margin={"l": 58, "r": 20, "t": 6, "b": 24},
    )
