"""Storage and regulation in a few formulas, written apart from the market's and the plant's on purpose.

An audit that shared their code would share their faults.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.rules import Rules
from markets.storage.physics import Storage


def leak(storage: Storage, hours: float) -> tuple[float, float]:
    """The share of the stored energy that is kept for some hours, and the hours' worth of a steady flow."""
    kept = (1 - storage.self_discharge_per_h) ** hours
    return kept, hours if kept > 1 - 1e-9 else hours * (kept - 1) / math.log(kept)


def drawn_mw(storage: Storage, output_mw: Floats, churn_mw: Floats | float = 0.0) -> Floats:
    """What leaves the store for a net output, and for MW that go both in and out."""
    outward, inward = np.maximum(output_mw, 0.0) + churn_mw, np.maximum(-output_mw, 0.0) + churn_mw
    drawn: Floats = outward / storage.discharge_efficiency - inward * storage.charge_efficiency
    return drawn


def soc_after(storage: Storage, soc_mwh: Floats, drawn: Floats, hours: float) -> Floats:
    kept, flow_h = leak(storage, hours)
    return storage.soc_min_mwh + (soc_mwh - storage.soc_min_mwh) * kept - drawn * flow_h


def output_ending_at(storage: Storage, soc_mwh: Floats, end_mwh: Floats | float, hours: float) -> Floats:
    kept, flow_h = leak(storage, hours)
    drawn = (storage.soc_min_mwh + (soc_mwh - storage.soc_min_mwh) * kept - end_mwh) / flow_h
    return np.where(drawn > 0, drawn * storage.discharge_efficiency, drawn / storage.charge_efficiency)


@dataclass(frozen=True)
class Weights:
    """By ancillary product, so that `weights.up @ held_mw` is the MW held upward."""

    up: Floats
    down: Floats
    regulation_up: Floats
    regulation_down: Floats
    # The hours for which a store must sustain an award.
    hours: Floats
    # The net output that is expected per MW.
    called: Floats

    @classmethod
    def of(cls, rules: Rules, day_ahead: bool = False) -> "Weights":
        rows = [(x.up, x.down, x.regulation, rules.sustain_h(x, day_ahead)) for x in rules.ancillary.rows]
        up, down, follows, hours = np.array(rows, dtype=float).reshape(-1, 4).T
        called = follows * (up * rules.reg_up_use - down * rules.reg_down_use)
        return cls(up, down, up * follows, down * follows, hours, called)


def steady_calls(rules: Rules) -> list[tuple[float, Floats]]:
    """The parts of an interval under steady calls: each one's share of the time, and its output per MW of award."""
    weights = Weights.of(rules)
    if rules.net_regulation_calls:
        return [(1.0, weights.called)]
    depth = max(rules.reg_up_use + rules.reg_down_use, 1.0)
    up, down = rules.reg_up_use / depth, rules.reg_down_use / depth
    parts = (
        (up, depth * weights.regulation_up),
        (down, -depth * weights.regulation_down),
        (1 - up - down, 0 * weights.up),
    )
    return [part for part in parts if part[0] > 1e-12]


def steady_churn_mw(
    rules: Rules, base_mw: Floats, held_mw: Floats, low_mw: Floats | float = -np.inf, high_mw: Floats | float = np.inf
) -> Floats:
    """What steady calls around a base both charge and discharge."""
    flows_mw = np.array(
        [share * (base_mw + calls @ held_mw).clip(low_mw, high_mw) for share, calls in steady_calls(rules)]
    )
    churn_mw: Floats = np.minimum(flows_mw.clip(min=0).sum(axis=0), -flows_mw.clip(max=0).sum(axis=0))
    return churn_mw
