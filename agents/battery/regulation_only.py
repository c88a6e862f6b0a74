"""The `regulation-only` strategy, for a battery whose charge the market looks after."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from agents.protocols import Bids
from agents.view import View
from markets.bids import Bid
from markets.errors import InputError
from markets.regulation import REGULATION


@dataclass
class RegulationOnly:
    """Offers its whole rating each way at every gate, at a price that covers the wear of the expected call."""

    # $ per MW and hour, on top of the wear.
    margin: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0.01

    def bid(self, view: View) -> Bids:
        storage, rules = view.storage, view.rules
        if not set(REGULATION) & set(view.resource.products):
            raise InputError("it sells only regulation. Add reg_up or reg_down to products.")
        # Energy taken in must go out again, so a call either way ends in a discharge.
        sides = zip(
            REGULATION,
            (storage.discharge_mw, storage.charge_mw),
            (rules.reg_up_use, rules.reg_down_use * storage.round_trip),
            strict=True,
        )
        offers = {
            name: (mw, price)
            for name, mw, discharged in sides
            if name in view.resource.products
            and any(name in layer.products for layer in view.gate.layers)
            and (price := self.margin + discharged * storage.wear_cost_per_mwh) <= rules.reserve_bid_cap
        }
        return Bid(reserves=offers) if offers else None

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """It keeps nothing between gates."""
