"""What a feeder must say, must not foresee, and must not let pass its audit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from markets.dso.accounts import LOSS_INCOME, MARGINS
from tests.dso_support import by_resource, chain, clear, run_with_a_copy_after_a_day, save
from tests.support import DAY, ZONE, Script, copy_and_tamper, price_frame
from tradeday import Bid, InputError

TOWN = {"bus": 1, "base_mw": 2}
ROOT = Path(__file__).parents[3]
NOON = pd.Timestamp(f"{DAY} 12:00", tz=ZONE)


def remarks(result):
    return " ".join([*result.summary["notes"], *result.summary["warnings"]])


def battery(bid):
    return {"battery": {"b": {"power_mw": 1, "energy_mwh": 4, "feeder_bus": 1, "strategy": Script(bid)}}}


def shape_file(path, after_noon):
    starts = pd.date_range(NOON - pd.Timedelta(days=2.5), periods=72, freq="h")
    real = np.where(starts >= NOON, after_noon, 1.0)
    pd.DataFrame({"interval_start": starts, "real": real}).to_csv(path, index=False)
    return [path]


@pytest.mark.parametrize(("kind", "table"), [("load", TOWN), ("renewable", {"bus": 0, "power_mw": 2})])
def test_a_forecast_from_the_past_foresees_neither_load_nor_weather(run_feeder, tmp_path, kind, table):
    def bids(after_noon):
        keys = {kind: {"a": table | {"shape": "past", "actual_shape": "real"}}, "export": True}
        files = shape_file(tmp_path / "shapes.csv", after_noon)
        result = run_feeder(price_frame(IFM=30, FMM=40), {"rating_mva": 1.5}, shape_files=files, **keys)
        assert not result.summary["foresight"]
        return result.bids().query("submitted < @NOON").astype(str).values.tolist()

    assert bids(0.2) == bids(3.0) != []


@pytest.mark.parametrize(
    "keys",
    [
        {"load": {"a": TOWN | {"shape": "real"}}},
        {"load": {"a": TOWN | {"shape": "real", "actual_shape": "real", "forecast_error": 0.1}}},
        {"renewable": {"a": {"bus": 1, "power_mw": 1, "shape": "real"}}},
        {"generator": {"a": {"bus": 1, "blocks": [[1, 20]], "price_shape": "real"}}},
    ],
)
def test_bids_that_follow_what_will_happen_mark_the_run(run_feeder, tmp_path, keys):
    result = run_feeder(price_frame(IFM=30), shape_files=shape_file(tmp_path / "shapes.csv", 0.5), **keys)
    assert result.summary["foresight"] and "actual_shape" in remarks(result)


def test_no_dlmp_tells_of_an_intervals_load_before_it_starts(run_feeder):
    ahead_s = []

    def peek(view):
        ahead_s.append(view.published_until_s("RTD") - 900 - view.now_s)

    run_feeder(
        price_frame(FMM=30),
        more=battery(peek),
        settings={"market.rebid": "interval", "market.fmm.run_min": 25},
        load={"town": TOWN},
    )
    assert len(ahead_s) == 96 and max(ahead_s) <= 0


@pytest.mark.parametrize(
    "rules", ["generic", "caiso", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ercot", "nyiso", "nem"))]
)
def test_losses_settle_under_every_rule_set(run_feeder, rules):
    markets = {"RTD": 40} if rules == "nem" else {"IFM": 40, "FMM" if rules in ("generic", "caiso") else "RTD": 40}
    result = run_feeder(
        price_frame(**markets), {"r_ohm": 0.02}, settings={"market.rules": rules}, load={"town": TOWN}, losses=True
    )
    # The current I solves I (1 - 0.02 I) = 2, and one more MW takes 1 / sqrt(0.84).
    loss_mw, dso = (1 - 0.84**0.5) / 0.04 - 2, result.resources["dso"]
    assert dso["losses_mwh"] == approx(24 * loss_mw)
    assert result.resources["town"]["net_revenue"] == approx(-24 * 2 * 40 / 0.84**0.5)
    assert dso["loss_surplus"] == approx(24 * 40 * (2 / 0.84**0.5 - 2 - loss_mw))
    assert (dso["wholesale_imbalance"], dso["net_revenue"]) == approx((0, dso["loss_surplus"]), abs=1e-4)
    assert result.summary["warnings"] == [] and tradeday.audit(result).findings == []


def test_a_price_that_comes_late_is_not_dispatched_on(run_feeder):
    prices = price_frame(IFM=30, FMM=lambda starts: 100 + starts.hour * 4 + starts.minute // 15)
    result = run_feeder(prices, settings={"market.rules": "generic"}, load={"town": TOWN})
    assert result.prices().query("market == 'DSO-RT' and node == '1'").lmp.tolist() == [30, *range(100, 195)]
    assert "the price of 15 minutes before" in remarks(result)


@pytest.mark.parametrize(("money", "size"), [(25, 1), (1, 100), (0.01, 0.1)])
def test_scaling_money_or_size_scales_the_result(run_feeder, money, size):
    def profits(money, size):
        result = run_feeder(
            price_frame(IFM=lambda starts: money * (30 + starts.hour)),
            {"r_ohm": 0.01 / size, "rating_mva": 1.9 * size},
            settings={"market.bid_cap": 1000 * money},
            losses=True,
            load={"town": {"bus": 1, "base_mw": 2 * size, "blocks": [[size, 45.5 * money]]}},
            generator={"g": {"bus": 1, "blocks": [[0.5 * size, 20 * money], [2 * size, 50.5 * money]]}},
        )
        return {name: one["profit"] / money / size for name, one in result.resources.items()}

    assert profits(money, size) == approx(profits(1, 1), rel=2e-3)


def test_a_block_beyond_the_days_cap_is_bid_at_the_cap_and_named(run_feeder, tmp_path):
    rules = tmp_path / "rules.toml"
    rules.write_text(
        (ROOT / "markets/rules/bundled/caiso.toml").read_text() + "\n[[limits]]\nfrom = 2026-01-01\nbid_cap = 2000\n"
    )
    generator = {"g": {"bus": 1, "blocks": [[1, 1500]]}}
    result = run_feeder(price_frame(IFM=30), settings={"market.rules": rules}, load={"town": TOWN}, generator=generator)
    assert "market.bid_cap" in remarks(result) and result.resources["dso"]["rejected_bids"] == 0


def test_merged_blocks_a_cut_schedule_and_free_fuel_are_named(run_feeder):
    engines = {f"g{n}": {"bus": 1, "min_mw": 0.01, "blocks": [[0.01, 50 + n]]} for n in range(12)}
    more = battery(lambda view: None if view.gate.day_ahead else Bid(-0.1))
    words = remarks(
        run_feeder(
            price_frame(IFM=30, FMM=30),
            {"rating_mva": 1.8},
            more,
            {"market.max_segments": 3},
            load={"town": TOWN},
            generator=engines,
        )
    )
    assert "market.max_segments" in words and "min_mw of g0" in words and "the self-schedule of b is cut" in words


def test_a_battery_on_the_feeder_trades_at_no_filled_price(run_feeder):
    prices = price_frame(IFM=80, FMM=20)
    gap = (prices.market == "FMM") & prices.interval_start.dt.hour.between(6, 17)

    def sell_in_the_gap(view):
        in_gap = 6 <= view.calendar.wall_s(view.window)[0] % 86400 // 3600 < 18
        return Bid(sell=[(1, 10)]) if in_gap and not view.gate.day_ahead else None

    more = battery(sell_in_the_gap)
    result = run_feeder(prices[~gap], more=more, settings={"prices.gaps": "fill"}, load={"town": TOWN})
    assert result.resources["b"]["net_revenue"] == 0 and "was filled in" in remarks(result)


def test_a_stores_opening_charge_is_no_income(run_feeder):
    store = {"bus": 1, "power_mw": 1, "energy_mwh": 4, "round_trip": 1, "charge_price": 10, "discharge_price": 20}
    figures = run_feeder(price_frame(IFM=50), load={"town": TOWN}, storage={"s": store}).resources["s"]
    assert (figures["net_revenue"], figures["adjusted_revenue"]) == approx((100, 0), abs=1e-6)


def test_a_forecast_error_that_breaks_a_limit_at_the_meter_is_named(run_feeder):
    result = run_feeder(price_frame(IFM=30), {"rating_mva": 2.1}, load={"town": TOWN | {"actual_shape": 1.25}})
    assert "as metered, an AC power flow breaks a line limit" in remarks(result)


def test_a_list_of_quarter_hours_needs_its_step():
    sun = {"sun": {"bus": 1, "power_mw": 1, "shape": [0] * 25 + [1] * 46 + [0] * 25}}
    with pytest.raises(InputError, match=r"96 values.* 15 minutes each, set dso.shape_step_min"):
        clear(chain({}), 30, renewable=sun)
    made_mw = by_resource(clear(chain({}), 30, renewable=sun, export=True, shape_step_min=15)).sun
    assert made_mw.tolist() == [0] * 6 + [0.75] + [1] * 10 + [0.75] + [0] * 6


def test_prices_by_the_quarter_hour_need_their_step():
    def auction(**keys):
        return tradeday.clear_feeder({"dso": {"load": {"town": TOWN}}}, [30] * 96, feeder=chain({}), **keys)

    assert "step_min" in auction().warnings[0]
    assert (auction(step_min=15).warnings, auction(step_min=15).surplus) == ((), approx(-24 * 2 * 30))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"load": {"town": TOWN}}, ["shed at feeder bus 1 (24 intervals)", "24.000 MWh", "dso.shed_price"]),
        ({"renewable": {"sun": {"bus": 1, "power_mw": 1}}}, ["24.000 MWh of renewable", "dso.export"]),
        ({"renewable": {"sun": {"bus": 1, "power_mw": 1, "shape": 80}}}, ["takes sun above power_mw"]),
        ({"shapes": {"evening": 2}, "bus_load": {"shape": 0.5}}, ["nobody uses: evening", "dso.bus_load"]),
    ],
)
def test_one_auction_says_what_it_sheds_or_leaves_unused(keys, words):
    said = " ".join(clear(chain({"rating_mva": 1}), 30, polygon_sides=4, **keys).warnings)
    assert [part for part in words if part not in said] == []


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("losses")
    engine = {"bus": 1, "blocks": [[0.2, 20], [1, 60]], "reactive_share": 0.3, "price_shape": [1, 1.1] * 12}
    dso = {
        "feeder": save(chain({"r_ohm": 0.01, "x_ohm": 0.01, "rating_mva": 1.7}), folder / "feeder"),
        "losses": True,
        "load": {"town": TOWN | {"reactive_share": 0.3, "forecast_error": 0.05}},
        "generator": {"g": engine},
    }
    prices = price_frame(days=2, IFM=30)
    return folder, {"dso": dso}, prices, run_with_a_copy_after_a_day({"dso": dso}, folder, prices=prices)


def test_a_run_with_losses_resumes_exactly(stored):
    folder, scenario, prices, whole = stored
    resumed = tradeday.run(scenario, prices=prices, out=folder / "broken", resume=True)
    pd.testing.assert_frame_equal(whole.ledger(), resumed.ledger())
    assert tradeday.audit(whole).findings == []


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE dispatch SET cost = cost + 0.01 WHERE unit = 'g'",
        "UPDATE dispatch SET cost = 1 WHERE unit = 'town'",
        "UPDATE dispatch SET cost = 1 WHERE unit = 'dso'",
        "DELETE FROM ledger WHERE rowid = (SELECT max(rowid) FROM ledger WHERE charge = 'feeder_settlement')",
        "UPDATE ledger SET quantity = 2 * quantity, price = price / 2 WHERE charge = 'feeder_settlement'",
        "UPDATE readings SET value = 0 WHERE name = 'loss_mw'",
        "UPDATE prices SET loss = 0 WHERE market = 'DSO-DA'",
        *(f"UPDATE figures SET value = value + 1 WHERE name = '{name}'" for name in (*MARGINS.values(), LOSS_INCOME)),
    ],
)
def test_the_audit_notices(stored, tmp_path, damage):
    copy_and_tamper(stored[0] / "whole", tmp_path, damage)
    assert not tradeday.audit(tmp_path).passed
