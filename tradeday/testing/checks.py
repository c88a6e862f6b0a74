"""Invariants that any run, and any honest strategy, must keep. Each raises AssertionError."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from markets.rules.layers import published_until
from tradeday.api.auditing import audit
from tradeday.api.results import Run
from tradeday.testing.generators import Case


def check_run(run: Run, *, every_bid_accepted: bool = False) -> None:
    """The physics and the books hold, and no solve failed."""
    problems = [str(finding) for finding in audit(run).findings]
    kinds = ["failed_solve", *(["rejected_bid"] if every_bid_accepted else [])]
    events = run.events()
    problems += [f"{e.subject}: {e.kind}: {e.message}" for e in events[events["kind"].isin(kinds)].head().itertuples()]
    if problems:
        raise AssertionError("\n".join(problems))


def check_no_look_ahead(
    case: Case, strategy: Any = None, share: float = 0.5, settings: Mapping[str, Any] | None = None
) -> None:
    """Changing every price not yet published at some instant changes no bid made by then.

    The instant is the gate that lies `share` of the way through the strategy's bids.
    """
    first = case.run(strategy, settings)
    before = first.bids()
    if before.empty:
        return
    gates = before["submitted"].drop_duplicates().sort_values()
    moment = gates.iloc[round(share * (len(gates) - 1))]
    changed = case.prices.copy()
    columns = list(changed.select_dtypes("number"))
    start_s = changed["interval_start"].dt.as_unit("s").astype("int64")
    for layer in first.store.layers():
        until_s = published_until(layer, first.store.calendar, int(moment.timestamp()))
        hidden = (changed["market"] == layer.name) & (start_s >= until_s)
        noise = np.random.default_rng(until_s).uniform(1, 300, (hidden.sum(), 1))
        changed.loc[hidden, columns] = changed.loc[hidden, columns] * 0.5 + noise
    after = replace(case, prices=changed).run(strategy, settings).bids()
    made, remade = (bids[bids["submitted"] <= moment].to_csv(index=False).splitlines() for bids in (before, after))
    if made != remade:
        differing = sorted(set(made) ^ set(remade))[:2]
        raise AssertionError(f"bids made by {moment} depend on prices published later: {differing}")
