"""Where no limit binds, a resource is awarded just what its bid asks for at the price, and nothing need be solved."""

from collections.abc import Sequence
from math import inf

import numpy as np

from markets.arrays import Floats
from markets.bids import Bid
from markets.calendar import Window
from markets.clearing import Entry
from markets.projection import clip
from markets.resources import Resource, Telemetry, availability
from markets.rules import Rules
from markets.rules.products import ENERGY

# A schedule that a solver made may pass a limit by this much.
_ROUNDING_MW = 1e-9
_ENERGY_ALONE = (ENERGY,)


def may_always_idle(resource: Resource) -> bool:
    """Whether no ramp, reserve or neighbour can keep a battery from an award of 0."""
    return resource.storage is not None and _has_only_its_own_limits(resource)


def as_asked(
    entry: Entry, bids: Sequence[Bid | None], opening: Telemetry, day: Window, lmp: Floats, rules: Rules
) -> Floats | None:
    """A day's awards, shaped [product, interval], or None if a limit may bind."""
    resource, standing_mw = entry.resource, entry.position.schedule(day).tolist()
    if not _has_only_its_own_limits(resource):
        return None
    storage = resource.storage if rules.day_ahead_tracks_soc else None
    soc_mwh, discharged_mwh, awards_mw = opening.soc_mwh, 0.0, np.zeros((len(rules.ancillary.traded), day.count))
    for number, (bid, price, available) in enumerate(
        zip(bids, lmp.tolist(), availability(entry.outages, day).tolist(), strict=True)
    ):
        asked_mw = standing_mw[number] if bid is None else bid.cleared_mw(price)
        output_mw = clip(asked_mw, resource.range_mw(available))
        if storage is not None:
            output_mw, soc_mwh = storage.follow(output_mw, soc_mwh, day.step_h, discharged_mwh, available)
            discharged_mwh += max(output_mw, 0.0) * day.step_h
        if not abs(output_mw - asked_mw) <= _ROUNDING_MW:
            return None
        awards_mw[0, number] = output_mw
    return awards_mw


def _has_only_its_own_limits(resource: Resource) -> bool:
    return resource.products == _ENERGY_ALONE and resource.site is None and resource.ramp_mw_per_min == inf
