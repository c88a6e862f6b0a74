"""Market power mitigation: where a line cannot be relieved without three suppliers, bids that relieve it are capped."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats
from markets.bidding.bids import Bid
from markets.iso.bidder_block import Bidder
from markets.iso.problem import Outcome, Problem
from markets.iso.system import System, load_weights
from markets.rules import Rules
from markets.storage.physics import Storage

# $/MWh. A shadow price, or a part of an LMP, below this is the solver's noise.
_LEAST_PRICE = 0.005


@dataclass(frozen=True, slots=True)
class MitigationRule:
    pivotal_suppliers: int = 3
    # A default energy bid is cost times this.
    default_bid_factor: float = 1.1


@dataclass(frozen=True, slots=True)
class Mitigated:
    """A problem with capped bids. `caps` holds, by resource, each interval's cap where that changed its bid, or NaN."""

    problem: Problem
    caps: Mapping[str, Floats]


def uncompetitive_part(system: System, problem: Problem, outcome: Outcome, rule: MitigationRule) -> Floats:
    """What the lines that fail the test add to each LMP, shaped [bus, interval].

    A line fails if all but the largest suppliers of counterflow together have less of it than was dispatched.
    """
    part, weights = np.zeros(outcome.prices.lmp.shape), load_weights(problem.load_mw)
    binding = np.argwhere(outcome.prices.shadow > _LEAST_PRICE)
    if not len(binding):
        return part
    offers, count = problem.offers, outcome.on.shape[1]
    units, sellers = ~system.is_kind("demand"), [one for one in problem.bidders if not one.resource.virtual]
    names = [unit.owner or unit.name for unit in system.units if unit.kind != "demand"]
    _, owner = np.unique([*names, *(one.resource.account for one in sellers)], return_inverse=True)
    buses = np.array([*system.unit_bus[units], *(one.bus for one in sellers)], dtype=np.int64)
    could_mw = np.vstack(
        [(offers.max_mw * problem.choices.may_run)[units, :count], *(x.resource.max_mw * x.available for x in sellers)]
    )
    awards = (mw[0] for one, mw in zip(problem.bidders, outcome.awards_mw, strict=True) if not one.resource.virtual)
    does_mw = np.vstack([(outcome.above_mw + outcome.on * offers.min_mw[:, :count])[units], *awards])
    for line, interval in binding.tolist():
        factors = problem.networks[interval].shift_factors(np.array([line]), weights[:, interval])[0]
        relief = -factors * np.sign(outcome.flows.flow_mw[line, interval])
        counterflow = np.where(relief[buses] > 1e-6, relief[buses], 0.0)
        by_owner_mw = np.sort(np.bincount(owner, counterflow * could_mw[:, interval]))[::-1]
        needed_mw = counterflow @ np.maximum(does_mw[:, interval], 0.0) + outcome.flows.overload_mw[line, interval]
        if by_owner_mw[rule.pivotal_suppliers :].sum() < needed_mw - 1e-6:
            part[:, interval] += outcome.prices.shadow[line, interval] * relief
    return part


def storage_default_bid(storage: Storage, prices: Floats, step_h: float, rule: MitigationRule) -> float:
    """From a day's competitive prices: the dearer of what a charge costs and what its last hour could sell for."""
    ordered = np.sort(prices)

    def intervals(mwh: float, mw: float) -> int:
        return int(np.clip(np.ceil(mwh / max(mw * step_h, 1e-9) - 1e-9), 1, len(ordered)))

    charging = float(ordered[: intervals(storage.usable_mwh, storage.charge_mw)].mean())
    cost = max(charging, 0.0) / storage.round_trip + storage.wear_cost_per_mwh
    return rule.default_bid_factor * max(cost, float(ordered[-intervals(storage.usable_mwh, storage.discharge_mw)]))


def mitigate(
    system: System,
    problem: Problem,
    outcome: Outcome,
    part: Floats,
    default_bids: Mapping[str, float],
    rule: MitigationRule,
    rules: Rules,
) -> Mitigated:
    """Cap bids at the higher of the default energy bid and the competitive LMP, wherever `part` raises the LMP.

    A generator's default bid rests on its listed offer. Of those who bid for themselves, stores have one.
    """
    competitive = np.where(part > _LEAST_PRICE, outcome.prices.lmp - part, np.inf)
    offers, count = problem.offers, part.shape[1]
    listed = system.offers(problem.window).step_price[:, :count]
    cap = np.maximum(
        listed + (rule.default_bid_factor - 1) * np.abs(listed), competitive[offers.unit_bus[offers.step_unit]]
    )
    lowered: Bools = (offers.step_price[:, :count] > cap + _LEAST_PRICE) & (offers.step_mw[:, :count] > 0)
    lowered &= system.is_kind("generator")[offers.step_unit, None]
    step_price = offers.step_price.copy()
    step_price[:, :count][lowered] = cap[lowered]
    caps = {}
    for index in np.unique(offers.step_unit[lowered.any(axis=1)]).tolist():
        caps[system.units[index].name] = np.fmax.reduce(np.where(lowered, cap, np.nan)[offers.step_unit == index])
    bidders = []
    for bidder in problem.bidders:
        name = bidder.resource.name
        if name in default_bids:
            own = np.maximum(np.maximum(competitive[bidder.bus], default_bids[name]), rules.bid_floor)
            bids = [_capped(bidder, interval, price) for interval, price in enumerate(own.tolist())]
            if any(changed := [new is not old for new, old in zip(bids, bidder.bids, strict=True)]):
                caps[name], bidder = np.where(changed, own, np.nan), replace(bidder, bids=bids, extended=True)
        bidders.append(bidder)
    return Mitigated(replace(problem, offers=replace(offers, step_price=step_price), bidders=bidders), caps)


def _capped(bidder: Bidder, interval: int, cap: float) -> Bid | None:
    """What a store leaves out of its bid is offered at the cap too, or it could withhold MW in place of price."""
    bid = bidder.bids[interval]
    if np.isinf(cap) or not bidder.cleared[interval]:
        return bid
    own = bid or Bid()
    withheld_mw = bidder.resource.max_mw * bidder.available[interval] - own.highest_mw
    if withheld_mw < 1e-6 and all(price <= cap for _, price in (*own.sell, *own.buy)):
        return bid
    sell, buy = ([(mw, min(price, cap)) for mw, price in side] for side in (own.sell, own.buy))
    return replace(own, sell=[*sell, (max(withheld_mw, 0.0), cap)], buy=buy)
