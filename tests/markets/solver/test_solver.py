import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st
from ortools.linear_solver import pywraplp
from scipy.optimize import Bounds, LinearConstraint, milp

from markets.blocks.storage import StorageBlock
from markets.errors import SolveError
from markets.log import Log
from markets.solver import Model, SolverOptions, SolverWatch, Violation
from markets.solver.backend import Answer, Backend
from markets.solver.setters import PUBLIC, fastest_setters
from markets.storage.physics import Storage

MILP_SOLVERS = ["scip", "highs", "cp-sat"]
EVERY_PAIR = [SolverOptions(milp, lp, quick_nodes=0) for milp in MILP_SOLVERS for lp in ("glop", "clp")]
every_solver = pytest.mark.parametrize("options", EVERY_PAIR, ids=lambda options: f"{options.milp}-{options.lp}")


def two_generators(options, load_mw):
    """100 MW at $20, and a unit at $30 that costs $500 to commit and then runs from 20 to 100 MW."""
    model = Model(options)
    output = model.variables(2, upper=100.0, cost=np.array([20.0, 30.0]))
    on = model.binaries(1, cost=500.0)
    model.constrain([(1.0, output[1:]), (-100.0, on)], upper=0.0)
    model.constrain([(1.0, output[1:]), (-20.0, on)], lower=0.0)
    return model, output, model.constrain_sum([(1.0, output)], load_mw, load_mw)


@every_solver
def test_the_price_after_commitment_is_the_marginal_offer_and_a_finite_difference(options):
    model, _, balance = two_generators(options, 150.0)
    solution = model.solve()
    assert solution.used_milp
    assert solution.objective == pytest.approx(100 * 20 + 50 * 30 + 500)
    assert solution.duals[balance] == pytest.approx([30.0])
    model.set_row_bounds(balance, 151.0, 151.0)
    assert model.solve().objective - solution.objective == pytest.approx(30.0)


@every_solver
def test_continuous_variables_are_not_rounded_to_whole_numbers(options):
    model, output, _ = two_generators(options, 150.123456)
    assert model.solve()[output] == pytest.approx([100.0, 50.123456], abs=1e-9)


@pytest.mark.parametrize("lp", ["glop", "clp"])
def test_a_dual_has_the_sign_of_the_objective_change_when_maximising(lp):
    model = Model(SolverOptions(lp=lp), maximize=True)
    limit = model.constrain([(2.0, model.variables(1, cost=6.0))], upper=10.0)
    assert model.solve().duals[limit] == pytest.approx([3.0])


def test_no_solver_writes_to_standard_output():
    script = (
        "from tests.markets.solver.test_solver import *\n"
        "print([two_generators(options, 150.0)[0].solve().objective for options in EVERY_PAIR][0])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "4000.0\n"


def test_an_integral_relaxation_needs_no_milp():
    assert not two_generators(SolverOptions(), 80.0)[0].solve().used_milp


def test_an_infeasible_model_raises_and_solves_again_once_mended():
    model, _, balance = two_generators(SolverOptions(), 250.0)
    with pytest.raises(SolveError, match="infeasible"):
        model.solve()
    model.set_row_bounds(balance, 50.0, 50.0)
    assert model.solve().objective == pytest.approx(1000.0)


def test_a_soft_limit_names_itself_and_where_it_gave():
    model = Model()
    demand = model.constrain([(1.0, model.variables(3, upper=5.0, cost=1.0))], lower=np.array([4.0, 7.5, 5.0]))
    model.soften(demand, "steam", 1000.0, 1.0)
    assert model.solve().violations == (Violation("steam", (1,), pytest.approx(2.5)),)


def test_a_nan_is_refused_rather_than_solved():
    model, output, _ = two_generators(SolverOptions(), 50.0)
    model.set_cost(output, np.array([np.nan, 1.0]))
    with pytest.raises(SolveError, match="NaN"):
        model.solve()


def test_a_kept_model_takes_new_coefficients_rows_and_variables():
    model = Model(maximize=True)
    first = model.variables(1, cost=1.0)
    row = model.constrain([(1.0, first)], upper=12.0)
    assert model.solve().objective == pytest.approx(12.0)
    model.set_coefficients(row, first, 3.0)
    assert model.solve().objective == pytest.approx(4.0)
    second = model.variables(1, cost=1.0)
    model.add_terms(row, [(1.0, second)])
    model.constrain([(1.0, second)], upper=6.0)
    assert model.solve().objective == pytest.approx(8.0)


def arbitrage(options, storage, prices):
    model = Model(options, maximize=True)
    block = StorageBlock(model, storage, np.ones(len(prices)))
    model.set_cost(block.discharge, prices)
    model.set_cost(block.charge, -prices)
    return block, model.solve()


@pytest.mark.parametrize("options", [*EVERY_PAIR[::2], SolverOptions()])
def test_a_full_battery_at_the_price_floor_never_charges_and_discharges_at_once(options):
    block, solution = arbitrage(options, Storage(1, 1, 1, 0, 1, 0.9, 0.9), np.full(2, -150.0))
    # It pays for 0.81 MWh in the first hour, which makes room to be paid for 1 MWh in the second.
    assert solution[block.discharge] == pytest.approx([0.81, 0.0])
    assert solution[block.charge] == pytest.approx([0.0, 1.0])
    assert solution.objective == pytest.approx(150 * 0.19)


@given(st.lists(st.integers(-150, 100), min_size=2, max_size=14), st.sampled_from([0.5, 2.0, 4.0]), st.floats(0, 1))
def test_branching_on_the_lp_finds_the_optimum_of_an_independent_milp(prices, energy_mwh, fill):
    prices, count = np.array(prices, dtype=float), len(prices)
    storage = Storage(1.0, 0.7, energy_mwh + 1, 1.0, 1 + fill * energy_mwh, 0.9, 0.8)
    eye, sums = np.eye(count), np.tril(np.ones((count, count)))
    rows = [
        LinearConstraint(np.hstack([0.9 * sums, -sums / 0.8, 0 * eye]), -fill * energy_mwh, (1 - fill) * energy_mwh),
        LinearConstraint(np.hstack([eye, 0 * eye, -eye]), ub=0),
        LinearConstraint(np.hstack([0 * eye, eye, 0.7 * eye]), ub=0.7),
    ]
    cost, whole = np.concatenate([prices, -prices, 0 * prices]), np.repeat([0, 0, 1], count)
    expected = -milp(cost, constraints=rows, integrality=whole, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}).fun
    block, solution = arbitrage(SolverOptions(), storage, prices)
    assert solution.objective == pytest.approx(expected, rel=1e-5, abs=1e-3)
    assert np.minimum(solution[block.charge], solution[block.discharge]).max() <= 1e-7


def test_twelve_short_steps_leak_as_much_as_one_hour():
    storage = Storage(1, 1, 10, 2, 6, 0.9, 0.9, self_discharge_per_h=0.1)
    assert storage.soc_after(6.0, 0.0, 1.0) == pytest.approx(2 + 4 * 0.9)
    soc_mwh = 6.0
    for _ in range(12):
        soc_mwh = storage.soc_after(soc_mwh, -1.0, 1 / 12)
    assert soc_mwh == pytest.approx(storage.soc_after(6.0, -1.0, 1.0))
    assert storage.output_to_reach(6.0, soc_mwh, 1.0) == pytest.approx(-1.0)


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_a_search_that_ends_at_its_node_limit_keeps_its_best_solution(solver):
    """Splitting numbers into equal sums is easy to do roughly, and hard to do best."""
    model, sizes = Model(SolverOptions(solver, node_limit=2)), np.random.default_rng(0).integers(0, 100, (4, 30))
    rows = model.rows(4, sizes.sum(axis=1) // 2, sizes.sum(axis=1) // 2)
    chosen, misses = model.binaries(30), model.variables((2, 4), cost=1.0)
    model.add_terms(rows[:, None], [(sizes.astype(float), chosen)])
    model.add_terms(rows, [(np.array([[1.0], [-1.0]]), misses)])
    solution = model.solve()
    assert not solution.proven
    assert solution.objective == pytest.approx(np.abs(sizes @ solution[chosen] - sizes.sum(axis=1) // 2).sum())


def burning(options, count=12):
    """At the price floor a relaxed battery charges and discharges at once in every hour."""
    return arbitrage(options, Storage(1, 1, 1, 0, 1, 0.9, 0.9), np.full(count, -150.0))


def is_one_way(block, solution):
    return np.minimum(solution[block.charge], solution[block.discharge]).max() == 0


def test_a_variable_that_a_solver_leaves_just_outside_its_bounds_is_not_branched_on_again(monkeypatch):
    fill = pywraplp.Solver.FillSolutionResponseProto

    def noisy(solver, response):
        fill(solver, response)
        held = [variable.index() for variable in solver.variables() if variable.ub() == 0]
        for index in held:
            response.variable_value[index] = 1.7e-7

    monkeypatch.setattr(pywraplp.Solver, "FillSolutionResponseProto", noisy)
    monkeypatch.setattr(Model, "_solve_milp", lambda *_: pytest.fail("the search did not end by itself"))
    block, solution = burning(SolverOptions(best_effort=True), count=2)
    assert solution.proven and is_one_way(block, solution)
    assert solution.objective == pytest.approx(150 * 0.19)


def test_a_search_that_never_finds_a_schedule_still_stops_and_hands_over(monkeypatch):
    solve, nodes = Backend.solve, []

    def never_one_way(backend, variables, presolve=False):
        answer = solve(backend, variables, presolve)
        if not backend._with_cuts:
            return answer
        nodes.append(1)
        assert len(nodes) <= 13
        return Answer("optimal", 1e6, np.ones(variables.shape[1]))

    monkeypatch.setattr(Backend, "solve", never_one_way)
    block, solution = burning(SolverOptions(quick_nodes=5, best_effort=True))
    assert len(nodes) == 13 and is_one_way(block, solution)


def breaking(monkeypatch, *broken):
    solve = Backend.solve
    monkeypatch.setattr(
        Backend, "solve", lambda self, *a, **k: Answer("not solved") if self.name in broken else solve(self, *a, **k)
    )
    if "highs" in broken:
        monkeypatch.setattr("markets.solver.model.solve_with_highs", lambda *_: (Answer("not solved"), np.nan))
    if "cp-sat" in broken:
        monkeypatch.setattr("markets.solver.model.solve_with_cp_sat", lambda *_: Answer("not solved"))


@pytest.mark.parametrize(
    ("options", "broken", "message"),
    [
        (SolverOptions("cp-sat"), ["cp-sat"], "cp-sat ended not solved, so scip took over"),
        (SolverOptions("highs"), ["highs"], "highs ended not solved, so scip took over"),
        (SolverOptions("scip"), ["scip"], "scip ended not solved, so highs took over"),
        (SolverOptions(lp="clp"), ["clp"], "clp ended not solved, so glop took over"),
        (SolverOptions(lp="glop"), ["glop"], "glop ended not solved, so clp took over"),
    ],
)
def test_a_solver_without_an_answer_hands_over_and_the_log_says_so(monkeypatch, options, broken, message):
    breaking(monkeypatch, *broken)
    with SolverWatch(log := Log("b"), limits=True):
        assert two_generators(options, 150.0)[0].solve().objective == pytest.approx(4000.0)
    assert {(event.kind, event.message) for event in log.events} == {("warning", message)}


def test_integers_that_leave_no_solution_go_to_the_next_solver(monkeypatch):
    monkeypatch.setattr("markets.solver.model.solve_with_cp_sat", lambda *_: Answer("optimal", 0.0, np.zeros(3)))
    assert two_generators(SolverOptions("cp-sat"), 150.0)[0].solve().objective == pytest.approx(4000.0)


def test_a_commitment_that_highs_cannot_find_goes_to_scip(monkeypatch):
    breaking(monkeypatch, "highs")
    solution, bound = two_generators(SolverOptions(), 150.0)[0].solve_integers(1e-6)
    # Relaxed, the second unit is half on.
    assert (solution.objective, bound) == pytest.approx((4000.0, 3750.0))


def test_with_no_milp_solver_left_a_battery_still_gets_a_schedule(monkeypatch):
    breaking(monkeypatch, "scip", "highs")
    block, solution = burning(SolverOptions(quick_nodes=0))
    assert is_one_way(block, solution) and solution.objective > 0


def test_only_the_last_solver_s_failure_is_an_error_and_it_names_them_all(monkeypatch):
    breaking(monkeypatch, "scip", "highs")
    with pytest.raises(SolveError, match="scip ended not solved, highs ended not solved"):
        two_generators(SolverOptions(), 150.0)[0].solve()


@pytest.mark.parametrize("own_words", [None, "my own words"])
def test_a_search_that_is_cut_short_is_logged_once(own_words):
    with SolverWatch(log := Log("b"), limits=True):
        for _ in range(2):
            assert not burning(SolverOptions(quick_nodes=1, best_effort=True))[1].proven
        if own_words:
            log.work_limit(own_words)
    assert [event.kind for event in log.events] == ["work_limit"]
    assert (log.events[0].message == own_words) == bool(own_words)


@pytest.fixture
def next_or_tools(monkeypatch):
    """Upstream's next `pywraplp` has no `_pywraplp` behind it."""
    monkeypatch.setitem(sys.modules, "ortools.linear_solver._pywraplp", None)
    fastest_setters.cache_clear()
    yield
    fastest_setters.cache_clear()


@every_solver
def test_every_solver_works_through_the_public_interface_of_or_tools_alone(next_or_tools, options):
    assert fastest_setters() is PUBLIC
    model, output, balance = two_generators(options, 150.0)
    assert model.solve().objective == pytest.approx(4000.0)
    model.set_row_bounds(balance, 160.0, 160.0)
    model.set_bounds(output[:1], upper=90.0)
    assert model.solve().objective == pytest.approx(90 * 20 + 70 * 30 + 500)
    assert burning(options, count=2)[1].objective == pytest.approx(150 * 0.19)
