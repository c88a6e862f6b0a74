"""Each of the auction's limits on work, lowered until it applies."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tradeday
from markets.dso.scheduler import Outgrown, Scheduler
from markets.solver import Model
from tests.dso_support import by_resource, chain, clear, save
from tests.properties.test_dso import random_case
from tests.support import price_frame

WEAK = chain({"r_ohm": 0.01}, {"r_ohm": 0.03})
TOWN = {"town": {"bus": 2, "base_mw": 2}}
STORE = {"bus": 2, "power_mw": 0.5, "energy_mwh": 1, "round_trip": 1, "charge_price": 20, "discharge_price": 25}
# What the two lines carry when the squared voltage falls by 2 r P to that of 0.95 p.u.
CARRIED_MW = (1 - 0.95**2) / (2 * 0.04)


def stops(auction):
    return " ".join(words for words in auction.warnings if words.startswith("work limit: "))


def test_a_limit_that_sheds_load_is_named_with_its_figure_and_key():
    low = "would not keep bus 2 above 0.95 p.u. (at worst 0.9165 p.u.). See dso.min_voltage_pu"
    # 0.9165 is the root of 1 - 2 r P = 0.84.
    assert low in " ".join(clear(WEAK, [30], load=TOWN).warnings)
    full = "would not keep line 0-1 within its rating (at worst 2 MVA, against 1.5). See dso.line_ratings_mva"
    assert full in " ".join(clear(chain({"rating_mva": 1.5}, {}), [30], load=TOWN).warnings)


@pytest.mark.parametrize("limit", ["limits._MOST_WRITTEN", "scheduler._MOST_CHOICES"])
def test_at_a_limit_on_work_stores_are_idle_and_the_gap_covers_what_that_loses(monkeypatch, limit):
    dso = {"load": {"town": TOWN["town"] | {"base_mw": 1.2}}, "storage": {"s": STORE | {"initial_soc_mwh": 0}}}
    whole = clear(WEAK, [10, 10, 50], **dso)
    monkeypatch.setattr(f"markets.dso.{limit}", 0)
    apart = clear(WEAK, [10, 10, 50], **dso)
    assert not stops(whole)
    assert "each was cleared alone" in stops(apart)
    assert by_resource(apart).s.tolist() == [0, 0, 0]
    assert apart.surplus == approx(-1.2 * 70)
    assert apart.surplus < whole.surplus <= apart.surplus + apart.gap


@pytest.mark.parametrize("limit", ["_MOST_WRITTEN_UNMET", "_MOST_OWED"])
def test_a_limit_that_cannot_be_met_has_a_smaller_limit_on_work(monkeypatch, limit):
    monkeypatch.setattr(f"markets.dso.limits.{limit}", 0)
    dso = {"load": {"town": {"bus": 4, "base_mw": 1}}, "storage": {"s": STORE}}
    feeder = chain(*[{"x_ohm": 0.01}] * 4, capacitor_mvar=[0, 0, 0, 0, 1])
    assert not stops(clear(feeder, [30, 30], **dso))
    assert "no schedule keeps bus 4 below 1.005 p.u." in stops(clear(feeder, [30, 30], **dso, max_voltage_pu=1.005))


@pytest.mark.parametrize(("peak_mw", "apart"), [(1.7, False), (1.8, True)])
def test_a_large_auction_is_cleared_apart_at_once_only_if_no_store_could_save_its_peak(monkeypatch, peak_mw, apart):
    # The lines carry 1.22 MW, and the store can add 0.5.
    monkeypatch.setattr("markets.dso.auction._MANY_STEPS", 0)
    dso = {"load": {"town": {"bus": 2, "base_mw": peak_mw}}, "storage": {"s": STORE | {"initial_soc_mwh": 1}}}
    assert ("each was cleared alone" in stops(clear(WEAK, [30, 30], **dso))) == apart


def outgrow(monkeypatch):
    run = Scheduler.run

    def only_by_branch(self):
        if not self._by_branch:
            raise Outgrown
        return run(self)

    monkeypatch.setattr(Scheduler, "run", only_by_branch)


def test_an_interval_cleared_alone_sheds_and_prices_as_by_hand(monkeypatch):
    outgrow(monkeypatch)
    auction = clear(WEAK, [30], load=TOWN)
    assert auction.import_mw[0] == approx(CARRIED_MW)
    assert auction.buses.voltage.tolist() == approx([0, 9970 / 4, 9970])
    # Nobody links the intervals, so nothing is lost.
    assert (stops(auction), auction.gap) == ("", 0)


@pytest.mark.parametrize("seed", range(25))
def test_without_stores_intervals_cleared_alone_are_the_whole_auction(monkeypatch, seed):
    case = random_case(seed, stores=0)
    whole = case.model().clear()
    outgrow(monkeypatch)
    apart = case.model().clear()
    assert apart.surplus == approx(whole.surplus, abs=1e-2)
    assert apart.prices[:, 0] == approx(whole.prices[:, 0], abs=1e-2)
    assert apart.breaches == whole.breaches


def test_with_losses_an_interval_cleared_alone_keeps_the_ac_voltage(monkeypatch):
    outgrow(monkeypatch)
    auction = clear(WEAK, [30], load=TOWN, losses=True)
    # With resistance alone, the load gets 0.95 p.u. times a current of 0.05 / 0.04.
    assert by_resource(auction).town[0] == approx(-0.95 * 0.05 / 0.04, abs=1e-4)
    assert auction.buses.ac_voltage_pu[2] >= 0.95


def test_a_limit_left_broken_when_the_rounds_run_out_is_named(monkeypatch):
    monkeypatch.setattr("markets.dso.scheduler._MOST_ROUNDS", 0)
    auction = clear(WEAK, [30], load=TOWN)
    assert "limits were still being added" in stops(auction)
    assert "cut short, does not keep bus 2 above 0.95 p.u. (at worst 0.9165 p.u.)" in auction.warnings[0]


@pytest.mark.parametrize(
    ("limit", "losses", "words"),
    [("scheduler._MOST_AC_ROUNDS", True, "did not settle in 1 solves"), ("ac_flow._MOST_SWEEPS", False, "sweeps")],
)
def test_losses_that_do_not_settle_are_counted_in_a_run(monkeypatch, tmp_path, limit, losses, words):
    monkeypatch.setattr(f"markets.dso.{limit}", 1)
    dso = {"feeder": str(save(WEAK, tmp_path / "feeder")), "load": {"town": {"bus": 2, "base_mw": 1}}, "losses": losses}
    summary = tradeday.run({"dso": dso}, prices=price_frame(IFM=30)).summary
    assert summary["system"]["work_limits_reached"] == 1
    assert any(one.startswith("work limit: ") and words in one for one in summary["warnings"])


@pytest.mark.parametrize("exact_stores", [0, 6])
def test_a_search_for_the_stores_hours_that_is_cut_short_says_so(monkeypatch, exact_stores):
    solve = Model.solve
    monkeypatch.setattr(Model, "solve", lambda self, **keys: replace(solve(self, **keys), proven=False))
    store = STORE | {"min_power_mw": 0.4, "min_discharge_h": 2, "initial_soc_mwh": 0.5}
    prices = np.array([22.0, 90, 22, 22])
    auction = clear(chain({}, {}), prices, load=TOWN, storage={"s": store}, exact_stores=exact_stores)
    assert "Raise solver.node_limit" in stops(auction)
