from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.support import DAY, Script, cli, price_frame
from tradeday import Bid, InputError


def run(prices, strategy=None, settings=None, **table):
    table = {"power_mw": 2, "strategy": strategy and Script(strategy), **table}
    result = tradeday.run({"virtual": {"v": table}}, prices=prices, settings=settings)
    assert tradeday.audit(result).findings == []
    return result


def quarters(t):
    return np.array([20, 30, 40, 90])[t.minute // 15]


@pytest.mark.parametrize(("bid", "mw"), [(Bid(sell=[(1.5, 40), (0.5, 51)]), 1.5), (Bid(buy=[(2, 50)]), -2)])
def test_a_position_is_closed_out_at_the_mean_of_the_hours_fmm_prices(bid, mw):
    result = run(price_frame(IFM=50, FMM=quarters, RTD=999), lambda view: bid)
    assert result.resources["v"]["by_charge"] == approx(
        {"virtual_award": 24 * mw * 50, "virtual_closeout": -24 * mw * 45}
    )
    assert (result.resources["v"]["physical_value"], result.resources["v"]["spread_value"]) == approx((0, 24 * mw * 5))
    rows = result.dispatch()[["ifm_mw", "fmm_mw", "rtd_mw", "metered_mw"]].drop_duplicates()
    assert rows.to_numpy().tolist() == [approx([mw, 0, 0, 0])]


def test_without_fmm_prices_it_is_closed_out_in_rtd():
    result = run(price_frame(IFM=50, RTD=quarters), lambda view: Bid(sell=[(1, 0)]))
    assert result.resources["v"]["by_market"] == approx({"IFM": 24 * 50, "RTD": -24 * 45})


@pytest.mark.parametrize("bid", [Bid(1), Bid(sell=[(3, 0)]), Bid(reserves={"spin": (1, 0)})])
def test_self_schedules_oversized_bids_and_reserves_are_rejected(bid):
    figures = run(price_frame(IFM=50, FMM=40), lambda view: bid).resources["v"]
    assert (figures["rejected_bids"], figures["net_revenue"]) == (24, 0)


def history(real_time, **keys):
    prices = price_frame(DAY - timedelta(days=12), 13, IFM=50, FMM=real_time)
    return run(prices, settings={"from": DAY, **keys}).awards()


def test_the_built_in_strategy_takes_the_side_of_a_steady_spread_and_leaves_noise_alone():
    def real_time(t):
        return np.select([t.hour == 1, t.hour == 2, t.hour == 3], [45, 58, 49 + 30 * (t.day % 3 - 1)], 50.2)

    awards = history(real_time)
    assert dict(zip(awards.interval_start.dt.hour, awards.mw, strict=True)) == {1: 2, 2: -2}


def test_the_built_in_strategy_stays_out_when_fees_would_eat_the_spread():
    assert len(history(48)) == 24
    assert history(48, **{"market.market_services_fee_per_mwh": 1.6}).empty


@pytest.mark.parametrize(
    ("markets", "table", "settings", "message"),
    [
        ({"IFM": 1}, {}, {}, "virtual.v: .*closed out in real time"),
        ({"FMM": 1, "RTD": 1}, {}, {}, "has only FMM, RTD"),
        ({"IFM": 1, "FMM": 1}, {"markets": "fmm"}, {}, "day-ahead energy only"),
        ({"IFM": 1, "FMM": 1}, {"power_mw": 0}, {}, "power_mw"),
        (
            {"IFM": 1, "FMM": lambda t: np.where(t.hour == 9, np.nan, 1), "RTD": 1},
            {},
            {"market.layers": "ifm,rtd"},
            "gap on 2025-06-02",
        ),
    ],
)
def test_a_position_that_could_not_be_closed_out_is_refused(markets, table, settings, message):
    with pytest.raises(InputError, match=message):
        run(price_frame(**markets), settings=settings, **table)


def test_in_a_simulated_iso_virtual_supply_moves_the_day_ahead_price_and_is_gone_in_real_time():
    generators = {"cheap": {"bus": 1, "offer": [[100, 20]]}, "dear": {"bus": 1, "offer": [[100, 50]]}}
    iso = {"generator": generators, "load": {"town": {"bus": 1, "mw": 110}}, "history_days": 0}
    desk = {"power_mw": 30, "node": 1, "strategy": Script(lambda view: Bid(sell=[(30, 0)]))}
    result = tradeday.run({"from": DAY, "to": DAY, "market": {"layers": "ifm,fmm"}, "iso": iso, "virtual": {"v": desk}})
    # Day-ahead it displaces the dear generator, which real time must bring back.
    assert result.resources["v"]["by_charge"] == approx({"virtual_award": 720 * 20, "virtual_closeout": -720 * 50})
    assert tradeday.audit(result).findings == []


def test_a_users_own_file_bids_from_the_command_line(tmp_path):
    own = tmp_path / "own.py"
    own.write_text("from tradeday import Bid\nclass Short:\n  def bid(self, view):\n    return Bid(sell=[(1, -150)])\n")
    keys = ("to=2025-06-02", "battery={}", "virtual.v.power_mw=1", f"virtual.v.strategy={own}:Short")
    figures = cli("run", "demo", "--json", *(f"--set={key}" for key in keys)).json["resources"]["v"]
    assert (figures["strategy"], set(figures["by_charge"])) == ("Short", {"virtual_award", "virtual_closeout"})
