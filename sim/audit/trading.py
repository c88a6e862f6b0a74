"""What a market cannot have awarded."""

import json

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.rules.layers import Layer
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit
from sim.audit.physics import soc_before


def awards_follow_bids(unit: Evidence, audit: Audit) -> None:
    """An award lies between 0 and what was bid. Without a bid it lies between 0 and the earlier schedule."""
    if unit.unit.about.get("follows_actuals"):
        # A feeder's loads and renewables are dispatched at what they really draw or make.
        return
    earlier_mw = np.zeros(len(unit.start_s))
    for row, layer in enumerate(unit.layers):
        offered = _offers(unit, layer)
        energy_mw = unit.energy_mw(layer)
        low_mw = np.minimum(np.where(np.isnan(offered["low"]), earlier_mw, offered["low"]), 0.0)
        high_mw = np.maximum(np.where(np.isnan(offered["high"]), earlier_mw, offered["high"]), 0.0)
        excess_mw = np.maximum(energy_mw - high_mw, low_mw - energy_mw)
        if _is_managed(unit) and layer is unit.layers[-1]:
            excess_mw = np.zeros_like(excess_mw)
        for product in (product.name for product in unit.reserves):
            held_mw = unit.reserve_mw(row - 1, product)
            excess_mw = np.maximum(excess_mw, unit.reserve_mw(row, product) - np.fmax(offered[product], held_mw))
        audit.require("an award never exceeds its bid", unit.name, unit.start_s, excess_mw, unit.rated_mw)
        earlier_mw = energy_mw


def bids_precede_their_market(unit: Evidence, audit: Audit) -> None:
    calendar = unit.store.calendar
    for layer in unit.layers:
        bids = _bids_in(unit, layer)
        start_s = bids["start_s"].to_numpy(dtype=np.int64)
        if layer.day_ahead:
            eves = (calendar.day_of(calendar.instant(calendar.day_of(start)) - 1) for start in start_s.tolist())
            run_at_s = np.array([calendar.instant(eve, layer.run_s) for eve in eves], dtype=np.int64)
        else:
            run_at_s = start_s - layer.run_s
        late_s = bids["submitted_s"].to_numpy(dtype=float) - run_at_s
        audit.require("a bid is made before its market runs", unit.name, start_s, late_s)


def paid_capacity_was_there(unit: Evidence, audit: Audit) -> None:
    """Capacity that was not charged back had the power, and in a store the energy, behind it."""
    if not unit.reserves:
        return
    last, resource = unit.layers[-1], unit.resource
    paid_mw = {
        product: unit.reserve_mw(len(unit.layers) - 1, product.name)
        + unit.booked(last, f"{product.name}_no_pay", "quantity") / unit.hours
        for product in unit.reserves
    }
    base_mw, available = unit.column("metered_mw") - unit.column("regulation_mw"), unit.column("available")
    if resource.kind == "chp":
        # An outage derates its unit and not its site's grid connection.
        available = np.ones_like(available)
    if _is_managed(unit):
        base_mw = np.zeros_like(base_mw)
    room_mw = {"up": resource.max_mw * available - base_mw, "down": base_mw - resource.min_mw * available}
    room_mwh = {}
    if (storage := resource.storage) is not None and not storage.managed:
        levels_mwh = np.stack([soc_before(unit, storage), unit.column("soc_mwh")])
        room_mwh["up"] = (levels_mwh.min(axis=0) - storage.soc_min_mwh) * storage.discharge_efficiency
        room_mwh["down"] = (storage.soc_max_mwh - levels_mwh.max(axis=0)) / storage.charge_efficiency
    excess_mw = np.zeros_like(base_mw)
    for side in room_mw:
        held = [(mw, unit.unit.rules.sustain_h(product)) for product, mw in paid_mw.items() if getattr(product, side)]
        excess_mw = np.maximum(excess_mw, sum(mw for mw, _ in held) - np.maximum(room_mw[side], 0))
        if side in room_mwh and (longest_h := max((hours for _, hours in held), default=0.0)):
            short_mwh = sum(mw * hours for mw, hours in held) - np.maximum(room_mwh[side], 0)
            excess_mw = np.maximum(excess_mw, short_mwh / longest_h)
    audit.require("capacity is deliverable or charged back", unit.name, unit.start_s, excess_mw, unit.rated_mw)


def _is_managed(unit: Evidence) -> bool:
    """The market steers such a battery's charge without a bid, and gives that up when it needs the range."""
    return unit.resource.storage is not None and unit.resource.storage.managed


def _bids_in(unit: Evidence, layer: Layer) -> pd.DataFrame:
    names = [name for name in unit.bids["market"].unique() if layer.market in name.split("+")]
    return unit.bids[unit.bids["market"].isin(names)]


def _offers(unit: Evidence, layer: Layer) -> dict[str, Floats]:
    """Per finest interval, the ends of the accepted curve and the MW of each ancillary offer; NaN without a bid."""
    names = [product.name for product in unit.reserves]
    offered = np.full((2 + len(names), len(unit.start_s)), np.nan)
    bids = _bids_in(unit, layer)
    firsts = np.searchsorted(unit.start_s, bids["start_s"].to_numpy(dtype=np.int64)).tolist()
    for first, step_s, text in zip(firsts, bids["step_s"], bids["bid"], strict=True):
        bid = json.loads(text)
        fixed_mw = bid.get("self_schedule_mw", 0.0)
        offered[:, first : first + step_s // unit.step_s] = [
            [fixed_mw - sum(mw for mw, _ in bid.get("buy", ()))],
            [fixed_mw + sum(mw for mw, _ in bid.get("sell", ()))],
            *([bid.get("reserves", {}).get(product, [0.0])[0]] for product in names),
        ]
    return dict(zip(("low", "high", *names), offered, strict=True))


CHECKS = (awards_follow_bids, bids_precede_their_market, paid_capacity_was_there)
