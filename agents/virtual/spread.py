"""The `spread` strategy of a virtual bidder: take the side on which day-ahead prices have lately been wrong."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from agents.forecast.scenarios import price_scenarios
from agents.protocols import NO_HISTORY, Bids, Forecaster, Stateless
from agents.view import View
from markets.bidding.bids import Bid
from markets.rules.layers import IFM, closing_layer


@dataclass
class Spread(Stateless):
    """Each hour takes one side, if its mean spread stands out from the scenarios' noise and covers the fees.

    The bid is priced at the expected close-out, so it never clears at an expected loss.
    """

    forecaster: Forecaster
    # $/MWh that a position must be expected to make after fees. By default 1% of the expected price.
    margin: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    standard_errors: Annotated[float, Field(ge=0, le=100)] = 1.0

    default_forecaster: ClassVar[str] = "recent"

    def bid(self, view: View) -> Bids:
        closes_in = closing_layer(view.layers)
        assert closes_in is not None
        closing, rules, power_mw = closes_in.price_layer, view.rules, view.resource.max_mw
        scenarios = price_scenarios(self.forecaster, view, [IFM, closing], view.window)
        spreads = scenarios[IFM] - scenarios[closing]
        if np.isnan(spreads).any():
            view.log.warn(NO_HISTORY)
            return None
        margin = 0.01 * float(np.abs(scenarios[IFM]).mean()) if self.margin is None else self.margin
        cost = margin + rules.market_services_fee_per_mwh + rules.bid_segment_fee / (power_mw * view.window.step_h)
        noise = self.standard_errors * spreads.std(axis=0) / np.sqrt(max(len(spreads) - 1, 1))
        bids: list[Bid | None] = []
        for spread, noise_floor, close_out in zip(
            spreads.mean(axis=0), noise, scenarios[closing].mean(axis=0), strict=True
        ):
            if abs(spread) > max(cost, noise_floor):
                wanted = close_out + np.sign(spread) * cost
                if wanted != rules.clip_price(wanted):
                    limit = "bid_cap" if wanted > rules.bid_cap else "bid_floor"
                    view.log.warn(f"a virtual bid was changed or left out to keep within market.{limit}")
            if spread > max(cost, noise_floor) and close_out + cost <= rules.bid_cap:
                bids.append(Bid(sell=[(power_mw, rules.clip_price(close_out + cost))]))
            elif -spread > max(cost, noise_floor) and close_out - cost >= rules.bid_floor:
                bids.append(Bid(buy=[(power_mw, rules.clip_price(close_out - cost))]))
            else:
                bids.append(None)
        return bids
