"""The bundled `coupled` scenario: ISO, fleet, DSO, battery and CHP in one run."""

import pandas as pd
import pytest

import tradeday
from tests.dso_support import run_with_a_copy_after_a_day

# Two days without the five-minute market keep these tests short.
SETTINGS = {"to": "2025-06-03", "market.layers": "ifm,fmm"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("coupled")


@pytest.fixture(scope="module")
def whole(folder):
    return run_with_a_copy_after_a_day("coupled", folder, settings=SETTINGS)


def test_everyones_books_balance(whole):
    ledger = whole.ledger()
    assert ledger.groupby(ledger.interval_start.dt.date).amount.sum().abs().max() < 1e-4
    assert all(abs(whole.resources[name]["net_revenue"]) > 1 for name in ("dso", "battery", "plant", "fleet"))
    assert set(whole.resources["plant"]["by_market"]) == {"DSO-DA", "DSO-RT"}
    assert tradeday.audit(whole).findings == []
    assert whole.summary["warnings"] == []


def test_the_feeder_pays_the_isos_price_at_its_substation(whole):
    prices = whole.prices().set_index("interval_start")
    for wholesale, feeder in (("IFM", "DSO-DA"), ("FMM", "DSO-RT")):
        at_bus_7 = prices[(prices.market == wholesale) & (prices.node == "7")].lmp
        at_substation = prices[(prices.market == feeder) & (prices.node == "1")].lmp
        pd.testing.assert_series_equal(at_substation, at_bus_7, atol=1e-6)


def test_it_resumes_exactly(whole, folder):
    played = []
    resumed = tradeday.run(
        "coupled", settings=SETTINGS, out=folder / "broken", resume=True, progress=lambda done, _: played.append(done)
    )
    assert played == [2]
    for table in ("ledger", "dispatch", "prices", "bids", "readings"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(whole, table)(), check_exact=True)
