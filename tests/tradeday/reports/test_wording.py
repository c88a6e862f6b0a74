"""What a report says of a settled run, of a market with its own names, and of a sweep with foresight in it."""

import re

import pandas as pd

import tradeday
from tests.sim.operating.test_settle import DAY, FLAT, meter
from tests.support import price_frame
from tradeday.wording import answer


def text_of(page, section):
    return re.search(f'<section id="{section}".*?</section>', page.read_text(), re.DOTALL)[0]


def test_a_settled_run_shows_its_twin_and_its_statement(tmp_path):
    columns = ["Trade Date", "Hour Ending", "Charge Code", "Amount"]
    statement = pd.DataFrame([(str(DAY), 3, 6475, 20), (str(DAY), 6, "<b>9", 1.5)], columns=columns)
    run = tradeday.settle(FLAT, meter(), power_mw=1, energy_mwh=4, statement=statement, out=tmp_path)
    assert f"<td>{run.resources['actual']['profit']:,.2f}</td>" in text_of(tmp_path / "report.html", "twin")
    stated = text_of(tmp_path / "report.html", "statement")
    assert "no such charge in the ledger" in stated and "&lt;b&gt;9" in stated.lower()


def test_a_forecast_error_goes_by_its_markets_own_name():
    declared = {x.key: x for x in answer.declared({"market_names": {"IFM": "DAM"}})}
    assert declared["forecast_mae_ifm"].heading("$") == "DAM forecast error (MAE), $/MWh"


def test_perfect_foresight_is_not_a_sweeps_lowest_case(tmp_path):
    prices = price_frame(days=2, IFM=lambda starts: starts.hour * 4)
    vary = {"forecaster": ["perfect", "recent"]}
    swept = tradeday.sweep(prices, vary, power_mw=1, energy_mwh=2, strategy="mpc", jobs=1)
    # Both cases must have run, or the page would have no second one to name.
    assert swept.table["profit"].notna().tolist() == [True, True]
    swept.report(tmp_path / "s.html")
    page = (tmp_path / "s.html").read_text()
    assert "The profit" in page and "Next profit" not in page and "Lowest profit" not in page
