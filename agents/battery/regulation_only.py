"""The `regulation-only` strategy, for a battery whose charge the market looks after."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from agents.protocols import Bids
from agents.view import View
from markets.bids import Bid
from markets.errors import InputError


@dataclass
class RegulationOnly:
    """Offers its whole rating each way at every gate, at a price that covers the wear of the expected call."""

    # $ per MW and hour, on top of the wear.
    margin: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0.01

    def bid(self, view: View) -> Bids:
        storage, rules = view.storage, view.rules
        products = [product for product in rules.ancillary.among(view.resource.products) if product.regulation]
        if not products:
            raise InputError("it sells only regulation. Add reg_up or reg_down to products.")
        offers = {}
        for product in products:
            up_share, down_share = rules.called_shares(product)
            # Energy taken in must go out again, so a call either way ends in a discharge.
            price = self.margin + max(up_share, down_share * storage.round_trip) * storage.wear_cost_per_mwh
            mw = min(storage.discharge_mw if product.up else math.inf, storage.charge_mw if product.down else math.inf)
            if price <= rules.reserve_bid_cap and any(product.name in layer.products for layer in view.gate.layers):
                offers[product.name] = mw, price
        return Bid(reserves=offers) if offers else None

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """It keeps nothing between gates."""
