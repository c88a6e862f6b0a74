"""Faqiry et al. (2017): the 14:00 checks that follow from its tables 2 and 3, and its findings over a day."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest

import tradeday
from tests.dso_support import by_bus, by_resource, runs
from tests.support import cli

DAY = tomllib.loads(tradeday.example("ieee13-auction"))
PRICE = DAY["prices"]["hourly"]["ifm"]


def exported(folder, *settings):
    assert cli("run", "ieee13-2pm", "--out", folder, *settings, "--json").json["warnings"] == []
    prices, dispatch = (pd.read_csv(io.StringIO(cli("export", folder, table).out)) for table in ("prices", "dispatch"))
    at_two = dispatch[dispatch.interval_start.str.contains("T14:00")].set_index("resource").metered_mw
    return prices[prices.market == "DSO-DA"], at_two


def test_without_export_only_base_load_is_served_at_33_75(tmp_path):
    prices, mw = exported(tmp_path)
    assert prices.node.nunique() == 13
    assert set(prices.lmp) == set(prices.energy) == {33.75}
    assert set(prices.congestion) == set(prices.voltage) == {0.0}
    assert mw[["DG7", "DG13", "dso"]].tolist() == pytest.approx([2.30, 0.07, 0.0])
    assert mw.filter(like="LA").sum() == pytest.approx(-2.37)


def test_with_export_both_generators_run_full_at_39_80(tmp_path):
    prices, mw = exported(tmp_path, "--set", "dso.export=true")
    assert set(prices.lmp) == {39.80}
    assert mw[["DG7", "DG13", "dso"]].tolist() == pytest.approx([2.8, 1.5, 1.93])


@pytest.fixture(scope="module")
def day():
    return tradeday.clear_feeder("ieee13-auction", PRICE)


def test_dlmps_part_across_line_2_3_when_it_is_full_and_only_then(day):
    dlmp, line = by_bus(day), day.lines[day.lines.line == "2-3"].set_index("interval")
    full = line.flow_mva >= line.rating_mva * np.cos(np.pi / 32) - 1e-6
    assert full.any() and all(12 <= hour < 18 for hour in full[full].index)
    assert (dlmp["3"] - dlmp["2"])[full].min() > 1
    assert (dlmp["3"] == dlmp["2"])[~full].all()
    assert (dlmp["4"] == dlmp["3"]).all()
    assert dlmp.drop(columns=["3", "4"]).nunique(axis=1).max() == 1
    assert (day.lines.flow_mva <= day.lines.rating_mva + 1e-6).all()


def test_an_elastic_block_is_served_only_when_its_bid_reaches_the_dlmp(day):
    served, refused = 0, 0
    for name, load in DAY["dso"]["load"].items():
        size = np.array(DAY["dso"]["shapes"]["load"])
        level = np.array(DAY["dso"]["shapes"].get(load.get("price_shape"), 1.0))
        dlmp, left_mw = by_bus(day)[str(load["bus"])], -by_resource(day)[name] - load["base_mw"] * size
        assert left_mw.min() > -1e-9
        for mw, price in load["blocks"]:
            taken = left_mw > 1e-7
            assert (price * level >= dlmp - 1e-6)[taken].all()
            # The converse holds wherever the block's reactive power costs nothing.
            free = by_bus(day, "reactive_price")[str(load["bus"])].abs() < 1e-3
            assert (left_mw >= mw * size - 1e-7)[free & (price * level > dlmp + 1e-3)].all()
            served, refused, left_mw = served + taken.sum(), refused + (~taken).sum(), left_mw - mw * size
    assert served > 50 and refused > 50


def test_minimum_hours_hold_and_shortening_them_never_lowers_surplus():
    surpluses = []
    for hours in (6, 4, 3, 2, 1):
        keys = [f"dso.storage.{name}.min_{way}_h" for name in ("EES3", "EES7") for way in ("charge", "discharge")]
        settings = dict.fromkeys(keys, hours) | {"solver.relative_gap": 0}
        auction = tradeday.clear_feeder("ieee13-auction", PRICE, settings=settings)
        for name in ("EES3", "EES7"):
            mw = by_resource(auction)[name]
            assert min(runs(mw)) >= hours
            assert mw[mw != 0].abs().between(0.02 - 1e-9, 0.05 + 1e-9).all()
        surpluses.append(auction.surplus)
    assert np.diff(surpluses).min() > -1e-6
    assert surpluses[-1] > surpluses[0] + 0.1


def test_a_store_loses_energy_both_ways_unlike_the_papers_misprint(day):
    mw, soc_mwh = by_resource(day)["EES3"], by_resource(day, "soc_mwh")["EES3"]
    assert mw[0] == pytest.approx(-0.05)
    assert soc_mwh[0] == pytest.approx(0.1 + 0.05 * 0.95, abs=2e-4)
    assert soc_mwh.iloc[-1] - 0.1 < -mw.sum()


def test_the_timeline_holds_the_same_auction_as_the_plain_function(day):
    run = tradeday.run("ieee13-auction")
    prices = run.prices().query("market == 'DSO-DA'")
    np.testing.assert_allclose(prices.lmp, day.buses.lmp, atol=1e-6)
    # The paper fills line 2-3 without losses, so with them it is over its rating.
    assert len(run.summary["warnings"]) == 2
    assert all("AC power flow breaks a line limit" in words and "2-3" in words for words in run.summary["warnings"])
    assert tradeday.audit(run).findings == []
    for name in ("EES3", "EES7"):
        assert min(runs(run.dispatch().query(f"resource == {name!r}").metered_mw)) >= 36
