"""What an auction puts on record: prices, flows, and every limit that had to give."""

from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.calendar import Window
from markets.iso.clearer import Cleared
from markets.iso.problem import Outcome, Problem
from markets.iso.system import System
from markets.log import SYSTEM, Log
from markets.prices import PriceTable
from markets.rules.layers import Layer

PRICE_LIMIT_INTERVALS = "price_limit_intervals"
# With more limited lines than this, a line is recorded only while it is nearly full.
_FEW_LINES, _NEARLY_FULL = 50, 0.9


def price_table(system: System, problem: Problem, outcome: Outcome) -> PriceTable:
    """The binding intervals' prices."""
    prices = outcome.prices
    columns = {"lmp": prices.lmp, "energy": prices.energy, "congestion": prices.lmp - prices.energy}
    columns |= dict(zip(system.ancillary.names, outcome.reserve_prices, strict=False))
    values = np.stack(np.broadcast_arrays(*columns.values()), axis=1)[:, :, : problem.binding]
    # Rounding takes off the solver's noise, so that a marginal offer of 41.4 is published as 41.4.
    return PriceTable(
        replace(problem.window, count=problem.binding), system.network.nodes, tuple(columns), values.round(9) + 0.0
    )


def report(system: System, layer: Layer, problem: Problem, outcome: Outcome, log: Log) -> None:
    first_s, label = log.about_s, layer.market.lower()
    for interval, start_s in enumerate(problem.window.starts[: problem.binding].tolist()):
        log.about_s = start_s
        log.record(start_s, SYSTEM, f"{label}_load_mw", problem.load_mw[:, interval].sum())
        _report_lines(system, layer, outcome, interval, log)
        _report_dc_lines(system, layer, outcome, interval, log)
        if _report_shortfalls(system, layer, outcome, interval, log) or _at_price_limit(system, outcome, interval):
            log.add(PRICE_LIMIT_INTERVALS, 1)
        if overload_mw := outcome.flows.overload_mw[:, interval].sum():
            log.add(f"{label}_overload_mwh", overload_mw * problem.window.step_h)
    log.about_s = first_s
    for name in outcome.forced_ramps:
        log.warn(f"{layer.market}: {name} had to fall faster than its ramp rate, to stop or to keep within its offer")


def report_mitigation(layer: Layer, cleared: Cleared, log: Log) -> None:
    """Each capped bid, and what every bidder lost in this auction against the bids as they were submitted."""
    problem, first = cleared.problem, cleared.unmitigated
    if first is None:
        return
    window, first_s = replace(problem.window, count=problem.binding), log.about_s
    for name, caps in cleared.caps.items():
        for start_s, cap in zip(window.starts.tolist(), caps.tolist(), strict=False):
            if not np.isnan(cap):
                log.about_s = start_s
                log.record(start_s, name, f"{layer.market.lower()}_mitigated_price", cap)
                log.add("mitigated_bids", 1, name)
                log.warn(f"{layer.market}: the bid of {name} was capped for local market power, by iso.mitigation")
    log.about_s = first_s
    for index, bidder in enumerate(problem.bidders):
        before, after = (
            ((one.awards_mw[index][0] - bidder.standing_mw[0]) * one.prices.lmp[bidder.bus] * bidder.cleared)
            for one in (first.outcome, cleared.outcome)
        )
        lost = (before - after)[: window.count].sum() * window.step_h
        log.add("mitigation_cost", lost, bidder.resource.name)
        log.record(window.start_s, bidder.resource.name, "mitigation_cost", lost)


def report_residual(system: System, window: Window, added: Floats, log: Log) -> None:
    for index, interval in np.argwhere(added > 0.5).tolist():
        log.record(window.start_s + interval * window.step_s, system.units[index].name, "residual_committed", 1.0)
    if added.any():
        log.add("residual_unit_hours", added.sum() * window.step_h)


def _report_lines(system: System, layer: Layer, outcome: Outcome, interval: int, log: Log) -> None:
    flows, label, lines = outcome.flows, layer.market.lower(), system.network.limited
    lines = np.setdiff1d(lines, system.network.gauges) if system.network.gauges else lines
    if len(lines) > _FEW_LINES:
        full = np.abs(flows.flow_mw[lines, interval]) >= _NEARLY_FULL * flows.limit_mw[lines, interval]
        lines = lines[full | (flows.overload_mw[lines, interval] > 0)]
    series: dict[str, Floats] = {
        "flow_mw": flows.flow_mw,
        "limit_mw": flows.limit_mw,
        "shadow_price": outcome.prices.shadow,
        "overload_mw": flows.overload_mw,
    }
    for line in lines.tolist():
        subject = f"line {system.network.lines[line]}"
        for name, values in series.items():
            if name == "flow_mw" or 1e-9 < abs(values[line, interval]) < np.inf:
                log.record(log.about_s, subject, f"{label}_{name}", values[line, interval])
        if flows.overload_mw[line, interval]:
            log.warn(f"{layer.market}: {subject} is overloaded, at iso.overload_price = {system.penalties.overload:g}")


def _report_dc_lines(system: System, layer: Layer, outcome: Outcome, interval: int, log: Log) -> None:
    lmp = outcome.prices.lmp[:, interval]
    for line, flow_mw in zip(system.dc_lines, outcome.dc_flow_mw[:, interval].tolist(), strict=True):
        shadow = abs(lmp[line.to_bus] - lmp[line.from_bus])
        for name, value in (("flow_mw", flow_mw), ("limit_mw", line.limit_mw), ("shadow_price", shadow)):
            if name == "flow_mw" or value > 1e-9:
                log.record(log.about_s, f"line {line.name}", f"{layer.market.lower()}_{name}", value)


def _report_shortfalls(system: System, layer: Layer, outcome: Outcome, interval: int, log: Log) -> bool:
    flows, penalties, label = outcome.flows, system.penalties, layer.market.lower()
    found = False
    for name, mw, price, meaning in (
        ("shortage", flows.shortage_mw, penalties.shortage, "load is cut"),
        ("surplus", flows.surplus_mw, penalties.surplus, "more must run than is consumed"),
        ("reserve_shortage", outcome.reserve_shortage_mw, penalties.reserve_shortage, "reserves fall short"),
    ):
        if mw[interval]:
            found = True
            log.record(log.about_s, SYSTEM, f"{label}_{name}_mw", mw[interval])
            log.add(f"{label}_{name}_mwh", mw[interval] * layer.step_s / 3600)
            log.warn(f"{layer.market}: {meaning}, at iso.{name}_price = {price:g}")
    return found


def _at_price_limit(system: System, outcome: Outcome, interval: int) -> bool:
    """A penalty can set the price with nothing short, as when a line is exactly full."""
    prices, penalties, near = outcome.prices, system.penalties, 1 - 1e-7
    within = -penalties.surplus * near < prices.energy[interval] < penalties.shortage * near
    return not within or bool(prices.shadow[:, interval].max(initial=0.0) >= penalties.overload * near)
