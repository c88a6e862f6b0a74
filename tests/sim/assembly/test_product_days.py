"""A product that the market did not yet buy, or no longer buys."""

import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from scenarios.rule_sets import load_rule_set, rule_set_text
from tradeday import Bid, InputError
from tradeday.testing import check_run

SIZE = {"power_mw": 1, "energy_mwh": 4, "products": "energy,ecrs"}
LAUNCH = "from = 2023-06-10"
# No two hours tie, so that one schedule is the best.
RISING = np.tile(10.0 + 3 * np.arange(24), 4)


def ercot(days=LAUNCH):
    return tomllib.loads(rule_set_text("ercot").replace(LAUNCH, days))


def prices(before=np.nan):
    """8 to 11 June 2023, with energy at $20 and ECRS at $5 from the 10th."""
    starts = pd.date_range("2023-06-08", "2023-06-12", freq="h", tz="America/Chicago", inclusive="left")
    ecrs = np.where(starts.day < 10, before, 5.0)
    return pd.DataFrame({"interval_start": starts, "market": "IFM", "node": "HB_HOUSTON", "lmp": 20.0, "ecrs": ecrs})


def saved(folder, *frames):
    for number, frame in enumerate(frames):
        frame.to_csv(folder / f"{number}.csv", index=False)
    return [folder / f"{number}.csv" for number in range(len(frames))]


class HalfAMegawatt:
    def bid(self, view):
        assert set(view.recent_prices("IFM", 7, "ecrs")) <= {5.0}
        return Bid(reserves={"ecrs": (0.5, 0)}) if "ecrs" in view.gate.layers[0].products else None


def half(gaps="error"):
    return {**SIZE, "strategy": HalfAMegawatt, "gaps": gaps}


def paid_by_day(run):
    lines = run.ledger().query("charge == 'ifm_ecrs'")
    return lines.groupby(lines.interval_start.dt.day).amount.sum().to_dict()


@pytest.mark.parametrize("before", [np.nan, 0, 99, "no column"])
def test_nothing_is_paid_or_learnt_before_the_launch(tmp_path, before):
    frames = [prices()[:48].drop(columns="ecrs"), prices()[48:]] if before == "no column" else [prices(before)]
    files = saved(tmp_path, *frames)
    run = tradeday.backtest(files, strategy=HalfAMegawatt, **SIZE)
    check_run(run, every_bid_accepted=True)
    assert paid_by_day(run) == approx({10: 60, 11: 60})
    assert sum("2023-06-10" in note for note in run.summary["notes"]) == 1
    assert tradeday.value(files, **SIZE).revenue == approx(2 * 24 * 5)
    assert tradeday.check_prices(files)["series"][0]["ancillary"]["ecrs"] == {"intervals": 48, "gaps": 0, "mean": 5}


@pytest.mark.parametrize("gaps", ["error", "fill", "skip"])
def test_nothing_is_paid_after_the_last_day(gaps):
    run = tradeday.backtest(prices(5), rules=ercot("to = 2023-06-09"), **half(gaps))
    assert paid_by_day(run) == approx({8: 60, 9: 60})
    assert not run.summary["filled_intervals"] and not run.summary["skipped_days"]


def test_a_hole_after_the_launch_is_a_gap():
    holed = prices()
    holed.loc[80, "ecrs"] = np.nan
    with pytest.raises(InputError, match=r"gaps on 1 of 4 days.\n.*ecrs lacks 1 intervals"):
        tradeday.backtest(holed, **SIZE)
    assert tradeday.backtest(holed, **half("skip")).summary["skipped_days"] == ["2023-06-11"]
    assert tradeday.backtest(holed, **half("fill")).summary["filled_intervals"] == 1
    assert tradeday.check_prices(holed)["series"][0]["ancillary"]["ecrs"]["gaps"] == 1


def test_files_without_the_product_serve_only_days_before_its_launch():
    bare = prices().drop(columns="ecrs")
    notes = tradeday.backtest(bare, last_day="2023-06-09", **SIZE).summary["notes"]
    assert any("none is sold on 2 of the 2 days" in note for note in notes)
    with pytest.raises(InputError, match="hold no ecrs price"):
        tradeday.backtest(bare, **SIZE)


@pytest.mark.parametrize("strategy", [None, "mpc"])
def test_before_the_launch_a_bidder_trades_as_if_the_product_did_not_exist(strategy):
    frame = prices(99).assign(lmp=RISING)
    with_it, without = (
        tradeday.backtest(frame, strategy=strategy, last_day="2023-06-09", **SIZE | {"products": products}).dispatch()
        for products in ("energy,ecrs", "energy")
    )
    assert without.metered_mw.any()
    assert with_it.metered_mw.to_numpy() == approx(without.metered_mw.to_numpy(), abs=1e-6)


def test_bids_for_the_launch_day_are_the_same_whatever_came_later():
    frame = prices().assign(lmp=RISING)
    whole, then = (
        tradeday.bid(known, at="2023-06-09T09:00", soc_mwh=2, **SIZE).bids()
        for known in (frame, frame[:48].drop(columns="ecrs"))
    )
    assert len(whole)
    pd.testing.assert_frame_equal(whole, then)


def test_a_runs_own_exports_settle_to_its_ledger():
    run = tradeday.backtest(prices(0), **half())
    settled = tradeday.settle(prices(0), run.dispatch(), awards=run.awards(), twin=False)
    assert settled.resources["actual"]["by_charge"]["ifm_ecrs"] == approx(120)


def test_a_rule_set_without_dates_buys_on_every_day():
    assert paid_by_day(tradeday.backtest(prices(5), rules=ercot(""), **half())) == approx(
        dict.fromkeys(range(8, 12), 60)
    )
    with pytest.raises(InputError, match="ecrs lacks 48 intervals"):
        tradeday.backtest(prices(), rules=ercot(""), **SIZE)


def test_both_ends_are_days_on_which_it_is_bought():
    rules = load_rule_set(ercot("from = 2023-06-09\nto = 2023-06-10")).rules
    assert [rules.unbought(date(2023, 6, day)) for day in range(8, 12)] == [{"ecrs"}, set(), set(), {"ecrs"}]
    with pytest.raises(InputError, match=r"products.ecrs.*from \(2023-06-10\) is after to"):
        load_rule_set(ercot(f"{LAUNCH}\nto = 2023-06-09"))


@pytest.mark.parametrize("strategy", [None, "mpc"])
@pytest.mark.parametrize(("days", "offered_on"), [(LAUNCH, {10, 11}), ("to = 2023-06-09", {8, 9})])
def test_it_is_offered_only_on_its_days(strategy, days, offered_on):
    run = tradeday.backtest(prices(99).assign(lmp=RISING), strategy=strategy, rules=ercot(days), **SIZE)
    check_run(run, every_bid_accepted=True)
    offered = set(run.bids().query("product == 'ecrs'").interval_start.dt.day)
    assert offered and offered <= offered_on


@pytest.mark.parametrize("strategy", [None, "mpc"])
def test_no_power_is_held_back_for_a_product_that_has_ended(strategy):
    frame, rules = prices(99).assign(lmp=RISING), ercot("to = 2023-06-09")
    with_it, without = (
        tradeday.backtest(frame, strategy=strategy, rules=rules, first_day="2023-06-10", **SIZE | {"products": sold})
        for sold in ("energy,ecrs", "energy")
    )
    assert without.dispatch().metered_mw.any()
    assert with_it.dispatch().metered_mw.to_numpy() == approx(without.dispatch().metered_mw.to_numpy(), abs=1e-6)


def test_settle_needs_no_price_after_the_last_day_and_refuses_an_award_there():
    ended = ercot("to = 2023-06-09")
    run = tradeday.backtest(prices(5), rules=ended, **half())
    keys = {"schedule": run.dispatch(), "awards": run.awards(), "twin": False}
    assert tradeday.settle(prices(5), rules=ended, **keys).resources["actual"]["by_charge"]["ifm_ecrs"] == approx(120)
    with pytest.raises(InputError, match="only up to 2023-06-08, so the asset's other awards"):
        tradeday.settle(prices(5), rules=ercot("to = 2023-06-08"), gaps="fill", **keys)


def test_a_run_resumed_across_the_launch_is_the_unbroken_one(tmp_path):
    files = saved(tmp_path, prices(0).assign(lmp=RISING))

    def stop(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tradeday.backtest(files, out=tmp_path / "run", progress=stop, **SIZE)
    resumed = tradeday.backtest(files, out=tmp_path / "run", resume=True, **SIZE)
    assert paid_by_day(resumed)
    pd.testing.assert_frame_equal(resumed.ledger(), tradeday.backtest(files, **SIZE).ledger())


def test_a_product_that_joins_two_columns_has_its_days_too(tmp_path):
    rules = tomllib.loads(rule_set_text("nyiso"))
    rules["products"]["regulation"]["from"] = date(2023, 6, 10)
    frame = prices(0).rename(columns={"ecrs": "reg_up"}).assign(reg_down=1.0, timezone="America/Chicago")
    run = tradeday.backtest(frame, rules=rules, **SIZE | {"products": "regulation"})
    check_run(run, every_bid_accepted=True)
    assert run.prices().regulation.fillna(-1).tolist() == [-1] * 48 + [6] * 48
