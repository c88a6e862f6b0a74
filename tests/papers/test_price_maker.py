"""Mohsenian-Rad (2016), section V. Figures with congestion are from an independent script on the same tables."""

import pytest

import tradeday
from tests.support import cli

PRICES_WITH_THE_FLEET = [
    *(41.4, 37.9, 35.7, 35.6, 36.2, 43.0, 52.5, 57.0, 50.5, 44.7, 42.5, 41.8),
    *(41.1, 41.3, 41.9, 43.9, 47.6, 55.2, 63.0, 68.9, 66.0, 58.8, 52.6, 46.1),
]


def test_without_congestion_profit_cost_and_prices_are_the_papers():
    run = tradeday.run("ieee30-fleet")
    fleet, system = run.resources["fleet"], run.summary["system"]
    assert fleet["planned_revenue"] == pytest.approx(194_696, abs=0.01)
    assert round(fleet["net_revenue"]) == 194_696
    assert round(system["generation_cost"]) == 8_675_742
    assert system["price_limit_binding"] is False
    assert run.prices().query("node == '4'")["lmp"].tolist() == pytest.approx(PRICES_WITH_THE_FLEET)
    assert run.summary["foresight"]
    assert any("full information" in note for note in run.summary["notes"])
    assert not tradeday.audit(run).findings


@pytest.mark.parametrize(
    ("line", "profit", "limit_binds"),
    [(1, 193_056, False), (3, 201_847, False), (11, 199_067, False), (13, 585_856, True)],
)
def test_one_line_at_200_mw(line, profit, limit_binds):
    summary = cli("run", "ieee30-fleet", "--set", f"iso.line_limits_mw.{line}=200", "--json").json
    fleet = summary["resources"]["fleet"]
    assert fleet["planned_revenue"] == pytest.approx(profit, abs=1)
    assert fleet["net_revenue"] == pytest.approx(fleet["planned_revenue"], rel=1e-5)
    assert summary["system"]["price_limit_binding"] is limit_binds


def test_line_13s_profit_follows_the_price_limit():
    run = tradeday.run("ieee30-fleet", settings={"iso.line_limits_mw.13": 200, "iso.overload_price": 2000})
    assert run.resources["fleet"]["planned_revenue"] == pytest.approx(1_004_865, rel=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"fleet.bids": "self-schedule"},
        {"fleet.formulation": "complementarity"},
        {"fleet.buses": [4, 4, 4, 4]},
        {"market.day_ahead_tracks_soc": True},
    ],
)
def test_without_congestion_neither_bid_kind_nor_location_matters(settings):
    assert round(tradeday.run("ieee30-fleet", settings=settings).resources["fleet"]["net_revenue"]) == 194_696


def test_a_price_taker_plans_more_and_is_paid_less():
    table = tradeday.compare_fleet("ieee30-fleet")
    # Two cycles of 4,000 MWh on the paper's prices without storage.
    assert table.loc["price-taker", "planned_revenue"] == pytest.approx(4000 * (58.0 - 35.1 + 70.3 - 40.8))
    assert table.loc["price-taker", "net_revenue"] < table.loc["price-maker", "net_revenue"] - 1000
