import numpy as np
import pytest
from scipy.optimize import linprog

from agents.battery.energy_value.bellman import comparisons
from agents.battery.energy_value.break_even import meeting_prices
from agents.battery.energy_value.closing import best_limit
from agents.battery.energy_value.lattice import Lattice
from agents.battery.energy_value.outlook import cleared_mw
from agents.battery.energy_value.paths import Paths
from agents.battery.energy_value.ranking import Ranking
from agents.battery.energy_value.two_markets import TwoMarkets
from agents.battery.energy_value.values import Programme, Stage, Values
from agents.battery.strategies.economic_plan import Risk
from agents.battery.strategies.position import break_even_prices, choose_position
from tradeday import Bid, Resource, Rules, Storage, Window


def solve(storage, hourly_prices, cycle_prices=(0.0,), **stage):
    programme = Programme(storage, Rules())
    values = Values(
        np.array(cycle_prices), np.zeros((len(cycle_prices), programme.cells, 1)), np.zeros(len(cycle_prices))
    )
    limits = {"low_mw": -storage.charge_mw, "high_mw": storage.discharge_mw} | stage
    for prices in reversed(hourly_prices):
        stage = Stage(1.0, np.array(prices, dtype=float).reshape(len(prices), -1).T.copy(), **limits)
        values = programme.before(stage, values._replace(slopes=values.slopes.repeat(len(prices), axis=2)))
        values = Values(values.cycle_prices, values.slopes.mean(axis=2, keepdims=True), values.empty)
    return programme, values


def marginal(programme, values, *soc_mwh):
    return programme.marginal(values.slopes[0, :, 0], np.array(soc_mwh)).tolist()


def best_profit(storage, prices, soc_mwh):
    lower = np.tril(np.ones((len(prices), len(prices))))
    flow = np.hstack([lower * storage.charge_efficiency, -lower / storage.discharge_efficiency])
    room = [storage.soc_max_mwh - soc_mwh] * len(prices) + [soc_mwh] * len(prices)
    bounds = [(0, storage.charge_mw)] * len(prices) + [(0, storage.discharge_mw)] * len(prices)
    cost = np.concatenate([prices, storage.wear_cost_per_mwh - prices])
    return -linprog(cost, np.vstack([flow, -flow]), room, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(4))
def test_with_one_scenario_the_values_are_a_linear_programmes(seed):
    # The powers move whole cells, so the two must agree exactly.
    storage = Storage(1.0, 1.5, 4.0, charge_efficiency=0.75, discharge_efficiency=0.75, wear_cost_per_mwh=3.0)
    prices = np.random.default_rng(seed).uniform(5, 100, 12)
    programme, values = solve(storage, prices[:, None])
    worth = np.cumsum(values.slopes[0, ::-1, 0]) * programme.cell_mwh
    for soc_mwh in (0.5, 2.0, 4.0):
        expected = best_profit(storage, prices, soc_mwh) - best_profit(storage, prices, 0.0)
        assert worth[round(soc_mwh / programme.cell_mwh) - 1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("intervals", "cells", "buys", "sells"), [(1, 32, 0, 0), (2, 32, 0, 3), (12, 64, 15, 17), (5, 33, 70, 1)]
)
def test_the_fixed_comparisons_put_any_numbers_in_order(intervals, cells, buys, sells):
    random, order = np.random.default_rng(0), comparisons(intervals, cells, buys, sells)
    slopes = np.vstack([np.sort(random.random((count, 200)), axis=0) for count in (cells, buys, sells)])
    for rows, pairs, places in ((random.random((intervals, 200)), *order[:2]), (slopes, *order[2:])):
        expected = np.sort(rows, axis=0)
        for pair in pairs:
            rows[pair] = np.sort(rows[pair], axis=0)
        assert (rows[places] == expected).all()


def test_the_choice_to_wait_is_worth_more_than_the_mean_price():
    # Sell at 100, or else keep it for the 40 that follows. On the mean, 50, the choice would be worth nothing.
    assert marginal(*solve(Storage(1e-9, 1, 1), [[0, 100], [40]]), 0.5) == pytest.approx([70])


def test_a_later_hour_is_not_known_in_advance():
    # Perfect foresight would take 100 in both scenarios. Here 0 leaves the next hour's mean, 50.
    assert marginal(*solve(Storage(1e-9, 1, 1), [[0, 100], [100, 0]]), 0.5) == pytest.approx([75])


def test_a_short_spike_makes_only_the_energy_that_it_can_take_dear():
    hour = [[[20, 20, 20, 900]]]
    assert marginal(*solve(Storage(1e-9, 1, 2), hour), 0.1, 0.6, 1.5) == pytest.approx([900, 20, 0])


def test_energy_that_leaks_is_worth_what_is_left_of_it():
    storage = Storage(1, 1, 1, self_discharge_per_h=0.1)
    _, later = solve(Storage(1e-9, 1, 1), [[50]])
    waiting = Programme(storage, Rules())
    later = Values(later.cycle_prices, later.slopes[:, : waiting.cells], later.empty)
    values = waiting.before(Stage(2.0, np.array([[50.0]]), 0.0, 0.0), later)
    assert marginal(waiting, values, 0.5) == pytest.approx([50 * 0.81])


def test_the_toll_of_a_cycle_limit_lies_between_the_last_sale_made_and_the_first_left_out():
    programme, values = solve(Storage(1e-9, 1, 4, cycles_per_day=0.5), [[90], [30], [60], [10]], np.arange(0.0, 101, 5))
    assert 30 <= programme.cycle_price(values, 4.0, 2.0) <= 60
    assert programme.cycle_price(values, 4.0, 4.5) == 0


def test_the_closing_value_stops_short_of_a_cost_that_has_not_paid():
    # Paying 20 gains 15, 30 loses 4 and 40 gains 1, although the mean worth is above 30.
    assert best_limit(np.array([30.0, np.inf, 20.0, 40.0]), np.array([26.0, 99.0, 35.0, 41.0])) == 25


def test_a_bid_clears_for_many_prices_as_it_does_for_one():
    bid = Bid(0.1, sell=[(0.3, 40), (0.6, 70)], buy=[(0.5, 30), (0.2, -5)])
    prices = np.array([-9.0, -5, 0, 30, 35, 40, 41, 500])
    assert cleared_mw(bid, prices[None])[0] == pytest.approx([bid.cleared_mw(price) for price in prices])


@pytest.mark.parametrize("gap", [0.0, 4.0, -4.0])
def test_a_curve_that_clears_twice_gives_up_in_one_market_what_it_gains_in_the_other(gap):
    # With both spread evenly, a sale at the margin earns (price - 50) in the last market and the gap before it.
    final = np.linspace(0, 100, 2000)
    markets = TwoMarkets(final + gap, final)
    assert markets.prices(np.array([50.0, 50.0]), np.array([1.0, 0.0])) == pytest.approx([50 - gap, 50], abs=0.3)


def test_the_day_ahead_bid_is_where_real_time_is_expected_to_equal_it():
    day_ahead = np.array([[30.0], [40.0], [50.0]])
    # 0.5 x + 22 = x at 44.
    assert break_even_prices(day_ahead, 0.5 * day_ahead + 22) == pytest.approx([44])
    assert break_even_prices(np.array([[40.0]]), np.array([[47.0]])) == pytest.approx([47])


@pytest.mark.parametrize("seed", range(5))
def test_more_weight_on_cvar_never_raises_expected_profit_nor_worsens_the_tail(seed):
    random = np.random.default_rng(seed)
    storage = Storage(1, 1, 4, charge_efficiency=0.95, discharge_efficiency=0.95)
    resource = Resource("b", "battery", "N", -1, 1, storage=storage)
    gains, others = random.standard_t(3, (30, 8)) * 10 + random.normal(0, 3, 8), random.normal(100, 30, 30)
    outcomes = [
        choose_position(resource, gains, others, 1.0, 2.0, np.ones(8), Risk(weight, 0.9))[1]
        for weight in (0, 0.1, 0.5, 2, 50)
    ]
    means, tails = np.array([(profits.mean(), np.sort(profits)[:3].mean()) for profits in outcomes]).T
    assert (np.diff(means) <= 1e-6).all()
    assert (np.diff(tails) >= -1e-6).all()
    assert tails[-1] > tails[0] + 1


def test_a_cautious_position_sells_ahead_what_real_time_will_sell():
    resource = Resource("b", "battery", "N", -1, 1, storage=Storage(1, 1, 1))
    real_time = np.array([20.0, 100.0])
    position_mw, profits = choose_position(
        resource, 59 - real_time[:, None], real_time, 1.0, 1.0, np.ones(1), Risk(1, 0.5)
    )
    assert position_mw == pytest.approx([1])
    assert profits == pytest.approx([59, 59])


def test_a_sale_waits_for_a_higher_price_if_high_prices_last():
    prices = np.linspace(0, 100, 21)[None]
    # Worth 70 whatever the price, or 45 plus half of it. Taken at its word, the second would meet the price at 90.
    unrelated, following = meeting_prices(
        Paths(prices, Window(0, 3600, 1)), np.vstack([np.full_like(prices, 70), 45 + prices / 2])
    )
    assert unrelated == pytest.approx(70)
    assert 75 < following <= 90


@pytest.mark.parametrize(("later", "lasts"), [(np.arange(20.0), True), (np.arange(20.0) * 9 % 20, False)])
def test_energy_is_worth_more_after_a_dear_hour_only_if_the_scenarios_say_so(later, lasts):
    programme = Programme(Storage(1e-9, 1, 1), Rules())
    hours = {0: Stage(1.0, np.arange(20.0)[None], 0, 0), 3600: Stage(1.0, later[None], 0, 1)}
    nothing = Values(np.zeros(1), np.zeros((1, programme.cells, 1)), np.zeros(1))
    lattice = Lattice(None, programme, hours, Ranking(hours), nothing, 7200)
    assert lattice.ranking.place(0, hours[0].prices).ranks.tolist() == list(range(20))
    worth = lattice.after(0).slopes[0, 0]
    assert worth.mean() == pytest.approx(9.5)
    assert (worth[-1] - worth[0] > 12) == lasts
