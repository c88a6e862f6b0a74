"""Properties of the perfect-foresight bounds and of the CHP."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import tradeday
from agents.chp.block import ChpBlock, Conditions
from agents.chp.machine import State
from markets.blocks.storage import StorageBlock
from markets.rules import Rules
from markets.solver import Model, SolverOptions
from markets.storage import arbitrage
from markets.storage.physics import Storage
from tests.agents.chp.support import broken_rules, figures, run_chp, scenario, value_chp
from tests.caiso import PRODUCTS
from tests.support import DAY
from tradeday import testing

SEEDS = st.integers(0, 2**32 - 1)
# An example of these solves a day many times over.
COSTLY = settings(max_examples=settings().max_examples // 5)
REGIONS = [None, [[0.2, 0.3], [1, 1]], [[0, 0], [1, 0.5], [0.5, 1]], [[0, 0.3], [1, 0.3], [1, 1], [0, 1]]]


def no_less(larger, smaller):
    """Within the gap that the valuation itself reports."""
    return larger["profit"] + larger["optimality_gap"] >= smaller["profit"] - 1e-4 * max(abs(smaller["profit"]), 100)


@st.composite
def plants(draw, backed_up=False):
    """A [chp] table. One that is backed up can always meet its site and balance it."""
    random = np.random.default_rng(draw(SEEDS))

    def either(*values):
        return values[random.integers(len(values))]

    keys = {
        "steam_demand_mw": random.uniform(*either((0.3, 0.7), (0, 1.1)), either(1, 4, 24)).round(2).tolist(),
        "power_demand_mw": random.uniform(*either((0.4, 0.7), (0, 1.1)), either(1, 4, 24)).round(2).tolist(),
        "interpolate_demand": either(True, False),
        "demand_forecast_error": either(0, 0.1),
        "operating_region": either(*REGIONS),
        "ramp_mw_per_min": either(None, 0.03),
        "steam_ramp_mw_per_min": either(None, 0.02),
        "export_mw": either(None, 0.3),
        "variable_cost_per_mwh": either(0, 3),
        "must_run": either(True, False),
        "start_cost": either(0, 15),
        "min_up_h": either(0, 3),
        "min_down_h": either(0, 4),
        "spinning_fuel_mw": either(None, 0.05),
        "quick_start": either(True, False),
        "import_mw": either(0, 1.5),
        "boiler_mw": either(0, 0.2, 1.5),
        "vent_mw": either(0, 1),
        **{f"{name}_flexibility": either(0, 0.2) for name in ("steam", "power", "regulation")},
    }
    if backed_up:
        keys |= {"import_mw": 1.5, "boiler_mw": 1.5, "vent_mw": 1, "export_mw": None}
    return keys


@given(SEEDS, st.booleans())
def test_the_dynamic_programme_finds_the_milps_optimum(seed, round_trip):
    random = np.random.default_rng(seed)
    prices, available = random.normal(random.choice([-30, 0, 20]), 25, 18).round(), random.choice([1, 1, 0.4, 0], 18)
    full_mwh = random.uniform(0.3, 5)
    start_mwh, wear = random.choice([0.1, full_mwh, 0.2]), random.choice([0, 4])
    storage = Storage(*random.uniform(0.5, 2, 2), full_mwh, 0.1, start_mwh, *random.uniform(0.6, 1, 2), 0, np.inf, wear)
    model = Model(SolverOptions(relative_gap=0), maximize=True)
    store = StorageBlock(model, storage, np.ones(18))
    store.derate(available)
    model.set_cost(store.discharge, prices - wear)
    model.set_cost(store.charge, -prices)
    if round_trip:
        store.end_at(start_mwh)
        output_mw = arbitrage.best_round_trip_mw(storage, prices, 1.0, available)
        found = output_mw @ prices - wear * output_mw.clip(0).sum()
    else:
        found = arbitrage.best_profit(storage, prices, 1.0, available)
    assert found == approx(model.solve().objective, abs=1e-4)


def without_ramp(case):
    """A run's battery may break its ramp when it runs empty, so the bound's limits would not be the same."""
    return replace(case, battery={key: value for key, value in case.battery.items() if key != "ramp_mw_per_min"})


@COSTLY
@given(testing.cases(products=["energy"], markets=["IFM", "FMM"], rebid="hourly", most_days=1), SEEDS)
def test_no_causal_dispatch_beats_the_yardstick(case, seed):
    strategy = testing.RandomBidder(seed) if seed % 2 else "mpc"
    result = without_ramp(case).run(strategy).summary["resources"]["battery"]
    bound = result["perfect_foresight_revenue"]
    assert result["physical_value"] - result["own_costs"] <= bound + 1e-4 * max(abs(bound), 1)


@COSTLY
@given(testing.prices(DAY - timedelta(days=1), 2, ["IFM", "FMM"]), SEEDS)
def test_no_causal_strategy_beats_the_bound_over_all_layers_and_products(prices, seed):
    # Nothing is paid in the last hours, so a run gains nothing by ending with a charge.
    prices.loc[prices["interval_start"].dt.hour >= 21, ["lmp", *PRODUCTS[1:]]] = 0.0
    battery = {"power_mw": 1, "energy_mwh": 2, "initial_soc_mwh": 0, "products": PRODUCTS}
    case = testing.Case(DAY, 1, battery, "hourly", prices)
    results = (
        tradeday.value(case.scenario(), prices=prices),
        case.run(testing.RandomBidder(seed) if seed % 2 else "mpc"),
    )
    assert no_less(*(result.summary["resources"]["battery"] for result in results))


def check_order(cells):
    table = {(cell["market_set"], cell["product_set"]): cell for cell in cells}
    rows = ["energy", "energy and regulation", "all products"]
    for markets, products in table:
        assert no_less(table["both", products], table[markets, products])
        for fewer in rows[: rows.index(products)]:
            assert no_less(table[markets, products], table[markets, fewer])


@COSTLY
@given(testing.prices(DAY, 1, ["IFM", "FMM"]), testing.batteries())
def test_more_layers_or_products_never_lower_a_batterys_bound(prices, battery):
    # A ramp binds between 15-minute intervals where it does not between hours.
    battery.pop("ramp_mw_per_min", None)
    check_order(tradeday.value(prices, battery=battery, matrix=True).summary["resources"]["battery"]["matrix"])


@COSTLY
@given(testing.prices(DAY, 1, ["IFM", "FMM"]), plants(backed_up=True))
def test_more_layers_products_or_flexibility_never_lower_a_chps_bound(prices, keys):
    keys |= {"must_run": True, "interpolate_demand": False}
    rigid = keys | {f"{name}_flexibility": 0 for name in ("steam", "power", "regulation")}
    cells = figures(tradeday.value(scenario(**keys), prices=prices, matrix=True))["matrix"]
    check_order(cells)
    assert no_less(cells[6], figures(value_chp(prices, products=PRODUCTS, **rigid)))


@given(st.data(), testing.trade_days(), st.sampled_from([["IFM"], ["IFM", "FMM"]]), plants())
def test_steam_power_and_fuel_balance_in_every_interval(data, day, markets, keys):
    prices = data.draw(testing.prices(day - timedelta(days=1), 2, markets))
    keys |= {"products": PRODUCTS, "outages": data.draw(testing.outages(day, 1)), "options": {"horizon_h": 4}}
    run = run_chp(prices, {"from": day}, **keys)
    testing.check_run(run, every_bid_accepted=True)
    assert not broken_rules(run, keys)
    assert not broken_rules(value_chp(prices, {"from": day, "market.layers": "ifm"}, **keys), keys)


@given(testing.prices(DAY - timedelta(days=1), 2, ["IFM"]), plants(backed_up=True))
def test_no_causal_chp_beats_its_bound(prices, keys):
    keys |= {"products": PRODUCTS}
    bound, run = (figures(solve(prices, {"from": DAY}, **keys)) for solve in (value_chp, run_chp))
    assert bound["unmet_steam_mwh"] == bound["unmet_power_mwh"] == 0
    assert no_less(bound, run)


@pytest.mark.parametrize("seed", range(3))
def test_scip_and_cp_sat_agree_on_the_commitment(seed):
    random = np.random.default_rng(seed)
    keys = {"boiler_mw": 1, "import_mw": 1, "start_cost": 12, "min_up_h": 4, "min_down_h": 3, "spinning_fuel_mw": 0.05}
    chp = tradeday.load_scenario(scenario(**keys)).chp["c"].chp()
    prices = 22 + 20 * np.sin(np.arange(24) / 2.5) + random.normal(0, 8, 24)
    conditions = Conditions(*random.uniform(0.3, 0.8, (2, 24)), np.full(24, 4.0), np.ones(24), np.zeros(24, dtype=int))
    objectives = []
    for milp in ("scip", "cp-sat"):
        block = ChpBlock(Model(SolverOptions(milp), maximize=True), chp, np.ones(24), ["spin"], Rules())
        block.load(State(), conditions)
        block.model.set_cost(block.energy, prices)
        block.model.set_cost(block.reserves["spin"], 2.0)
        solution = block.model.solve(relax_first=False)
        assert len(set(block.commitment.modes(solution))) > 1
        objectives.append(solution.objective)
    assert objectives[1] == approx(objectives[0], rel=1e-3)
