import io
import json
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

from tests.support import cli, price_frame

BATTERY = ("--power-mw", 1, "--energy-mwh", 4)
STRATEGY = """
from tradeday import Bid

class Mine:
    def bid(self, view):
        print("thinking")
        if view.calendar.day_of(view.window.start_s).day < 5:
            return Bid(0.01)
        return {}
"""


@pytest.fixture
def prices(tmp_path):
    def shape(starts):
        return 30 + 40 * (starts.hour >= 18) - 20 * (starts.hour < 5)

    path = tmp_path / "prices.csv"
    price_frame(date(2025, 6, 1), days=5, IFM=shape, FMM=shape, RTD=shape).to_csv(path, index=False)
    return path


def test_python_dash_m_prints_one_json_object_whose_revenue_is_the_sum_of_the_ledger(tmp_path):
    line = [sys.executable, "-m", "tradeday", "run", "demo", "--set", "to=2025-06-03", "--json", "--out", "run"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True)
    figures = json.loads(done.stdout)["resources"]["main"]
    ledger = pd.read_csv(io.StringIO(cli("export", tmp_path / "run", "ledger").out))
    assert list(ledger) == ["interval_start", "resource", "market", "charge", "quantity", "price", "amount"]
    assert figures["net_revenue"] == pytest.approx(ledger["amount"].sum())
    assert figures["by_charge"] == pytest.approx(ledger.groupby("charge")["amount"].sum().to_dict())
    assert (figures["rejected_bids"], figures["failed_solves"]) == (0, 0)
    assert "Synthetic prices" in done.stderr


def test_help_loads_no_heavy_library():
    script = "import sys, tradeday.cli; print({'numpy', 'pandas', 'ortools', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_backtest_runs_one_independent_battery_per_strategy(prices):
    flags = ("backtest", prices, *BATTERY, "--from", "2025-06-03", "--to", "2025-06-03", "--json")
    both = cli(*flags, "--strategy", "threshold", "--strategy", "mpc").json["resources"]
    assert list(both) == ["threshold", "mpc"]
    assert both["mpc"] == cli(*flags, "--strategy", "mpc").json["resources"]["mpc"]


@pytest.mark.parametrize(("markets", "rows"), [("ifm", 24), ("ifm,fmm", 96), ("FMM,rtd", 288)])
def test_markets_picks_the_layers_that_are_played(prices, tmp_path, markets, rows):
    days = ("--from", "2025-06-03", "--to", "2025-06-03")
    summary = cli("backtest", prices, *BATTERY, *days, "--markets", markets, "--out", tmp_path / "run", "--json").json
    (figures,) = summary["resources"].values()
    assert set(figures["by_market"]) <= set(markets.upper().split(",")) and figures["net_revenue"] > 0
    dispatch = cli("export", tmp_path / "run", "dispatch").out.splitlines()
    assert dispatch[0] == "interval_start,resource,ifm_mw,fmm_mw,rtd_mw,metered_mw,soc_mwh"
    assert len(dispatch) == 1 + rows


def test_the_summary_reads_at_once_and_says_when_there_was_no_history(prices):
    outcome = cli("backtest", prices, *BATTERY, "--to", "2025-06-02", "--rebid", "interval", "--strategy", "threshold")
    for words in ("Net revenue", "$/kW-year", "Cycles", "Imbalance", "Rejected bids", "Failed solves", "flatters"):
        assert words in outcome.out
    assert "no price history" in outcome.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--from", "2025-05-01"), "2025-06-01"),
        (("--to", "2025-06-09"), "2025-06-05"),
        (("--from", "yesterday"), "from"),
        (("--initial-soc-mwh", 5), "initial_soc_mwh (5) must be from 0 to 4 MWh"),
        (("--products", "energy,spin"), "no spin price"),
        (("--resume",), "--out"),
    ],
)
def test_bad_input_gets_one_message(prices, flags, message):
    outcome = cli("backtest", prices, *BATTERY, *flags)
    assert outcome.code == 2 and message in outcome.err and len(outcome.err.splitlines()) == 1


@pytest.mark.parametrize(
    ("ending", "message"),
    [("1 / 0", "ZeroDivisionError: division by zero"), ("Bid(float('nan'))", "returned NaN"), ("0.5", "Return a Bid")],
)
def test_a_faulty_strategy_gets_one_message_and_completed_days_stay_stored(prices, tmp_path, ending, message):
    (tmp_path / "mine.py").write_text(STRATEGY.format(ending))
    strategy = ("--strategy", f"{tmp_path / 'mine.py'}:Mine")
    outcome = cli("backtest", prices, *BATTERY, *strategy, "--out", tmp_path / "run", "--json")
    (error,) = [line for line in outcome.err.splitlines() if line != "thinking"]
    assert (outcome.code, outcome.out) == (2, "")
    assert message in error and "IFM for 2025-06-05T00:00-07:00" in error and "3 of 5 days are stored" in error
    assert len(cli("export", tmp_path / "run", "dispatch").out.splitlines()) == 1 + 3 * 288
