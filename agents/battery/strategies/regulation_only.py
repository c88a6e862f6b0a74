"""The `regulation-only` strategy, for a battery whose charge the market looks after."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from agents.battery.curves import price_tick
from agents.battery.reserves import RESERVE_CAP_BINDS, usual_price
from agents.protocols import Bids, Stateless
from agents.view import View
from markets.bidding.bids import Bid
from markets.errors import InputError


@dataclass
class RegulationOnly(Stateless):
    """Offers its whole rating each way at every gate, at a price that covers the expected calls' wear and losses."""

    # $ per MW and hour, on top of those. By default just enough not to clear at a price of 0.
    margin: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None

    def bid(self, view: View) -> Bids:
        storage, rules = view.storage, view.rules
        products = [product for product in rules.ancillary.among(view.resource.products) if product.regulation]
        if not products:
            raise InputError("it sells only regulation. Add reg_up or reg_down to products.")
        offers, energy_price = {}, usual_price(view)
        margin = price_tick(energy_price) if self.margin is None else self.margin
        cycling_cost = storage.wear_cost_per_mwh + energy_price * (1 / storage.round_trip - 1)
        for product in products:
            up_share, down_share = rules.called_shares(product)
            # Energy taken in must go out again, so a call either way ends in a discharge.
            price = margin + max(up_share, down_share * storage.round_trip) * cycling_cost
            mw = min(storage.discharge_mw if product.up else math.inf, storage.charge_mw if product.down else math.inf)
            if not any(product.name in layer.products for layer in view.gate.layers):
                continue
            if price <= rules.reserve_bid_cap:
                offers[product.name] = mw, price
            else:
                view.log.warn(RESERVE_CAP_BINDS)
        return Bid(reserves=offers) if offers else None
