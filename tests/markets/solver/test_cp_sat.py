"""CP-SAT against SCIP and HiGHS, with no other solver to hand over to."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx

import tradeday
from markets.blocks.storage import StorageBlock
from markets.errors import SolveError
from markets.solver import Model, SolverOptions
from markets.storage.physics import Storage

SEEDS = st.integers(0, 2**32 - 1)
STOPS_AND_STARTS = {
    f"chp.plant.{key}": value
    for key, value in {"must_run": False, "boiler_mw": 1, "import_mw": 1, "start_cost": 20, "min_up_h": 4}.items()
}


@pytest.fixture(autouse=True, scope="module")
def no_hand_over():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("markets.solver.model._MILP_SOLVERS", ())
        yield


def mixed(seed, options):
    """Whole numbers of either sign, pairs, free variables and big coefficients, in units from thousandths up."""
    random, model = np.random.default_rng(seed), Model(options, maximize=bool(seed % 2))
    unit = 10.0 ** random.integers(-3, 4)
    whole = model.variables(4, -2.0, 3.0, random.normal(0, 3, 4), integer=True)
    on = model.binaries(6, random.normal(0, 2, 6))
    flows = model.variables(6, upper=5 * unit, cost=random.normal(0, 2, 6) / unit)
    model.constrain([(1.0, flows), (-100 * unit, on)], upper=0.0)
    model.exclusive(flows[:2], flows[2:4])
    level = model.variables(1, -np.inf, np.inf, 0.3)
    model.constrain_sum([(-1.0, level), (random.normal(0, 1, 6), on)], 0.5, 0.5)
    model.constrain_sum([(1.0, level), (random.normal(0, 1, 4), whole)], -0.7, 0.9)
    for _ in range(3):
        needed = random.normal(0, 4)
        model.constrain_sum([(random.normal(0, 1, 4), whole), (random.normal(0, 1, 6) / unit, flows)], needed, needed)
    try:
        return model.solve(relax_first=False).objective
    except SolveError as error:
        assert "ended infeasible" in str(error)
        return np.inf


@given(SEEDS, st.sampled_from(["clp", "glop"]))
def test_a_mixed_model_has_the_optimum_that_highs_finds_or_none(seed, lp):
    assert mixed(seed, SolverOptions("cp-sat", lp)) == approx(mixed(seed, SolverOptions("highs")), rel=1e-5, abs=1e-5)


def battery(options, prices, size_mw):
    model = Model(options, maximize=True)
    block = StorageBlock(model, Storage(size_mw, size_mw, 2 * size_mw, 0, size_mw, 0.9, 0.9), np.ones(len(prices)))
    model.set_cost(block.discharge, prices)
    model.set_cost(block.charge, -prices)
    return model.solve(relax_first=False)


@given(SEEDS, st.sampled_from([0.005, 1.0, 2000.0]))
def test_a_battery_of_any_size_earns_what_scip_finds_at_negative_prices(seed, size_mw):
    prices = np.random.default_rng(seed).normal(-20, 40, 24)
    solution = battery(SolverOptions("cp-sat"), prices, size_mw)
    assert solution.proven
    assert solution.objective == approx(size_mw * battery(SolverOptions("scip"), prices, 1.0).objective, rel=1e-5)


def test_at_its_limit_it_keeps_its_best_plan_and_does_not_call_it_proven():
    prices = np.random.default_rng(0).normal(-60, 10, 48)
    short = battery(SolverOptions("cp-sat", node_limit=5), prices, 1.0)
    assert not short.proven
    assert 0 < short.objective <= battery(SolverOptions("scip"), prices, 1.0).objective + 1e-6


@pytest.mark.parametrize(
    ("scenario", "name", "settings"),
    [
        ("ieee30-fleet", "fleet", {"iso.line_limits_mw.3": 200}),
        ("ieee30-fleet", "fleet", {"iso.line_limits_mw.13": 200}),
        ("ieee30-fleet", "fleet", {"fleet.formulation": "complementarity"}),
        ("chp", "plant", STOPS_AND_STARTS | {"to": "2025-06-02", "prices.synthetic.mean_price": 22}),
    ],
)
def test_a_run_earns_what_it_does_with_scip(scenario, name, settings):
    scip, cp_sat = (
        tradeday.run(scenario, settings=settings | {"solver.milp": milp}).summary["resources"][name]
        for milp in ("scip", "cp-sat")
    )
    assert not cp_sat["failed_solves"] and not cp_sat.get("work_limits_reached")
    assert cp_sat["profit"] == approx(scip["profit"], rel=1e-3)
