"""What ancillary awards ask of a battery beyond room: the energy that calls move both ways, and energy bids."""

from markets.arrays import Floats, Ints
from markets.blocks.storage import StorageBlock
from markets.blocks.terms import scaled
from markets.resources import Resource
from markets.rules import Rules
from markets.solver import LinearTerms, Model
from markets.solver.program import Numbers


def add_churn(battery: StorageBlock, energy: Ints, up: LinearTerms, down: LinearTerms, rules: Rules) -> None:
    """Make `battery.churn` what the calls discharge beyond the net flow, as the plant will count it.

    Only a lower bound is exact in a linear model. The upper one keeps a plan from burning energy at will.
    """
    model, churn = battery.model, battery.allow_churn()
    # The parts of an interval that discharge are those with the highest calls, so the gross discharge is the largest
    # sum over the first few in that order. The sums over none and over all of them need no row.
    calls = sorted(rules.call_pattern, key=lambda call: -call[1])
    outflow: list[tuple[Numbers, Ints]] = []
    for time_share, depth in calls[:-1]:
        outflow += scaled([(1.0, energy), *scaled(up if depth > 0 else down, depth)], time_share)
        model.constrain([(1.0, churn), (1.0, battery.discharge), *scaled(outflow, -1.0)], lower=0.0)
    most = [(-rules.reg_up_use, mw) for _, mw in up] + [(-rules.reg_down_use, mw) for _, mw in down]
    model.constrain([(1.0, churn), *most], upper=0.0)


def leave_room_for_energy_bids(
    model: Model, resource: Resource, up: LinearTerms, down: LinearTerms, rules: Rules, available: Floats | float = 1.0
) -> list[tuple[Ints, float]]:
    """CAISO wants a battery to bid energy the other way for a share of each day-ahead award, so that it can be kept.

    Both must fit in the share of its power that is `available`. Returns the rows, each with its rated MW.
    """
    if resource.storage is None or not rules.energy_bid_share:
        return []
    return [
        (model.constrain([*own, *scaled(other, rules.energy_bid_share)], upper=rated_mw * available), rated_mw)
        for own, other, rated_mw in ((up, down, resource.max_mw), (down, up, -resource.min_mw))
        if own or other
    ]
