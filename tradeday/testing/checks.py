"""Invariants that any run, and any honest strategy, must keep. Each raises AssertionError."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Bools
from scenarios.rule_sets import load_rule_set
from tradeday.api.auditing import audit
from tradeday.api.results import Run
from tradeday.testing.generators import Case

# From a market's key and the starts of its intervals, the times at which their prices come out.
Published = Callable[[str, pd.DatetimeIndex], pd.DatetimeIndex]


def check_run(run: Run, *, every_bid_accepted: bool = False) -> None:
    """The physics and the books hold, and no solve failed.

    >>> testing.check_run(tradeday.open_run("run"), every_bid_accepted=True)
    """
    problems = [str(finding) for finding in audit(run).findings]
    kinds = ["failed_solve", *(["rejected_bid"] if every_bid_accepted else [])]
    events = run.events()
    problems += [f"{e.subject}: {e.kind}: {e.message}" for e in events[events["kind"].isin(kinds)].head().itertuples()]
    if problems:
        raise AssertionError("\n".join(problems))


def check_no_look_ahead(
    case: Case,
    strategy: Any = None,
    share: float = 0.5,
    settings: Mapping[str, Any] | None = None,
    *,
    published: Published | None = None,
) -> None:
    """Changing every price not yet published at some instant changes no bid made by then.

    The instant is the gate that lies `share` of the way through the strategy's bids. When a price comes out is
    not taken from the simulator, but from `published`, or else from the rule set's text and the prices' own step.
    An owner sees its own meter before a late price is out. So if the change moves the meter, the prices of the
    intervals that it has covered are put back.

    >>> case = hypothesis.find(testing.cases(markets=["IFM"]), lambda case: True)
    >>> testing.check_no_look_ahead(case, "threshold")
    """
    first = case.run(strategy, settings)
    before = first.bids()
    if not first.store.rows("SELECT 1 FROM bids WHERE rejection IS NULL LIMIT 1"):
        raise AssertionError("the strategy made no bid that was accepted, so this case shows nothing about look-ahead")
    gates = before["submitted"].drop_duplicates().sort_values()
    moment = gates.iloc[round(share * (len(gates) - 1))]
    published = published or _as_stated(first)
    starts = pd.DatetimeIndex(pd.to_datetime(case.prices["interval_start"], utc=True)).tz_convert(moment.tz)
    hidden = np.zeros(len(starts), dtype=bool)
    for market in case.prices["market"].unique():
        rows = (case.prices["market"] == market).to_numpy()
        hidden[rows] = published(market, starts[rows]) > moment
    numbers = case.prices.select_dtypes("number")
    noise = np.random.default_rng(int(moment.timestamp())).uniform(1, 300, (len(numbers), 1))

    def run_with_other_prices(rows: Bools) -> Run:
        changed = case.prices.copy()
        changed[numbers.columns] = np.where(rows[:, None], numbers * 0.5 + noise, numbers)
        return replace(case, prices=changed).run(strategy, settings)

    second, last_metered = run_with_other_prices(hidden), moment - pd.Timedelta(seconds=first.store.layers()[-1].step_s)
    metered = np.asarray(starts <= last_metered)
    if (hidden & metered).any() and not _meter(first, last_metered).equals(_meter(second, last_metered)):
        second = run_with_other_prices(hidden & ~metered)
    after = second.bids()
    made, remade = (bids[bids["submitted"] <= moment].to_csv(index=False).splitlines() for bids in (before, after))
    if made != remade:
        differing = sorted(set(made) ^ set(remade))[:2]
        raise AssertionError(f"bids made by {moment} depend on prices published later: {differing}")


def _meter(run: Run, last_start: pd.Timestamp) -> pd.DataFrame:
    dispatch = run.dispatch()
    return dispatch.loc[dispatch["interval_start"] <= last_start, ["metered_mw", "soc_mwh"]]


def _as_stated(run: Run) -> Published:
    """Worked out apart from the simulator's timetable, whose faults the check would otherwise share."""
    chosen = run.store.meta["scenario"]["market"]
    rule_set = load_rule_set(chosen["rules"] or run.store.rules().name)

    def published(market: str, starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
        layer, own_times = rule_set.layer(rule_set.choose_layers([market])[0]), chosen.get(market.lower()) or {}
        if layer.day_ahead:
            clock = pd.Timedelta(own_times.get("publish") or f"{layer.publish_s}s")
            eves = starts.tz_localize(None).normalize() - pd.Timedelta(days=1) + clock
            return eves.tz_localize(starts.tz, ambiguous=np.ones(len(eves), dtype=bool), nonexistent="shift_forward")
        lead_s = layer.publish_s if own_times.get("publish_min") is None else 60 * own_times["publish_min"]
        step_s = int(min(np.diff(np.unique(starts.as_unit("s").astype("int64"))), default=layer.step_s))
        if lead_s <= -layer.step_s:
            # It comes out some time after its interval's end, however long that is.
            lead_s += layer.step_s - step_s
        elif step_s > layer.step_s:
            # A mean over several of the market's intervals is not known until the last has passed.
            lead_s = -step_s
        return starts - pd.Timedelta(seconds=lead_s)

    return published
