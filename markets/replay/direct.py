"""The clearings of a replay that need no solver: where no limit binds, or only a store's size does."""

from collections.abc import Sequence
from math import inf

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry
from markets.blocks.bid import TIE_BREAK
from markets.calendar import Window
from markets.resources import Resource, Telemetry, availability
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.storage.charge_curve import Chances, best_output_mw, is_charge_alone
from markets.storage.physics import Storage
from markets.storage.projection import clip

# A schedule that a solver made may pass a limit by this much.
_ROUNDING_MW = 1e-9
_ENERGY_ALONE = (ENERGY,)
_CLOSED = ((0.0, 0.0),)
# Beside a bid at a larger price, where there is no cap, rounding would hide the differences between hours.
_LARGEST_PRICE = 1e5


def lone_battery(resource: Resource) -> Storage | None:
    """Its store, if it is a battery with no ramp limit, no reserves to hold and no neighbour."""
    storage = resource.storage
    return storage if storage is not None and not storage.managed and _has_only_its_own_limits(resource) else None


def surely_follows(storage: Storage, wanted_mw: float, soc_mwh: float, hours: float) -> bool:
    """Whether an output stays open to a store for some hours from a state of charge, whatever it does in them."""
    if wanted_mw < 0:
        return -wanted_mw <= storage.charge_mw and soc_mwh + storage.charge_mw * hours < storage.soc_max_mwh
    return (
        wanted_mw <= storage.discharge_mw
        and soc_mwh - storage.discharge_mw * hours / storage.discharge_efficiency > storage.soc_min_mwh
        and storage.cycles_per_day == inf
        and not storage.self_discharge_per_h
    )


def clear_day_directly(
    entry: Entry, bids: Sequence[Bid | None], opening: Telemetry, day: Window, lmp: Floats, rules: Rules
) -> Floats | None:
    """A day's awards, shaped [product, interval], or None if they take a solver."""
    resource, available = entry.resource, availability(entry.outages, day)
    if not _has_only_its_own_limits(resource):
        return None
    filled = [bid or Bid(mw) for bid, mw in zip(bids, entry.position.schedule(day).tolist(), strict=True)]
    storage = resource.storage if rules.day_ahead_tracks_soc else None
    energy_mw = _as_asked(resource, storage, filled, opening.soc_mwh, day.step_h, lmp, available)
    if energy_mw is None and storage is not None and is_charge_alone(resource):
        energy_mw = _best_hours(storage, filled, opening.soc_mwh, day.step_h, lmp, available)
    return None if energy_mw is None else np.vstack([energy_mw, np.zeros((len(rules.ancillary.rows), day.count))])


def _as_asked(
    resource: Resource,
    storage: Storage | None,
    bids: Sequence[Bid],
    soc_mwh: float,
    step_h: float,
    lmp: Floats,
    available: Floats,
) -> Floats | None:
    """What the bids ask for at these prices, if no limit stands in the way."""
    energy_mw, discharged_mwh = [], 0.0
    for bid, price, share in zip(bids, lmp.tolist(), available.tolist(), strict=True):
        asked_mw = bid.cleared_mw(price)
        output_mw = clip(asked_mw, resource.range_mw(share))
        if storage is not None:
            output_mw, soc_mwh = storage.follow(output_mw, soc_mwh, step_h, discharged_mwh, share)
            discharged_mwh += max(output_mw, 0.0) * step_h
        if not abs(output_mw - asked_mw) <= _ROUNDING_MW:
            return None
        energy_mw.append(output_mw)
    return np.array(energy_mw)


def _best_hours(
    storage: Storage, bids: Sequence[Bid], soc_mwh: float, step_h: float, lmp: Floats, available: Floats
) -> Floats | None:
    """The greatest surplus of bids with one segment each way, within the store's size."""
    if any(x.self_schedule_mw or len(x.sell) > 1 or len(x.buy) > 1 for x in bids):
        return None
    sell_mw, offer, buy_mw, limit = np.array([(*(bid.sell or _CLOSED)[0], *(bid.buy or _CLOSED)[0]) for bid in bids]).T
    if max(np.abs(offer).max(), np.abs(limit).max()) > _LARGEST_PRICE:
        return None
    sell_mw, buy_mw = (
        np.minimum(sell_mw, storage.discharge_mw * available),
        np.minimum(buy_mw, storage.charge_mw * available),
    )
    chances = Chances(step_h, sell_mw, lmp - offer + TIE_BREAK, buy_mw, lmp - limit - TIE_BREAK)
    energy_mw = best_output_mw(storage, chances, soc_mwh, round_trip=False)
    return np.where(np.abs(energy_mw) > _ROUNDING_MW, energy_mw, 0.0)


def _has_only_its_own_limits(resource: Resource) -> bool:
    return resource.products == _ENERGY_ALONE and resource.site is None and resource.ramp_mw_per_min == inf
