"""What ancillary awards ask of a battery beyond room: the energy that calls move both ways, and energy bids."""

from markets.arrays import Floats, Ints
from markets.blocks.storage import StorageBlock
from markets.blocks.terms import scaled
from markets.resources import Resource
from markets.rules import Rules
from markets.solver import Model, Terms


def add_churn(battery: StorageBlock, energy: Ints, up: Terms, down: Terms, rules: Rules) -> None:
    """Make `battery.churn` what the calls discharge beyond the net flow, as the plant will count it.

    Only a lower bound is exact in a linear model. The upper one keeps a plan from burning energy at will.
    """
    model, calls = battery.model, rules.call_pattern
    churn = battery.allow_churn()
    gross: list[tuple[float, Ints]] = []
    for time_share, depth in calls:
        called = [(-depth * sign, mw) for sign, mw in (up if depth > 0 else down)] if depth else []
        outflow = model.variables(len(energy))
        model.constrain([(1.0, outflow), (-1.0, energy), *called], lower=0.0)
        gross.append((-time_share, outflow))
    model.constrain([(1.0, churn), (1.0, battery.discharge), *gross], lower=0.0)
    most = [(-rules.reg_up_use, mw) for _, mw in up] + [(-rules.reg_down_use, mw) for _, mw in down]
    model.constrain([(1.0, churn), *most], upper=0.0)


def leave_room_for_energy_bids(
    model: Model, resource: Resource, up: Terms, down: Terms, rules: Rules, available: Floats | float = 1.0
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
