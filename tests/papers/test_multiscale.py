"""Dowling, Kumar and Zavala (2017), and physical figures from an independent MILP, on the Daggett prices of 2015."""

import pytest
from pytest import approx

import tradeday


@pytest.fixture
def daggett(real_prices):
    return real_prices / "daggett-2015"


@pytest.mark.parametrize(
    ("market", "energy_mwh", "first_day", "expected"),
    [
        ("ifm", 1, "2015-01-01", approx(10_478.00, abs=0.5)),
        ("ifm", 4, "2015-02-01", approx(27_770.64, abs=0.5)),
        ("rtd", 4, "2015-02-01", approx(90_164, rel=1e-3)),
    ],
)
def test_physical_figures(daggett, market, energy_mwh, first_day, expected):
    battery = {"power_mw": 1, "energy_mwh": energy_mwh, "initial_soc_mwh": 0}
    assert tradeday.value(daggett / f"{market}.csv", **battery, first_day=first_day).revenue == expected


def test_table_5_energy_in_all_markets_and_virtual_bids(daggett):
    result = tradeday.value(daggett, power_mw=1, energy_mwh=1, virtual_mw=1, conventions="paper").summary["resources"]
    assert result["battery"]["revenue"] == approx(136_400, rel=0.01)
    assert result["virtual"]["revenue"] == approx(64_700, rel=0.01)


def test_table_2s_order_holds_for_the_chp(daggett):
    days = {"first_day": "2015-03-07", "last_day": "2015-03-09"}
    matrix = tradeday.value("chp", prices=daggett, **days, conventions="paper", matrix=True).matrix()
    saving = matrix.pivot(index="product_set", columns="market_set", values="saving")
    assert (saving["both"] >= saving["real-time"]).all()
    assert (saving["real-time"] > saving["day-ahead"]).all()
    assert (saving.loc["energy and regulation"] > saving.loc["energy"]).all()
    assert (saving.loc["all products"] >= saving.loc["energy and regulation"] - 0.01).all()
