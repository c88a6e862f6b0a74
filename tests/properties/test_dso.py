"""The auction on random radial feeders."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

import tradeday
from markets.bidding.bids import Bid
from markets.dso.auction import FeederAuctionModel
from markets.dso.feeder import Bus, Line, radial
from markets.dso.flow import FeederArrays
from markets.dso.offers import FeederAuctionRules, Offer, RunRule, Traits
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.solver import Model, SolverOptions
from markets.storage.physics import Storage
from tests.dso_support import chain, runs, save
from tests.support import price_frame

HOURS = 4
seeds = st.integers(0, 2**32)


@dataclass
class AuctionCase:
    feeder: object
    offers: list
    price: np.ndarray
    terms: FeederAuctionRules

    def model(self, *more):
        offers = [*self.offers, *more]
        return FeederAuctionModel(
            FeederArrays(self.feeder), offers, self.price, 1.0, self.terms, Rules(), SolverOptions()
        )


def random_case(seed, stores=2):
    """Drawn from a seed, as Hypothesis's own floats would mostly give feeders on which nothing binds."""
    random = np.random.default_rng(seed)
    draw, count = random.uniform, int(random.integers(2, 10))
    buses = [Bus(str(n), shunt_mvar=random.choice([0, 0, 0.05])) for n in range(count)]
    lines = [
        Line(
            str(random.integers(n)),
            str(n),
            *draw(0, 0.03, 2),
            random.choice([math.inf, draw(0.3, 2)]),
            random.choice([1, 1, draw(0.99, 1.01)]),
        )
        for n in range(1, count)
    ]
    offers = []

    def add(kind, bids, traits=None, storage=None):
        resource = Resource(str(len(offers)), kind, str(random.integers(count)), -9, 9, storage=storage)
        opening = storage and Telemetry(0, math.nan, storage.initial_soc_mwh)
        offers.append(Offer(resource, bids, traits or Traits(), opening=opening))

    def blocks():
        return [(draw(0.1, 0.6), price) for price in np.sort(random.integers(2, 12, 2) * 5.0)]

    for _ in range(count):
        bids = [Bid(-draw(0, 0.4), buy=blocks()[::-1]) for _ in range(HOURS)]
        add("load", bids, Traits(mvar_per_mw=random.choice([0, 0.3, 0.6])))
    for _ in range(random.integers(4)):
        add("generator", [Bid(sell=blocks()) for _ in range(HOURS)], Traits(mvar_range_per_mw=random.choice([0, 0.3])))
    add("renewable", [Bid(draw(0, 1.5)) for _ in range(HOURS)])
    for _ in range(stores):
        storage = Storage(0.4, 0.4, 1.0, 0.0, draw(0, 1), 0.9, 0.9)
        rule = RunRule(0.2, 2, 2) if random.random() < 0.7 else None
        add("storage", [Bid(sell=[(0.4, 30)], buy=[(0.4, 20)])] * HOURS, Traits(run_rule=rule), storage)
    terms = FeederAuctionRules(export=bool(random.integers(2)), polygon_sides=int(random.choice([4, 8, 32])))
    return AuctionCase(radial(buses, lines, "0"), offers, draw(-20, 70, HOURS), terms)


@given(seeds)
def test_power_balances_at_every_bus_and_limits_hold(seed):
    case = random_case(seed)
    clearing, feeder = case.model().clear(), case.feeder
    flows = clearing.flows
    for bus, name in enumerate(feeder.names):
        here = [offer.resource.node == name for offer in case.offers]
        onward = [feeder.index(line.to_bus) for line in feeder.lines if line.from_bus == name]
        assert flows.mw[bus] + clearing.mw[here].sum(0) == pytest.approx(flows.mw[onward].sum(0), abs=1e-8)
        given_mvar = clearing.mvar[here].sum(0) + feeder.buses[bus].shunt_mvar
        assert flows.mvar[bus] + given_mvar == pytest.approx(flows.mvar[onward].sum(0), abs=1e-8)
    for bus, line in enumerate(feeder.lines, 1):
        drop = 2 * (line.resistance_pu * flows.mw[bus] + line.reactance_pu * flows.mvar[bus])
        above = (line.ratio * flows.voltage_pu[feeder.index(line.from_bus)]) ** 2
        assert flows.voltage_pu[bus] ** 2 == pytest.approx(above - drop)
    for offer, mw, mvar in zip(case.offers, clearing.mw, clearing.mvar, strict=True):
        assert (np.abs(mvar - offer.traits.mvar_per_mw * mw) <= offer.traits.mvar_range_per_mw * mw + 1e-7).all()
        assert not offer.traits.run_rule or min(runs(mw), default=2) >= 2
    assume(not clearing.breaches)
    assert (flows.mva[1:] <= np.array([[line.rating_mva] for line in feeder.lines]) + 1e-6).all()
    assert 0.95 - 1e-6 <= flows.voltage_pu.min() <= flows.voltage_pu.max() <= 1.05 + 1e-6
    assert case.terms.export or flows.mw[0].min() > -1e-7


@given(seeds, st.integers(0, HOURS - 1))
def test_the_dlmp_equals_a_finite_difference_with_the_integers_fixed(seed, hour):
    case = random_case(seed)
    clearing, step_mw = case.model().clear(), 1e-4
    assume(not clearing.breaches)

    def cost(bus, load_mw):
        probe = Resource("probe", "load", bus, -load_mw, -load_mw)
        model = case.model(Offer(probe, [Bid()] * HOURS, available=1.0 * (np.arange(HOURS) == hour)))
        for number, store in model.injections.linked.items():
            store.hold(clearing.mw[number])
        return model.clear().objective

    # The substation, and the bus whose price is furthest from it.
    for bus in {0, int(np.abs(clearing.prices[:, 0, hour] - clearing.prices[0, 0, hour]).argmax())}:
        less, same, more = (cost(case.feeder.names[bus], mw) for mw in (-step_mw, 0.0, step_mw))
        # The two sides agree except at a corner of the cost curve, where the price lies between them.
        assert (same - less) / step_mw - 0.01 <= clearing.prices[bus, 0, hour] <= (more - same) / step_mw + 0.01


def best_surplus(case, hour):
    """The textbook model, with a flow, a voltage and every limit written out."""
    model, feeder, terms = Model(), case.feeder, case.terms
    count, price = len(feeder.buses), case.price[hour]
    mw, mvar = model.variables((2, count), -np.inf)
    squared = model.variables(count, 0.95**2, 1.05**2)
    model.set_bounds(squared[:1], 1.0, 1.0)
    model.set_bounds(mw[:1], -np.inf if terms.export else 0.0)
    model.set_cost(mw[:1], price)
    shunts = np.array([bus.shunt_mvar for bus in feeder.buses])
    real, reactive = model.constrain([(1.0, mw)], 0.0, 0.0), model.constrain([(1.0, mvar)], -shunts, -shunts)
    for bus, line in enumerate(feeder.lines, 1):
        above = feeder.index(line.from_bus)
        model.add_terms(real[above], [(-1.0, mw[bus])])
        model.add_terms(reactive[above], [(-1.0, mvar[bus])])
        drop = [(2 * line.resistance_pu, mw[bus]), (2 * line.reactance_pu, mvar[bus])]
        model.constrain_sum([(1.0, squared[bus]), (-(line.ratio**2), squared[above]), *drop], 0.0, 0.0)
        for angle in np.arange(1, 2 * terms.polygon_sides, 2) * np.pi / terms.polygon_sides:
            reach_mva = line.rating_mva * np.cos(np.pi / terms.polygon_sides)
            model.constrain_sum([(np.cos(angle), mw[bus]), (np.sin(angle), mvar[bus])], upper=reach_mva)
    unserved = 0.0
    for offer in case.offers:
        bid, bus, traits = offer.bids[hour], feeder.index(offer.resource.node), offer.traits
        firm = [(abs(bid.self_schedule_mw), terms.shed_price if bid.buy else terms.curtail_price)]
        sign, (widths, prices) = -1.0 if bid.buy else 1.0, np.array([*firm, *bid.buy, *bid.sell]).T
        blocks, free = model.variables(len(widths), 0.0, widths, sign * prices), model.variables(1, -np.inf)
        model.add_terms(real[bus], [(sign, blocks)])
        model.add_terms(reactive[bus], [(sign * traits.mvar_per_mw, blocks), (1.0, free)])
        for way in (1.0, -1.0):
            model.constrain_sum([(way, free), (-traits.mvar_range_per_mw, blocks)], upper=0.0)
        unserved -= sign * widths[0] * prices[0]
    return -(model.solve().objective + unserved)


@given(seeds)
def test_adding_limits_as_they_break_finds_the_optimum_of_the_whole_model(seed):
    case = random_case(seed, stores=0)
    clearing = case.model().clear()
    assume(not clearing.breaches)
    surplus = clearing.surplus + clearing.curtailed_mw.sum() * case.terms.curtail_price
    assert surplus == pytest.approx(sum(best_surplus(case, hour) for hour in range(HOURS)), abs=1e-3)


@given(seeds)
def test_the_store_by_store_search_keeps_the_rules_and_its_gap_covers_the_optimum(seed):
    case = random_case(seed, stores=3)
    exact = case.model().clear()
    case.terms = FeederAuctionRules(case.terms.export, polygon_sides=case.terms.polygon_sides, exact_stores=0)
    found = case.model().clear()
    slack = 1e-3 + 2e-6 * abs(exact.objective)
    assert found.objective - found.gap - slack <= exact.objective <= found.objective + slack
    assert found.breaches == exact.breaches
    for offer, mw in zip(case.offers, found.mw, strict=True):
        if offer.traits.run_rule:
            assert min(runs(mw), default=2) >= 2 and np.abs(mw[mw != 0]).min(initial=1) >= 0.2 - 1e-6


@given(seed=seeds)
def test_the_dsos_books_balance(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    draw, count = random.uniform, int(random.integers(1, 5))
    lines = [
        {"from_bus": int(random.integers(n + 1)), "r_ohm": draw(0, 0.04), "rating_mva": draw(0.5, 2)}
        for n in range(count)
    ]
    frames = chain(*lines, load_mw=draw(0, 0.6, count + 1).round(4))
    dso = {
        "feeder": save(frames, tmp_path_factory.mktemp("feeder")),
        "export": bool(random.integers(2)),
        "bus_load": {"shape": draw(0.3, 1.5, 24).tolist(), "forecast_error": 0.1},
        "generator": {"engine": {"bus": count, "blocks": [[0.5, 30], [0.5, 60]]}},
        "renewable": {"sun": {"bus": count, "power_mw": 2, "shape": draw(0, 1, 24).tolist(), "forecast_error": 0.2}},
    }
    layers = [{"IFM": 24}, {"IFM": 24}, {"IFM": 24, "FMM": 96}, {"FMM": 96}][random.integers(4)]
    prices = price_frame(**{name: draw(-10, 80, size) for name, size in layers.items()})
    run = tradeday.run({"dso": dso}, prices=prices)
    assert tradeday.audit(run).findings == []
    ledger, figures = run.ledger(), run.resources["dso"]
    assert ledger.amount.sum() == pytest.approx(ledger[ledger.market.isin(layers)].amount.sum(), abs=1e-6)
    parts = (figures[name] for name in ("congestion_surplus", "voltage_surplus", "wholesale_imbalance"))
    assert figures["net_revenue"] == pytest.approx(sum(parts), abs=1e-4)
