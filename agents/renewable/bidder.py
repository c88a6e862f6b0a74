"""The `expected-output` strategy of a solar or wind plant."""

from dataclasses import dataclass

from agents.protocols import Bids, Stateless
from agents.view import View
from markets.bidding.bids import Bid


@dataclass
class ExpectedOutput(Stateless):
    """Day-ahead it offers its forecast, and in real time all that the weather gives.

    The price is the one below which a MWh loses money: 0, less what credits and contracts pay for it.
    """

    def bid(self, view: View) -> Bids:
        resource = view.resource
        price = view.rules.clip_price(resource.curtail_below)
        if price != resource.curtail_below:
            view.log.warn("it would produce at still lower prices than market.bid_floor lets it offer")
        if not view.gate.day_ahead:
            return Bid(sell=[(resource.max_mw, price)])
        return [Bid(sell=[(mw, price)]) for mw in view.expected_output(view.window).tolist()]
