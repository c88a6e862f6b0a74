"""A participant whose intervals are linked, by stored energy or by ramps, in a model."""

import numpy as np

from markets.arrays import Floats
from markets.blocks.bid import BidBlock
from markets.blocks.resource import ResourceBlock
from markets.dso.offers import FeederAuctionRules, Offer
from markets.dso.run_block import IDLE_MW, RunBlock
from markets.rules import Rules
from markets.solver import Model, Solution

# A ramp is physics: it gives way after load, and after the feeder's limits.
_RAMP_PENALTY_IN_SHED_PRICES = 100


class Linked:
    """The shared resource and bid blocks, plus any run rule. `energy` has no value yet."""

    def __init__(
        self,
        model: Model,
        offer: Offer,
        wholesale_price: Floats,
        step_h: float,
        terms: FeederAuctionRules,
        rules: Rules,
    ) -> None:
        assert offer.opening is not None
        self._model, self._arguments = model, (offer, wholesale_price, step_h, terms, rules)
        rule, bids = offer.traits.run_rule, offer.bids
        available = np.ones(len(bids)) if offer.available is None else offer.available
        limits = ResourceBlock(
            model,
            offer.resource,
            np.full(len(bids), step_h),
            rules,
            reserve_h=0.0,
            ramp_penalty=_RAMP_PENALTY_IN_SHED_PRICES * terms.shed_price * step_h,
            one_way=rule is None,
        )
        block = BidBlock(limits, max(len(bid.sell) for bid in bids), max(len(bid.buy) for bid in bids))
        # No tie-break, which would show in the DLMP whenever one of these bids sets it.
        block.load(bids, available, cut_price=0.0, tie_break=0.0)
        sale_price, purchase_price = terms.cut_prices(offer.resource.kind, wholesale_price, rules)
        model.set_cost(block.cut, np.array([-sale_price, purchase_price]) * step_h)
        limits.start_from(offer.opening)
        self.energy, self.store = limits.energy, limits.battery
        self.run = RunBlock(self.store, rule, offer.opening.output_mw) if rule and self.store else None

    def alone(self, model: Model) -> "Linked":
        """The same participant in another model."""
        return Linked(model, *self._arguments)

    def hold(self, output_mw: Floats, *, strictly: bool = False) -> None:
        """Fix the integers: a store may only charge or discharge where these outputs do.

        Without a run rule an idle store stays free to do either, or `strictly` only to charge.
        """
        charging, discharging = output_mw < -IDLE_MW, output_mw > IDLE_MW
        if self.run is not None:
            for switches, on in ((self.run.charging, charging), (self.run.discharging, discharging)):
                self._model.set_bounds(switches, on.astype(float), on.astype(float))
        elif self.store is not None:
            self._model.set_bounds(self.store.charge[discharging], upper=0.0)
            self._model.set_bounds(self.store.discharge[~discharging if strictly else charging], upper=0.0)

    def obeys(self, solution: Solution) -> bool:
        """Whether its flows keep the integer conditions, whatever values a relaxation gave the binaries."""
        if self.store is None:
            return True
        if np.minimum(solution[self.store.charge], solution[self.store.discharge]).max() > IDLE_MW:
            return False
        return self.run is None or self.run.allows(solution[self.energy])
