import sys
import threading

import numpy as np
import pytest

from tests.agents.support import at_day_ahead_gate
from tests.support import cli, price_frame, run_battery
from tradeday import Bid, InputError, price_scenarios

PRICES = price_frame(IFM=30)
SELLER = """\
from __future__ import annotations
from dataclasses import dataclass
from tradeday import Bid

@dataclass
class Seller:
    mw: float = 0.125

    def bid(self, view):
        return Bid(self.mw if view.gate.day_ahead else 0)
"""


def revenue(strategy, **battery):
    return run_battery(PRICES, strategy, initial_soc_mwh=4, **battery).summary["resources"]["b"]["net_revenue"]


def test_a_strategy_in_a_file_runs_from_the_command_line(tmp_path):
    (tmp_path / "my: file.py").write_text(SELLER)
    PRICES.to_csv(tmp_path / "p.csv", index=False)
    flags = "--power-mw", 1, "--energy-mwh", 8, "--strategy", f"{tmp_path}/my: file.py:Seller", "--json"
    assert cli("backtest", tmp_path / "p.csv", *flags).json["resources"]["Seller"]["net_revenue"] == pytest.approx(90)


def test_options_reach_it_and_an_edit_is_seen_at_once(tmp_path):
    (tmp_path / "s.py").write_text(SELLER)
    assert revenue(f"{tmp_path}/s.py:Seller", options={"mw": 0.1}) == pytest.approx(72)
    (tmp_path / "s.py").write_text(SELLER.replace("0.125", "0.025"))
    assert revenue(f"{tmp_path}/s.py:Seller") == pytest.approx(18)


def test_an_installed_package_offers_a_strategy_and_a_forecaster(tmp_path, monkeypatch):
    (tmp_path / "desk_bidders.py").write_text(
        SELLER + "class Forty:\n    def forecast(self, view, market, window):\n        return 40\n"
    )
    (tmp_path / "desk-1.dist-info").mkdir()
    (tmp_path / "desk-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: desk\nVersion: 1\n")
    (tmp_path / "desk-1.dist-info/entry_points.txt").write_text(
        "[tradeday.strategies]\nseller = desk_bidders:Seller\nbroken = desk_bidders:Gone\n"
        "[tradeday.forecasters]\nforty = desk_bidders:Forty\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert revenue("seller") == pytest.approx(90)
    assert run_battery(PRICES, "mpc", forecaster="forty").summary["resources"]["b"]["forecast_bias_ifm"] == 10
    with pytest.raises(InputError, match="entry point 'broken' failed to load"):
        revenue("broken")
    with pytest.raises(InputError, match=r"'seler' is not known.*seller"):
        revenue("seler")
    del sys.modules["desk_bidders"]


@pytest.mark.parametrize(
    ("source", "suffix", "options", "message"),
    [
        (SELLER, "", {}, r"names no class. Write .*s\.py:ClassName"),
        (SELLER, ":Seler", {}, "no class 'Seler'.*Seller"),
        (None, ":Seller", {}, "no such file"),
        ("class Seller(:\n", ":Seller", {}, "SyntaxError.*line 1"),
        ("\nimport not_installed\n", ":Seller", {}, "line 2, failed to import.*PYTHONPATH"),
        ("raise SystemExit(0)\n", ":Seller", {}, "failed to import: SystemExit"),
        ("class Seller: ...\n", ":Seller", {}, r"no method bid\(\)"),
        (SELLER, ":Seller", {"MW": 1}, "no option 'MW'"),
        (SELLER, ":Seller", {"mw": "much"}, "option mw = 'much'"),
        (SELLER.replace(" = 0.125", ""), ":Seller", {}, "could not be set up"),
        (SELLER.replace("self.mw if", "1 / 0 if"), ":Seller", {}, r"ZeroDivisionError.*s\.py, line 10"),
        (SELLER.replace("return Bid", "return "), ":Seller", {}, "returned 0.125. Return a Bid"),
        (SELLER.replace("0.125", "float('nan')"), ":Seller", {}, "NaN or infinity"),
        (
            SELLER + "    def snapshot(self): return {}\n    def restore(self, s): s['x']\n",
            ":Seller",
            {},
            r"restore\(\) raised KeyError.*line 12",
        ),
    ],
)
def test_a_mistake_gives_one_message(tmp_path, source, suffix, options, message):
    if source is not None:
        (tmp_path / "s.py").write_text(source)
    with pytest.raises(InputError, match=message):
        revenue(f"{tmp_path}/s.py{suffix}", options=options)


def test_an_instance_is_copied_for_each_run():
    class Once:
        gates = 0

        def bid(self, view):
            self.gates += 1
            return Bid(0.125 if self.gates == 1 else 0)

    instance = Once()
    assert [revenue(instance), revenue(instance), revenue(Once)] == pytest.approx([90] * 3)
    instance.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be copied"):
        revenue(instance)


@pytest.mark.parametrize(
    ("mean", "rows", "message"),
    [
        ([1, 2], None, r"forecast\(\) returned shape \(2,\) for a window of 24"),
        (None, None, r"forecast\(\) returned None"),
        ("dear", None, "returned 'dear'"),
        (np.inf, None, "Return finite prices"),
        (30, np.ones((2, 24)), "Return a dict"),
        (30, {"IFM": np.ones((24, 2))}, r"scenarios\(\) returned shape \(24, 2\)"),
        (30, {"IFM": np.ones((0, 24))}, "at least one"),
    ],
)
def test_a_forecast_of_the_wrong_kind_is_refused(mean, rows, message):
    class Own:
        def forecast(self, view, market, window):
            return mean

        def scenarios(self, view, markets, window):
            return rows

    with pytest.raises(InputError, match=message):
        at_day_ahead_gate(PRICES, Own, lambda f, view: price_scenarios(f, view, ["IFM"], view.window))
