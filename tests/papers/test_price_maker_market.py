"""The market of Mohsenian-Rad (2016), "Coordinated price-maker operation of large energy storage units", section V,
before any storage joins it.
"""

from statistics import mean

from pytest import approx

import tradeday

SCENARIO = {"from": "2014-03-03", "market": {"layers": "ifm"}, "iso": {"case": "ieee30"}}
PRICES = [41.4, 37.9, 35.7, 35.1, 36.2, 43.0, 52.5, 58.0, 50.5, 44.7, 42.5, 41.8]
PRICES += [41.1, 40.8, 41.9, 43.9, 47.6, 55.2, 63.0, 70.3, 66.0, 58.8, 52.6, 46.1]


def test_prices_and_cost_without_congestion():
    run = tradeday.run(SCENARIO)
    assert run.prices().groupby("node")["lmp"].agg(list).tolist() == [PRICES] * 30
    assert run.summary["system"]["generation_cost"] == approx(8_874_464, abs=1e-3)


def test_each_line_in_turn_at_200_mw():
    systems = [
        tradeday.run(SCENARIO, settings={f"iso.line_limits_mw.{line}": 200}).summary["system"] for line in range(1, 42)
    ]
    costs = [system["generation_cost"] for system in systems if not system["price_limit_binding"]]
    assert len(systems) - len(costs) == 18
    # The paper prints 8,910,387. An independent script on its tables gives this.
    assert round(mean(costs)) == 8_910_386
