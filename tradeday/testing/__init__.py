"""Property-test your own strategy or rule set with the machinery that tests tradeday.

It needs Hypothesis, which the `testing` extra installs. The examples take `hypothesis`, `datetime.date` and
`tradeday.testing` as imported.
"""

from tradeday.testing.checks import check_no_look_ahead, check_run
from tradeday.testing.generators import Case, RandomBidder, batteries, bids, cases, outages, prices, trade_days
from tradeday.testing.machine import MarketMachine
from tradeday.testing.rule_generators import rule_sets

__all__ = [
    "Case",
    "MarketMachine",
    "RandomBidder",
    "batteries",
    "bids",
    "cases",
    "check_no_look_ahead",
    "check_run",
    "outages",
    "prices",
    "rule_sets",
    "trade_days",
]
