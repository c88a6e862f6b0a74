"""Hypothesis strategies for days, prices, batteries, outages, bids and whole backtests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from agents.view import View
from markets.bidding.bids import Bid
from markets.calendar import Calendar, Window
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import IFM, LAYER_NAMES, Gate
from markets.rules.products import ENERGY
from markets.rules.rule_set import CAISO, RuleSet
from scenarios.rule_sets import load_rule_set
from tradeday.api.results import Run
from tradeday.api.running import run
from tradeday.testing.rule_generators import RuleSetSource

_CALENDAR = Calendar()
_CLOCK_CHANGES = (date(2025, 3, 9), date(2025, 11, 2))
_SEEDS = st.integers(0, 2**32 - 1)
_HISTORY_DAYS = 2


def trade_days() -> st.SearchStrategy[date]:
    """A first trade day, often a 23- or 25-hour one or the eve of one.

    >>> day = hypothesis.find(testing.trade_days(), lambda day: day.month == 11)
    """
    near_a_change = [day - timedelta(days=before) for day in _CLOCK_CHANGES for before in (0, 1)]
    return st.sampled_from(near_a_change) | st.dates(date(2024, 1, 1), date(2026, 12, 31))


@st.composite
def prices(
    draw: st.DrawFn, first_day: date, days: int, markets: Sequence[str] = LAYER_NAMES, rules: RuleSetSource = CAISO
) -> pd.DataFrame:
    """`days` days of prices per MWh, from flat to wild: negative runs, ties, and spikes beyond the bid cap.

    >>> len(hypothesis.find(testing.prices(date(2025, 6, 2), 1, ["IFM"]), lambda table: True).market.unique())
    1
    """
    random = np.random.default_rng(draw(_SEEDS))
    level, swing = draw(st.sampled_from([40, 10, 300, -20])), draw(st.sampled_from([30, 0, 5, 200]))
    spike_share = draw(st.sampled_from([0.0, 0.02, 0.2]))
    frames = []
    for layer in (layer for layer in load_rule_set(rules).layers if layer.name in markets):
        span = _CALENDAR.instant(first_day), _CALENDAR.instant(first_day + timedelta(days=days))
        window = Window.between(*span, layer.step_s)
        lmp = level + swing * (np.sin(window.starts / 13751) + 0.4 * random.standard_normal(window.count))
        lmp = np.where(random.random(window.count) < spike_share, random.uniform(-300, 2500, window.count), lmp)
        starts = pd.to_datetime(window.starts, unit="s", utc=True).tz_convert(_CALENDAR.timezone)
        ancillary = {name: random.exponential(8, window.count).round() for name in layer.products[1:]}
        columns = {"interval_start": starts, "market": layer.name, "node": "NODE", "lmp": lmp.round(), **ancillary}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


@st.composite
def batteries(draw: st.DrawFn, products: Sequence[str] = (ENERGY,)) -> dict[str, Any]:
    """A [battery] table with any mix of limits, registered for energy and any of the other products.

    >>> large = hypothesis.find(testing.batteries(), lambda table: table["energy_mwh"] > 100)
    """
    power_mw = draw(st.sampled_from([1.0, 0.1, 250.0]))
    energy_mwh = power_mw * draw(st.sampled_from([4.0, 1.0, 0.25, 10.0]))
    soc_min_mwh = energy_mwh * draw(st.sampled_from([0.0, 0.15]))
    soc_max_mwh = energy_mwh * draw(st.sampled_from([1.0, 0.9]))
    fill = draw(st.sampled_from([0.5, 0.0, 1.0]))
    table = {
        "discharge_mw": power_mw,
        "charge_mw": power_mw * draw(st.sampled_from([1.0, 0.4, 2.0])),
        "energy_mwh": energy_mwh,
        "soc_min_mwh": soc_min_mwh,
        "soc_max_mwh": soc_max_mwh,
        "initial_soc_mwh": fill * soc_max_mwh + (1 - fill) * soc_min_mwh,
        "charge_efficiency": draw(st.sampled_from([0.95, 1.0, 0.6])),
        "discharge_efficiency": draw(st.sampled_from([0.95, 1.0, 0.8])),
        "self_discharge_per_h": draw(st.sampled_from([0.0, 0.02])),
        "wear_cost_per_mwh": draw(st.sampled_from([0.0, 15.0])),
        "ramp_mw_per_min": draw(st.sampled_from([None, None, power_mw / 12, power_mw / 200])),
        "cycles_per_day": draw(st.sampled_from([None, None, 1.0, 0.3])),
        "products": [name for name in products if name == ENERGY or draw(st.booleans())],
    }
    return {key: value for key, value in table.items() if value is not None}


@st.composite
def outages(draw: st.DrawFn, first_day: date, days: int) -> list[dict[str, Any]]:
    """Up to two outages or derates, planned or forced, that start at any minute and may overlap.

    >>> two = hypothesis.find(testing.outages(date(2025, 6, 2), days=1), lambda tables: len(tables) == 2)
    """
    tables = []
    for _ in range(draw(st.integers(0, 2))):
        start_s = _CALENDAR.instant(first_day) + 60 * draw(st.integers(-60, days * 1440))
        end_s = start_s + 60 * draw(st.integers(1, 900))
        start, end = (datetime.fromisoformat(_CALENDAR.label(edge_s)) for edge_s in (start_s, end_s))
        available = draw(st.sampled_from([0.0, 0.5]))
        tables.append({"start": start, "end": end, "available": available, "forced": draw(st.booleans())})
    return tables


def bids(resource: Resource, gate: Gate, rules: Rules) -> st.SearchStrategy[Bid]:
    """Bids that the market accepts from a resource at a gate.

    >>> view = tradeday.SteppedRun("prices.csv", power_mw=1, energy_mwh=4).reset()
    >>> sale = hypothesis.find(testing.bids(view.resource, view.gate, view.rules), lambda bid: bid.sell)
    """
    return _SEEDS.map(lambda seed: _random_bid(np.random.default_rng(seed), resource, gate, rules))


@dataclass
class RandomBidder:
    """A strategy that bids at random: mostly valid bids, sometimes none, and `bad_share` of them over the cap."""

    seed: int = 0
    bad_share: float = 0.03

    def bid(self, view: View) -> list[Bid | None]:
        random = np.random.default_rng([self.seed, view.now_s, view.window.start_s])
        chosen: list[Bid | None] = []
        for luck in random.random(view.window.count):
            if luck < self.bad_share:
                chosen.append(Bid(sell=[(view.resource.max_mw, view.rules.bid_cap + 1)]))
            else:
                chosen.append(None if luck > 0.9 else _random_bid(random, view.resource, view.gate, view.rules))
        return chosen

    def snapshot(self) -> dict[str, Any]:
        return {"seed": self.seed}

    def restore(self, state: dict[str, Any]) -> None:
        self.seed = state["seed"]


@dataclass(frozen=True)
class Case:
    """A short backtest of one battery, named `battery`."""

    first_day: date
    days: int
    battery: Mapping[str, Any]
    rebid: str
    prices: pd.DataFrame = field(repr=False)
    # None leaves the choice to the prices.
    rules: RuleSetSource | None = None

    def scenario(self, strategy: Any = None) -> dict[str, Any]:
        return {
            "from": self.first_day,
            "to": self.first_day + timedelta(days=self.days - 1),
            "market": {"rebid": self.rebid, "rules": self.rules},
            "battery": {"battery": {**self.battery, "strategy": strategy}},
        }

    def run(self, strategy: Any = None, settings: Mapping[str, Any] | None = None) -> Run:
        """`settings` overrides dotted scenario keys, such as `market.bid_cap`."""
        return run(self.scenario(strategy), settings=settings, prices=self.prices)


@st.composite
def cases(
    draw: st.DrawFn,
    products: Sequence[str] | None = None,
    markets: Sequence[str] | None = None,
    rebid: str | None = None,
    most_days: int = 2,
    rules: RuleSetSource | st.SearchStrategy[RuleSetSource] = CAISO,
) -> Case:
    """Random prices with two days of history, a random battery and outages, and any markets and gate rule.

    `rules` is a rule set, or a strategy for them such as `rule_sets()`. `products` are by default all of its own.

    >>> case = hypothesis.find(testing.cases(markets=["IFM"]), lambda case: True)
    """
    first_day, days = draw(trade_days()), draw(st.integers(1, most_days))
    source = draw(rules) if isinstance(rules, st.SearchStrategy) else rules
    rule_set = load_rule_set(source)
    markets = markets or draw(st.sampled_from(_mixes(rule_set)))
    table = draw(prices(first_day - timedelta(days=_HISTORY_DAYS), days + _HISTORY_DAYS, markets, source))
    played = rule_set.play({name: rule_set.layer(name).step_s for name in rule_set.layer_names if name in markets})
    sold = {name for layer in played if layer.dispatches == "always" for name in layer.products}
    battery = draw(batteries([name for name in products or rule_set.rules.ancillary.traded if name in sold]))
    rebid = rebid or draw(st.sampled_from(["hourly", "hourly", "interval"]))
    return Case(first_day, days, {**battery, "outages": draw(outages(first_day, days))}, rebid, table, source)


def _mixes(rule_set: RuleSet) -> list[tuple[str, ...]]:
    """Each choice of layers that price files could hold, the whole first."""
    names = rule_set.layer_names
    every = (mix for count in range(len(names), 0, -1) for mix in combinations(names, count))
    return [mix for mix in every if IFM in mix or not any(rule_set.layer(name).daily for name in mix)]


def _random_bid(random: np.random.Generator, resource: Resource, gate: Gate, rules: Rules) -> Bid:
    fixed_mw = random.choice(
        [0.0, 0.0, resource.min_mw, resource.max_mw, random.uniform(resource.min_mw, resource.max_mw)]
    )
    sells, buys = random.integers(0, min(3, rules.max_segments // 2) + 1, 2)
    ladder = np.sort(np.clip(random.normal(40, 60, sells + buys).round(), rules.bid_floor, rules.bid_cap))
    sell = [((resource.max_mw - fixed_mw) / sells, price) for price in ladder[buys:]]
    buy = [((fixed_mw - resource.min_mw) / buys, price) for price in ladder[:buys][::-1]]
    reserves = {
        name: (
            random.uniform(0, resource.max_mw - resource.min_mw),
            min(float(random.integers(12)), rules.reserve_bid_cap),
        )
        for name in rules.ancillary.names
        if name in resource.products and any(name in layer.products for layer in gate.layers) and random.random() < 0.5
    }
    return Bid(fixed_mw, sell, buy, reserves) if ENERGY in resource.products else Bid(reserves=reserves)
