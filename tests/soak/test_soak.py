"""A slice of the soak, and proof that its checks and caps can fail."""

import math
import os
import signal
import sqlite3
import subprocess
import sys
import tomllib
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

if not hasattr(os, "fork"):
    pytest.skip("the soak forks", allow_module_level=True)

import tradeday
from tests.soak import checks
from tests.soak.__main__ import verdict
from tests.soak.caps import Caps, Ending, each_capped
from tests.soak.draw import FEATURES, STRATEGIES, draw

SCENARIO = """
from = 2025-06-02
to = 2025-06-02
prices.hourly = { ifm = 30 }
battery.main = { power_mw = 1, energy_mwh = 2, strategy = "own.py:Own" }
"""
OWN = """
from tradeday import Bid

class Own:
    def bid(self, view):
        return Bid(sell=[(1, %s)])
"""


def soak(*words):
    command = [sys.executable, "-m", "tests.soak", "--days", "3", *map(str, words)]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def capped(function, **caps):
    return dict(each_capped({0: function}, Caps(**caps)))[0]


def selling_at(price, folder):
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "own.py").write_text(OWN % price)
    return folder


def test_a_slice_passes(tmp_path):
    done = soak("--first", 2, "--count", 4, "--keep", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "4 of 4 passed" in done.stdout


def test_a_failure_prints_its_scenario_and_how_to_replay_it(tmp_path):
    done = soak("--first", 5, "--count", 1, "--synthetic", "--memory-mb", 1, "--keep", tmp_path)
    assert done.returncode == 1
    assert "over the cap of 1" in done.stdout
    assert draw(5, most_days=3).toml() in done.stdout
    assert "python -m tests.soak --first 5 --count 1 --days 3 --synthetic" in done.stdout
    assert tradeday.load_scenario(tmp_path / "5" / "scenario.toml").name == "soak-5"


def test_the_draw_makes_valid_scenarios_with_every_feature(monkeypatch):
    used = Counter()

    def counted(name, feature):
        return lambda c, rng: (keys := feature(c, rng), used.update([name] * bool(keys)))[0]

    for name, (share, feature) in FEATURES.items():
        monkeypatch.setitem(FEATURES, name, (share, counted(name, feature)))
    scenarios = [tradeday.load_scenario(tomllib.loads(draw(seed).toml())) for seed in range(150)]
    assert set(used) == set(FEATURES)
    assert {scenario.market.rules for scenario in scenarios} == set(tradeday.rule_sets())
    assert {scenario.battery["main"].strategy for scenario in scenarios} == set(STRATEGIES)


def test_the_draw_knows_every_built_in_strategy():
    with pytest.raises(tradeday.InputError, match=f"Choose from: {', '.join(sorted(STRATEGIES))}\\."):
        tradeday.run("demo", settings={"battery.strategy": "?"})


def test_the_cap_on_cpu_ends_an_endless_loop():
    assert capped(lambda: all(iter(lambda: True, False)), cpu_s=1).failure == "it did not end within 1 s of CPU"


def test_the_cap_on_memory_fails_a_child_that_outgrows_it():
    usual_mb = math.ceil(capped(lambda: None).memory_mb)
    assert capped(lambda: len(b"x" * 2**20), memory_mb=usual_mb + 50).value == 2**20
    assert "over the cap" in capped(lambda: len(b"x" * 100 * 2**20), memory_mb=usual_mb + 50).failure


def test_a_crash_is_a_failure():
    assert "ZeroDivisionError" in capped(lambda: 1 / 0).failure
    assert capped(lambda: os.kill(os.getpid(), signal.SIGKILL)).failure == "it was ended by SIGKILL"


def test_a_rejected_bid_fails(tmp_path):
    with pytest.raises(AssertionError, match="rejected bids"):
        checks.put_through(selling_at(5000, tmp_path), 0)


def test_books_that_do_not_add_up_fail(tmp_path):
    tradeday.run(selling_at(10, tmp_path) / "scenario.toml", out=tmp_path / "run").close()
    checks.check_audit(tmp_path / "run")
    with closing(sqlite3.connect(tmp_path / "run" / "run.sqlite")) as store, store:
        store.execute("UPDATE ledger SET amount = amount + 1")
    with pytest.raises(AssertionError, match="the audit objects"):
        checks.check_audit(tmp_path / "run")


@pytest.mark.parametrize("figure", [math.nan, -math.inf, "Net revenue $nan", "a share of inf%"])
def test_a_figure_that_is_no_number_fails(figure):
    checks.check_finite({"fine": [1.0, None, "finance, information"]}, "summary")
    with pytest.raises(AssertionError, match=r"summary\.years\.1"):
        checks.check_finite({"years": [1.0, figure]}, "summary")


def test_beating_perfect_foresight_fails():
    checks.check_foresight({"main": {"like_for_like_share": 1.0}, "solar": {}})
    with pytest.raises(AssertionError, match="main earns 105"):
        checks.check_foresight({"main": {"like_for_like_share": 1.05}})


def test_only_bad_input_with_one_message_is_a_refusal(tmp_path):
    with pytest.raises(checks.Refused):
        checks.command("report", tmp_path)
    with pytest.raises(AssertionError, match="exited with 2"):
        checks.command("report", "--no-such-flag")
    with pytest.raises(AssertionError, match="exited with 1"):
        checks.check_exit("run", 1, "", "Error: the solver failed")


@pytest.mark.parametrize("untried", [{"refused": {"run": "no"}, "remarks": []}, {"refused": {}, "remarks": ["idle"]}])
def test_a_soak_cannot_pass_by_being_refused_or_idle(untried):
    def passes(count):
        values = [untried] * count + [{"refused": {}, "remarks": []}] * (10 - count)
        return verdict({seed: Ending(value, None, 1.0, 1.0) for seed, value in enumerate(values)})[1]

    assert passes(2)
    assert not passes(3)
