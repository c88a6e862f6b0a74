"""The checks that a bid must pass at its gate."""

from dataclasses import replace

from markets.bidding.bids import Bid
from markets.bidding.rounding import without_noise
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Gate
from markets.rules.products import ENERGY, Ancillary

# Solvers return quantities a hair past their bounds; that is no reason to reject a bid.
TOLERANCE_MW = 1e-6


def admitted(bid: Bid, resource: Resource, gate: Gate, rules: Rules) -> tuple[Bid, str | None]:
    """The bid as the market takes it, and why it refuses it. One that only noise puts beyond a rule is moved within."""
    reason = rejection(bid, resource, gate, rules)
    if reason and bid.is_finite():
        cleaned = without_noise(bid, resource, rules)
        if not (reason := rejection(cleaned, resource, gate, rules)):
            return cleaned, None
    return bid, reason


def rejection(bid: Bid, resource: Resource, gate: Gate, rules: Rules) -> str | None:
    """Why the market refuses a bid, or None if it stands."""
    if not bid.is_finite():
        return "a quantity or price is not a finite number"
    return (
        _curve_fault(bid, rules)
        or _range_fault(bid, resource)
        or _reserve_fault(bid, resource, gate, rules)
        or _soc_fault(bid, resource)
    )


def in_own_products(bid: Bid, ancillary: Ancillary) -> tuple[Bid, list[str]]:
    """A bid with its one-way offers joined where the market buys both ways at once, and those that lack their pair."""
    offers, unpaired = dict(bid.reserves), list[str]()
    for product in ancillary.rows:
        parts = {name: offers.pop(name) for name in product.joins if name in offers}
        if parts and len(parts) == len(product.joins) and product.name not in offers:
            offers[product.name] = min(mw for mw, _ in parts.values()), sum(price for _, price in parts.values())
        else:
            unpaired += parts
    return (bid if offers == bid.reserves else replace(bid, reserves=offers)), unpaired


def within_award_limits(bid: Bid, rules: Rules) -> Bid:
    """Every offer is for a product's whole award, so cutting it holds the limit in any market."""
    return replace(
        bid, reserves={name: (min(mw, rules.award_limit_mw(name)), price) for name, (mw, price) in bid.reserves.items()}
    )


def _curve_fault(bid: Bid, rules: Rules) -> str | None:
    if (count := len(bid.buy) + len(bid.sell)) > rules.max_segments:
        return f"{count} segments, and at most {rules.max_segments} are allowed"
    last, falls = rules.bid_floor, None
    for mw, price in (*reversed(bid.buy), *bid.sell):
        if mw < 0:
            return f"a segment of {mw:.12g} MW; widths are positive for both buy and sell"
        if not rules.bid_floor <= price <= rules.bid_cap:
            return f"price {price:.12g} is outside the floor and cap, {rules.bid_floor:.12g} to {rules.bid_cap:.12g}"
        last, falls = price, falls or ((last, price) if price < last else None)
    if falls:
        return (
            "prices are not monotone: sell prices must rise, buy prices fall, and no buy exceed a sell, "
            f"but {falls[1]:.12g} is below {falls[0]:.12g}"
        )
    return None


def _range_fault(bid: Bid, resource: Resource) -> str | None:
    if ENERGY not in resource.products and bid.award_range_mw != (0, 0):
        return "the resource is not registered for energy"
    if bid.self_schedule_mw and resource.virtual:
        return "a virtual bid must be priced, not self-scheduled"
    low_mw, high_mw = bid.limits_mw or (resource.min_mw, resource.max_mw)
    if low_mw < resource.min_mw - TOLERANCE_MW or high_mw > resource.max_mw + TOLERANCE_MW:
        return (
            f"limits_mw, {low_mw:.12g} to {high_mw:.12g}, "
            f"is wider than the registered {resource.min_mw:.12g} to {resource.max_mw:.12g} MW"
        )
    if bid.lowest_mw < low_mw - TOLERANCE_MW or bid.highest_mw > high_mw + TOLERANCE_MW:
        return (
            f"it runs from {bid.lowest_mw:.12g} to {bid.highest_mw:.12g} MW, "
            f"outside the limits of {low_mw:.12g} to {high_mw:.12g} MW"
        )
    return None


def _reserve_fault(bid: Bid, resource: Resource, gate: Gate, rules: Rules) -> str | None:
    range_mw = resource.max_mw - resource.min_mw
    for product, (mw, price) in bid.reserves.items():
        if product == ENERGY or product not in resource.products:
            return f"the resource is not registered for the ancillary product '{product}'"
        if not any(product in layer.products for layer in gate.layers):
            return f"{product} is not bought in {gate.layers[0].market}"
        if not 0 <= mw <= range_mw + TOLERANCE_MW:
            return f"{mw:.12g} MW of {product} is outside the resource's range, 0 to {range_mw:.12g} MW"
        if not 0 <= price <= rules.reserve_bid_cap:
            return f"{product} price {price:.12g} is outside 0 to {rules.reserve_bid_cap:.12g}"
    return None


def _soc_fault(bid: Bid, resource: Resource) -> str | None:
    if bid.initial_soc_mwh is None:
        return None
    if resource.storage is None:
        return "only storage has an initial state of charge"
    if abs(resource.storage.clip_soc(bid.initial_soc_mwh) - bid.initial_soc_mwh) > TOLERANCE_MW:
        return (
            f"initial state of charge {bid.initial_soc_mwh:.12g} MWh is outside the registered range, "
            f"{resource.storage.soc_min_mwh:.12g} to {resource.storage.soc_max_mwh:.12g} MWh"
        )
    return None
