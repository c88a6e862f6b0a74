"""Single auctions of the replay house on a day of four half-hours, with awards worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry
from markets.bidding.position import Position
from markets.calendar import Window
from markets.errors import SolveError
from markets.log import FAILED_SOLVE, Log
from markets.prices import PriceSeries
from markets.replay import house as replay, models as replay_models
from markets.resources import Outage, Resource, Telemetry
from markets.rules import Rules
from markets.rules.layers import Auction, Gate, Layer
from markets.solver import Model, SolverOptions
from markets.storage.physics import Storage
from tests.caiso import PRODUCTS

START_S, DAY_S = 7200, 7200
IFM, FMM = (Layer(name, name, 1800, 0, 0, 0, ("energy", "reg_up", "reg_down", "spin")) for name in ("IFM", "FMM"))
RTD = Layer("RTD", "RTD", 900, 0, 0, 0)
BATTERY = Resource("b", "battery", "N", -4, 4, products=PRODUCTS, storage=Storage(4, 4, 10))
ENGINE = replace(BATTERY, name="e", storage=None)
MANAGED = replace(BATTERY, name="m", storage=replace(BATTERY.storage, managed=True))
SOLVER = SolverOptions(node_limit=123)
HALF_OUT = (Outage(START_S, START_S + 1800, 0.5),)


def house(lmp=30, spin=25, reg_up=10, **rules):
    """Two days of prices, alike in every layer. Node A has only an energy price, of $999."""
    window = Window(START_S, 1800, 8)
    given = {"lmp": lmp, "spin": spin, "reg_up": reg_up, "non_spin": 200}
    columns = {name: np.resize(np.array(prices, float), 8) for name, prices in given.items()}
    nodes = {"N": columns, "A": {"lmp": np.full(8, 999.0)}}
    series = [PriceSeries(layer.name, node, window, nodes[node]) for layer in (IFM, FMM, RTD) for node in nodes]
    return replay.Replay(
        series,
        Rules(**{"reg_up_use": 0.5, "reg_down_use": 0.25, "fmm_reserve_share": 1, "energy_bid_share": 0, **rules}),
        SOLVER,
    )


def entry(bids, resource=BATTERY, soc_mwh=5, output_mw=0, outages=(), discharged_mwh=0, **standing):
    """One bid, or one per half-hour, in all layers. Standing awards are one number, or one per half-hour."""
    position = Position((IFM, FMM, RTD), START_S)
    for index, bid in enumerate(bids if isinstance(bids, list) else [bids] * 8):
        if bid is not None:
            gate = Gate((IFM, FMM, RTD), Window(START_S + 1800 * index, 1800, 1), 0)
            position.place(gate, gate.window.start_s, bid, resource.markets)
    mw = np.array([np.resize(standing.get(name, 0.0), 8) for name in PRODUCTS])
    position.award("IFM", Window(START_S, 1800, 8), mw)
    return Entry(resource, position, Telemetry(START_S, output_mw, soc_mwh, discharged_mwh), outages)


def auction(layer, index=0, day=0):
    whole = Window.between(START_S + day * DAY_S, START_S + (day + 1) * DAY_S, layer.step_s)
    window = whole if layer.day_ahead else Window(whole.start_s + index * layer.step_s, layer.step_s, 1)
    return Auction(layer, window, whole, 0, 0)


def awards(market, layer, one, index=0, day=0):
    """The products that are awarded anything: a list for a day, a number for an interval."""
    mw = market.clear(auction(layer, index, day), [one], Log("system")).awards[one.resource.name].round(6)
    assert mw.shape == (5, 4 if layer.day_ahead else 1)
    return {name: row.squeeze().tolist() for name, row in zip(PRODUCTS, mw, strict=True) if row.any()}


def test_an_auction_gives_out_its_own_prices_and_no_way_to_later_ones():
    market = house(lmp=range(8))
    for layer, index, day, lmp in ((FMM, 2, 0, [2]), (RTD, 3, 0, [1]), (FMM, 1, 1, [5]), (IFM, 0, 1, [4, 5, 6, 7])):
        prices = market.clear(auction(layer, index, day), [], Log("system")).prices
        assert (prices.window, prices.nodes) == (auction(layer, index, day).window, ("A", "N"))
        assert prices.columns == ("lmp", "reg_up", "spin", "non_spin")
        assert prices.at("N")["lmp"].tolist() == lmp
        assert_array_equal(prices.at("A")["spin"], np.nan)
        assert prices.values.base is None


def test_each_resource_clears_at_its_own_node_whatever_the_others_do(monkeypatch):
    def fail(model):
        raise SolveError("no luck")

    offer, log = Bid(sell=[(1, 500)]), Log("system")
    entries = [entry(None), entry(None, MANAGED), entry(offer, replace(ENGINE, node="A"))]
    cleared = house().clear(auction(FMM), entries, log).awards
    assert {name: mw[0, 0] for name, mw in cleared.items()} == {"m": 0, "e": 1}
    monkeypatch.setattr(Model, "solve", fail)
    assert list(house().clear(auction(IFM), entries[::-1], log).awards) == ["m"]
    assert [event[2:] for event in log.events] == [(FAILED_SOLVE, "e: no luck; its earlier schedule stands")]


def test_a_day_clears_each_curve_at_its_price_within_outages():
    bid = Bid(sell=[(1, 35), (3, 45)], buy=[(1, 25)])
    assert awards(house([50, 40, 30, 20]), IFM, entry(bid, outages=HALF_OUT)) == {"energy": [2, 1, 0, -1]}
    assert awards(house(), IFM, entry([None, Bid(1), None, None])) == {"energy": [0, 1, 0, 0]}


def test_a_day_spends_its_charge_on_the_best_price_unless_the_market_is_blind_to_charge():
    one, lmp = entry(Bid(sell=[(2, 25)]), soc_mwh=1), [30, 50, 40, 20]
    assert awards(house(lmp), IFM, one) == {"energy": [0, 2, 0, 0]}
    assert awards(house(lmp, day_ahead_tracks_soc=False), IFM, one) == {"energy": [2, 2, 2, 0]}


def test_the_closing_charge_opens_the_next_day_also_after_a_restore():
    one, first, second = entry([Bid(2)] * 4 + [Bid(sell=[(4, 0)])] * 4), house(), house([30, 50, 40, 20])
    awards(first, IFM, one)
    second.restore(first.snapshot())
    assert awards(second, IFM, one, day=1) == {"energy": [0, 2, 0, 0]}


def test_a_day_sells_only_products_that_it_buys_and_has_prices_for():
    bid = Bid(reserves={"spin": (3, 20), "non_spin": (1, 0), "reg_down": (1, 0)})
    # 2 MWh sustain 2 MW for the day-ahead market's hour.
    assert awards(house(spin=[25, 19, 25, 25]), IFM, entry(bid, soc_mwh=2)) == {"spin": [2, 0, 2, 2]}
    assert awards(house(), IFM, entry(bid, replace(BATTERY, node="A"))) == {}


@pytest.mark.parametrize(
    "market", [{"lmp": -1e5}, {"spin": 1e5}, {"lmp": -1, "spin": 0, "reg_up": 0, "bid_cap": 10, "bid_floor": -1000}]
)
def test_no_price_makes_the_market_cut_a_self_schedule(market):
    bid = Bid(4, reserves={"spin": (4, 0)})
    assert awards(house(**market), IFM, entry(bid, ENGINE)) == {"energy": [4] * 4}


def test_an_interval_clears_the_curve_within_the_projected_charge_and_outages():
    offer = Bid(sell=[(1, 20), (3, 40)])
    assert awards(house([30, 50, 0, 0]), RTD, entry(offer)) == {"energy": 1}
    assert awards(house([30, 50, 0, 0]), RTD, entry(offer, outages=HALF_OUT), 2) == {"energy": 4}
    assert awards(house(50), RTD, entry(offer, outages=HALF_OUT), 1) == {"energy": 2}
    # The outage lets only 1 MWh of the standing award go, which leaves 1.5 MWh for the next half-hour.
    assert awards(house(50), FMM, entry(offer, soc_mwh=2.5, outages=HALF_OUT, energy=4), 1) == {"energy": 3}


def test_the_first_interval_of_a_day_has_fresh_cycles():
    one = entry(Bid(4), replace(BATTERY, storage=replace(BATTERY.storage, cycles_per_day=0.1)), discharged_mwh=1)
    assert awards(house(), FMM, one, 3) == {}
    assert awards(house(), FMM, one, day=1) == {"energy": 2}


def test_an_interval_keeps_room_and_charge_for_awards_but_never_leaves_the_bid():
    assert awards(house(), RTD, entry(Bid(3, limits_mw=(0, 3)), spin=1)) == {"energy": 2, "spin": 1}
    assert awards(house(), FMM, entry(Bid(4), soc_mwh=2, spin=[0, 3, 0, 0])) == {"energy": 1}
    assert awards(house(), FMM, entry(Bid(4), soc_mwh=0, spin=[0, 3, 0, 0])) == {}


def test_an_interval_adds_only_products_that_its_layer_buys_and_has_prices_for():
    bid = Bid(sell=[(4, 20)], reserves={"spin": (1.5, 0), "non_spin": (1, 0), "reg_down": (1, 0)})
    assert awards(house(), FMM, entry(bid, spin=1)) == {"energy": 2.5, "spin": 1.5}
    assert awards(house(), FMM, entry(bid, outages=HALF_OUT)) == {"energy": 0.5, "spin": 1.5}
    assert awards(house(), RTD, entry(bid, spin=1)) == {"energy": 3, "spin": 1}


def test_the_ramp_between_awards_leaves_out_the_regulation_on_top():
    # 1 MW is metered, of which 0.75 MW is regulation, so energy may rise from 0.25 to 1.75 MW.
    bid, slow = Bid(sell=[(4, 0)], reserves={"spin": (4, 24)}), replace(ENGINE, ramp_mw_per_min=0.05)
    cleared = awards(house(reserve_response_min=600), FMM, entry(bid, slow, output_mw=1, reg_up=2, reg_down=1))
    assert cleared == {"energy": 1.75, "reg_up": 2, "reg_down": 1, "spin": 0.25}


def scarce(sell=((2, 10),), buy=(), resource=BATTERY):
    """1.5 MWh are enough for 3 MW of energy and spin together, which takes the solver to share out."""
    return entry(Bid(sell=sell, buy=buy, reserves={"spin": (2, 0)}), resource, soc_mwh=1.5, spin=[0.5, 0, 0, 0])


@pytest.mark.parametrize("day_ahead_tracks_soc", [True, False])
@pytest.mark.parametrize(("spin", "expected"), [(21, {"energy": 1, "spin": 2}), (19, {"energy": 2, "spin": 1})])
def test_scarce_charge_goes_to_the_larger_surplus(spin, expected, day_ahead_tracks_soc):
    assert awards(house(spin=spin, day_ahead_tracks_soc=day_ahead_tracks_soc), FMM, scarce()) == expected


def test_an_award_that_stands_is_kept_when_the_solver_clears_the_interval():
    assert awards(house(spin=1), FMM, scarce(sell=[(3.5, 10)])) == {"energy": 2.5, "spin": 0.5}


def test_a_resources_model_is_kept_until_a_longer_curve_or_a_restore(monkeypatch):
    built = []
    monkeypatch.setattr(replay_models, "Model", lambda options: built.append(options) or Model(options))
    market, two_sells, two_buys = house(), [(0.5, 5), (1.5, 10)], [(1, 2), (1, 1)]
    for one, models in (
        (scarce(), 1),
        (scarce(), 1),
        (scarce(buy=two_buys[:1]), 2),
        (scarce(two_sells), 3),
        (scarce(buy=two_buys), 4),
        (scarce(two_sells, two_buys), 4),
        (scarce(resource=replace(BATTERY, name="other")), 5),
    ):
        assert (awards(market, FMM, one), len(built)) == ({"energy": 1, "spin": 2}, models)
    market.restore(market.snapshot())
    awards(market, FMM, scarce())
    assert built == [replace(SOLVER, best_effort=True)] * 6


def test_a_managed_battery_sells_regulation_on_price_alone():
    one = entry(Bid(reserves={"reg_up": (3, 10), "reg_down": (1, 0)}), MANAGED, 0, outages=HALF_OUT)
    assert awards(house(reg_up=[10, 10, 9, 10]), IFM, one) == {"reg_up": [2, 3, 0, 3]}
    assert awards(house(), FMM, one, 1) == {"reg_up": 3}
    assert awards(house(), RTD, one) == {}


def test_the_last_layer_steers_a_managed_battery_to_half_charge_net_of_its_regulation():
    # 0.25 MWh too much goes in a quarter-hour at 1 MW, of which regulation is expected to sell 0.75 MW.
    held = {"reg_up": 2, "reg_down": 1}
    assert awards(house(), RTD, entry(None, MANAGED, 5.25, **held)) == {"energy": 0.25, **held}
    assert awards(house(), RTD, entry(None, MANAGED, 0, outages=HALF_OUT, reg_up=2)) == {"energy": -2, "reg_up": 2}
    assert awards(house(), RTD, entry(None, MANAGED, 0, energy=1)) == {"energy": 1}


def test_history_holds_the_window_asked_for_with_gaps_where_the_data_end():
    window = Window(START_S - 1800, 1800, 3)
    history = house(lmp=range(8)).history(FMM, window)
    assert history.window == window
    assert_array_equal(history.at("N")["lmp"], [np.nan, 0, 1])
