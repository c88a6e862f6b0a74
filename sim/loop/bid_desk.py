"""Takes in one resource's bids: adds what a contract obliges it to offer, checks each, and keeps the record."""

from collections.abc import Iterator, Sequence

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.position import Position
from markets.bidding.validation import TOLERANCE_MW, admitted, in_own_products, within_award_limits
from markets.calendar import Window
from markets.log import REJECTED_BID, Log
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Gate
from sim.loop.contract_book import ContractBook
from sim.loop.records import Submitted

_NO_BID = Bid()


class BidDesk:
    def __init__(self, published: Position, contracts: ContractBook | None, log: Log) -> None:
        self._published, self._contracts, self._log = published, contracts, log
        # Priced segments submitted, by interval, on which a fee may be due.
        self.segments: dict[int, int] = {}
        self._submitted: list[Submitted] = []

    def valid(
        self, resource: Resource, gate: Gate, bids: Sequence[Bid | None], rules: Rules
    ) -> Iterator[tuple[int, Bid]]:
        """Each valid bid, by its interval's start. A bad one is recorded with its reason, and left out."""
        markets = "+".join([layer.market for layer in gate.layers if layer.name in resource.markets])
        step_s, checked, taken, reason = gate.window.step_s, None, _NO_BID, None
        for start_s, bid in zip(range(gate.window.start_s, gate.window.end_s, step_s), bids, strict=True):
            if self._contracts is not None:
                standing_mw = self._published.schedule(Window(start_s, step_s, 1)).item()
                bid = self._contracts.with_duty(bid, standing_mw, rules, self._log)
            if bid is None:
                continue
            if bid.reserves:
                bid, unpaired = in_own_products(bid, rules.ancillary)
                for name in unpaired:
                    joined = rules.ancillary.own_name(name)
                    self._log.warn(
                        f"an offer of {name} alone was left out, as {rules.name} buys {joined} both ways at once"
                    )
            # One bid often serves many of a gate's intervals.
            if bid is not checked:
                checked, (taken, reason) = bid, admitted(bid, resource, gate, rules)
            bid = taken
            if rules.award_limits_mw and not reason:
                for name, (mw, _) in bid.reserves.items():
                    if mw > (limit_mw := rules.award_limit_mw(name)) + TOLERANCE_MW:
                        self._log.warn(f"an offer of {name} was cut to {limit_mw:g} MW by market.award_limits_mw")
                bid = within_award_limits(bid, rules)
            self._submitted.append((start_s, resource.name, markets, step_s, gate.close_at_s, reason, bid))
            if reason:
                self._log.event(REJECTED_BID, reason)
                continue
            self.segments[start_s] = self.segments.get(start_s, 0) + len(bid.sell) + len(bid.buy)
            yield start_s, bid

    def close_day(self, day: Window) -> tuple[list[Submitted], Floats]:
        """The bids to store, and the segments of each of the day's intervals."""
        segments = np.zeros(day.count)
        for start_s in [start_s for start_s in self.segments if start_s < day.end_s]:
            segments[(start_s - day.start_s) // day.step_s] = self.segments.pop(start_s)
        submitted, self._submitted = self._submitted, []
        return submitted, segments
