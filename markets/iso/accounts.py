"""Ledger lines for the system's own units and loads, cost recovery, and the ISO's side of every payment."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from markets.arrays import Floats
from markets.iso.outturn import METER, Outturn
from markets.iso.parties import OPERATOR, ClearedDay, served_mw, system_books
from markets.iso.schedule import ON, RESERVE_FIELDS, STARTED
from markets.iso.system import System
from markets.iso.units import Offers
from markets.log import SYSTEM, Log
from markets.resources import availability
from markets.rules import Rules
from markets.settlement.day_book import DayBook, settle
from markets.settlement.ledger import Lines

GENERATION_COST = "generation_cost"
_STAGES = "ifm", "rt"
_RECOVERY = "_bid_cost_recovery"
# A shortfall under a cent is the solver's noise.
_LEAST_RECOVERY = 0.005


def settle_system(
    outturn: Outturn,
    cleared: Sequence[ClearedDay],
    bidders: Sequence[DayBook],
    bidders_lines: Sequence[Lines],
    rules: Rules,
    log: Log,
    stores: Mapping[str, Floats] | None = None,
) -> list[Lines]:
    """With the bidders' lines, these sum to zero. `stores` has each one's surplus over its bids, by layer."""
    system, day = outturn.system, cleared[-1].window
    units, loads = system_books(outturn, cleared, bidders)
    by_unit = [settle(book, rules) for book in units]
    metered_mw = np.array([book.metered_mw for book in units])
    # The FMM is the last layer that commits.
    actual = system.less_outages(outturn.offers(day, METER), day, None)
    cost = _cost(system, actual, metered_mw, cleared[-1], cleared[:2][-1])
    lines = [line for own in by_unit for line in own] + [line for book in loads for line in settle(book, rules)]
    shortfalls = dict(_shortfalls(outturn, cleared, by_unit, cost, log))
    for name, surplus in (stores or {}).items():
        shortfalls[name] = -surplus[0], -surplus[1:].sum()
        for stage, shortfall in zip(_STAGES, shortfalls[name], strict=True):
            log.record(day.start_s, name, f"{stage}_bid_shortfall", shortfall)
    lines += _cost_recovery(cleared, shortfalls)
    markets = {one.layer.market for one in cleared}
    bidders_lines = [line for line in bidders_lines if line.market in markets]
    own = [*_energy_accounts(outturn, cleared, [*bidders, *units, *loads]), *_other_accounts([*bidders_lines, *lines])]

    supplies = np.array([unit.kind != "demand" for unit in system.units])
    log.add(GENERATION_COST, cost[supplies].sum())
    for unit, unit_cost in zip(system.units, cost.tolist(), strict=True):
        if unit_cost and unit.kind != "demand":
            log.add("own_costs", unit_cost, unit.name)
    for line in own:
        if line.charge.endswith("_congestion_rent"):
            log.add("congestion_rent", line.amount.sum())
        elif line.charge in ("uplift", "reserve_cost"):
            log.add(line.charge, -line.amount.sum())
    _record(system, cleared, metered_mw, loads, log)
    return [line for line in (*lines, *own) if len(line.quantity)]


def _cost(system: System, offers: Offers, output_mw: Floats, run: ClearedDay, committed: ClearedDay) -> Floats:
    """Each unit's bid cost of a day's output, starts and minimum load included."""
    on = run.units[ON] * offers.can_run
    running = offers.cost_per_h(on, output_mw - on * offers.min_mw).sum(axis=1) * run.window.step_h
    start_cost = np.array([unit.commitment.start_cost if unit.commitment else 0.0 for unit in system.units])
    cost: Floats = running + start_cost * committed.units[STARTED].sum(axis=1) + committed.colder_starts
    return cost


def _shortfalls(
    outturn: Outturn, cleared: Sequence[ClearedDay], by_unit: Sequence[Sequence[Lines]], final_cost: Floats, log: Log
) -> Iterator[tuple[str, tuple[float, float]]]:
    """Each generator's bid cost less its revenue, day-ahead and real time apart. The minimum of a unit that
    is always on was not the ISO's choice, so neither its cost nor its revenue counts.
    """
    system, first, last = outturn.system, cleared[0], cleared[-1]
    offers = outturn.offers(first.window, first.layer.name)
    planned_cost = _cost(system, offers, first.units[0], first, first) - first.mitigated
    final_cost = final_cost - last.mitigated
    minimum_loss = (offers.min_load_cost - offers.min_mw * first.prices.values[system.unit_bus, 0]) * first.units[ON]
    for index, unit in enumerate(system.units):
        if unit.kind != "generator":
            continue
        prices = np.array([unit.reserves.get(name, (0.0, 0.0))[1] for name in system.ancillary.names])
        planned, final = (
            cost[index] + prices @ one.units[RESERVE_FIELDS, index].sum(axis=1) * one.window.step_h
            for cost, one in ((planned_cost, first), (final_cost, last))
        )
        chosen = unit.commitment is not None and not unit.commitment.must_run
        excluded = 0.0 if chosen else minimum_loss[index].sum() * first.window.step_h
        owed = {"ifm": planned - excluded, "rt": final - planned}
        # Buying back what an outage kept it from delivering is its owner's loss.
        if unit.outages and availability(unit.outages, last.window).min() < 1:
            owed["rt"] = min(owed["rt"], sum(x.amount.sum() for x in by_unit[index] if _stage(x) == "rt"))
        for stage, cost in owed.items():
            log.record(first.window.start_s, unit.name, f"{stage}_bid_cost", cost)
            owed[stage] -= sum(line.amount.sum() for line in by_unit[index] if _stage(line) == stage)
        yield unit.name, (owed["ifm"], owed["rt"])


def _stage(line: Lines) -> str | None:
    return None if line.charge.endswith("_fee") else "ifm" if line.charge.startswith("ifm_") else "rt"


def _cost_recovery(cleared: Sequence[ClearedDay], shortfalls: Mapping[str, tuple[float, float]]) -> Iterator[Lines]:
    for name, owed in shortfalls.items():
        for stage, shortfall, one in zip(_STAGES, owed, (cleared[0], cleared[-1]), strict=True):
            if shortfall > _LEAST_RECOVERY:
                start_s = one.window.starts[:1]
                yield Lines.of(name, one.layer.market, stage + _RECOVERY, start_s, np.ones(1), float(shortfall))


def _energy_accounts(outturn: Outturn, cleared: Sequence[ClearedDay], books: Sequence[DayBook]) -> Iterator[Lines]:
    """What each layer's change of schedules leaves with the ISO, and its side of what the meters add."""
    network, day = outturn.system.network, cleared[-1].window
    # Each layer's net injection by bus, and last the meters'.
    injection_mw = np.zeros((len(cleared) + 1, len(network.buses), day.count))
    for book in books:
        injection_mw[:, network.bus_index(book.resource.node)] += np.vstack([book.schedule_mw[:, 0], book.metered_mw])
    own_mw = np.array([one.spread(served_mw(outturn, one)[1], day) for one in cleared])
    changes_mw, own_changes_mw = np.diff(injection_mw, axis=0, prepend=0.0), np.diff(own_mw, axis=0, prepend=0.0)
    for one, change_mw, own_change_mw in zip(cleared, changes_mw, own_changes_mw, strict=False):
        lmp, energy = (one.spread(one.prices.values[:, column], day) for column in (0, 1))
        label = one.layer.name.lower()
        yield _hourly(one, f"{label}_congestion_rent", -((lmp - energy) * (change_mw + own_change_mw)).sum(axis=0))
        yield _hourly(one, f"{label}_balance_penalty", (lmp * own_change_mw).sum(axis=0))
    yield _hourly(cleared[-1], "imbalance_offset", -(cleared[-1].prices.values[:, 0] * changes_mw[-1]).sum(axis=0))


def _hourly(cleared: ClearedDay, charge: str, per_h: Floats) -> Lines:
    """Lines whose quantity is hours, and whose price is an amount per hour."""
    window = cleared.window
    rate = per_h.reshape(window.count, -1).mean(axis=1)
    return Lines.of(OPERATOR, cleared.layer.market, charge, window.starts, window.step_h * (np.abs(rate) > 1e-7), rate)


def _other_accounts(lines: Sequence[Lines]) -> Iterator[Lines]:
    """The ISO pays for reserves and cost recovery, and takes the fees."""
    owed: dict[tuple[str, str], list[Lines]] = defaultdict(list)
    for line in lines:
        if not (line.charge.endswith("_energy") or line.charge.startswith("virtual_")):
            fee, recovery = line.charge.endswith("_fee"), line.charge.endswith(_RECOVERY)
            owed[line.market, "fees" if fee else "uplift" if recovery else "reserve_cost"].append(line)
    for (market, charge), parts in sorted(owed.items()):
        starts, interval = np.unique(np.concatenate([line.start_s for line in parts]), return_inverse=True)
        amounts = np.bincount(interval, np.concatenate([line.amount for line in parts])).astype(float)
        yield Lines.of(OPERATOR, market, charge, starts, -(amounts != 0).astype(float), amounts)


def _record(
    system: System, cleared: Sequence[ClearedDay], metered_mw: Floats, loads: Sequence[DayBook], log: Log
) -> None:
    first, last = cleared[0], cleared[-1]
    series = [(SYSTEM, "metered_load_mw", last, np.zeros(last.window.count) - sum(book.metered_mw for book in loads))]
    for index, unit in enumerate(system.units):
        series += [
            (unit.name, "ifm_mw", first, first.units[0, index]),
            (unit.name, "metered_mw", last, metered_mw[index]),
        ]
        if unit.commitment:
            series.append((unit.name, "committed", last, last.units[ON, index]))
        earlier_mw = np.zeros((len(system.ancillary.names), 1))
        for one in cleared if unit.reserves else ():
            held_mw = one.units[RESERVE_FIELDS, index]
            added_mw = held_mw - np.repeat(earlier_mw, one.window.count // earlier_mw.shape[1], axis=1)
            for product, interval in np.argwhere(added_mw > 1e-9).tolist():
                name = f"{one.layer.name.lower()}_{system.ancillary.names[product]}_mw"
                log.record(
                    one.window.start_s + interval * one.window.step_s, unit.name, name, added_mw[product, interval]
                )
            earlier_mw = held_mw
    series += [(book.resource.name, "consumed_mw", last, -book.metered_mw) for book in loads]
    for subject, name, one, values in series:
        for start_s, value in zip(one.window.starts.tolist(), values.tolist(), strict=True):
            log.record(start_s, subject, name, value)
