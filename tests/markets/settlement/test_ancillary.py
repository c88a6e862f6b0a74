"""Ancillary services from bid to ledger, against hand calculations. The battery is 1 MW, 4 MWh and lossless."""

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.support import DAY, price_frame, run_battery
from tradeday import Bid, InputError

ALL = "energy,reg_up,reg_down,spin,non_spin"
PRICES = {"lmp": 30, "reg_up": 10, "reg_down": 6, "spin": 4, "non_spin": 1}
UNCALLED = {"market.reg_up_use": 0, "market.reg_down_use": 0}
# CAISO's own limits on awards have their tests in tests/sim/loop/test_unstated_limits.py.
UNLIMITED = {"market.fmm_reserve_share": 1, "market.energy_bid_share": 0}
# Trades nothing at any price here, but lets the market move the battery either way.
OPEN = {"sell": [(1, 1000)], "buy": [(1, -150)]}


def at_noon(day_ahead=None, real_time=None, always=None):
    """A strategy that bids for the hour from 12:00. `always` is its real-time bid for the other hours."""

    def bid(view):
        hours = view.calendar.wall_s(view.window) % 86400 // 3600
        noon, other = (day_ahead, None) if view.gate.day_ahead else (real_time, always)
        return [noon if hour == 12 else other for hour in hours]

    return bid


def run(strategy, settings=UNCALLED, markets=("IFM",), prices=None, **battery):
    columns = {market: {"lmp": 30} if market == "RTD" else PRICES for market in markets} | (prices or {})
    result = run_battery(price_frame(**columns), strategy, UNLIMITED | settings, **{"products": ALL, **battery})
    assert result.resources["b"]["rejected_bids"] == result.summary["system"]["failed_solves"] == 0
    assert tradeday.audit(result).findings == []
    return result


def charges(result):
    return result.resources["b"]["by_charge"]


def outage(start, end, available=0.0):
    return [{"start": f"{DAY}T{start}", "end": f"{DAY}T{end}", "available": available, "forced": True}]


def test_an_offer_clears_at_or_below_the_price_and_is_paid_the_price():
    bid = Bid(reserves={"reg_up": (0.5, 10), "reg_down": (1, 6.01), "spin": (0.25, 1)})
    assert charges(run(at_noon(bid))) == approx({"ifm_reg_up": 5, "ifm_spin": 1})


def test_headroom_goes_to_the_product_with_the_most_surplus():
    bid = Bid(reserves={"reg_up": (1, 8), "spin": (0.6, 1), "non_spin": (1, 0)})
    assert charges(run(at_noon(bid))) == approx({"ifm_spin": 0.6 * 4, "ifm_reg_up": 0.4 * 10})


@pytest.mark.parametrize(("offer", "expected"), [(19, {"ifm_energy": 30}), (21, {"ifm_reg_up": 10})])
@pytest.mark.parametrize("layer", ["IFM", "FMM"])
def test_energy_and_reserves_compete_for_the_same_megawatt(layer, offer, expected):
    bid = Bid(sell=[(1, offer)], reserves={"reg_up": (1, 0)})
    earned = charges(run(at_noon(bid, bid), markets=[layer]))
    assert earned == approx({name.replace("ifm", layer.lower()): value for name, value in expected.items()})


def test_a_charging_battery_sells_more_than_its_rating_upward():
    assert charges(run(at_noon(Bid(-1, reserves={"spin": (2, 0)})))) == approx({"ifm_energy": -30, "ifm_spin": 8})


@pytest.mark.parametrize(("layer", "hours"), [("IFM", 1), ("FMM", 0.5)])
@pytest.mark.parametrize(
    ("product", "soc_mwh", "one_hour_mw"), [("spin", 0.4, 0.4 * 0.9), ("reg_down", 3.7, 0.3 / 0.9)]
)
def test_stored_energy_and_room_limit_an_award_after_losses(layer, hours, product, soc_mwh, one_hour_mw):
    bid = Bid(reserves={product: (1, 0)})
    result = run(at_noon(bid, bid), markets=[layer], initial_soc_mwh=soc_mwh, round_trip=0.81)
    assert charges(result) == approx({f"{layer.lower()}_{product}": one_hour_mw / hours * PRICES[product]})


def test_the_ramp_rate_limits_an_award_to_ten_minutes_of_it():
    assert charges(run(at_noon(Bid(reserves={"spin": (1, 0)})), ramp_mw_per_min=0.03)) == approx({"ifm_spin": 0.3 * 4})


@pytest.mark.parametrize(("total_mw", "added"), [(0.9, {"fmm_spin": 0.5 * 12}), (0.4, {}), (0.1, {})])
def test_the_fmm_pays_only_for_what_it_adds_and_never_takes_an_award_away(total_mw, added):
    strategy = at_noon(Bid(reserves={"spin": (0.4, 0)}), Bid(reserves={"spin": (total_mw, 0)}))
    result = run(strategy, markets=["IFM", "FMM", "RTD"], prices={"FMM": PRICES | {"spin": 12}})
    assert charges(result) == approx({"ifm_spin": 0.4 * 4} | added)


def test_capacity_sold_day_ahead_is_not_sold_again_as_energy_or_as_another_product():
    """Awards that fit singly and not together, as reported in ASSUME 847."""
    strategy = at_noon(Bid(reserves={"spin": (0.7, 0)}), Bid(sell=[(1, 25)], reserves={"reg_up": (1, 0)}))
    result = run(strategy, markets=["IFM", "FMM", "RTD"], prices={"RTD": 900})
    assert charges(result) == approx({"ifm_spin": 0.7 * 4, "fmm_reg_up": 0.3 * 10})


def test_called_regulation_moves_the_charge_and_settles_at_the_last_price():
    settings = {"market.reg_up_use": 0.3, "market.reg_down_use": 0.2}
    bid = Bid(reserves={"reg_up": (1, 0), "reg_down": (0.5, 0)})
    result = run(at_noon(bid), settings, ["IFM", "RTD"], {"RTD": 50}, round_trip=0.64, wear_cost_per_mwh=7)
    assert charges(result) == approx({"ifm_reg_up": 10, "ifm_reg_down": 3, "regulation_energy": 0.2 * 50})
    assert result.dispatch().soc_mwh.iloc[-1] == approx(2 - 0.3 / 0.8 + 0.1 * 0.8)
    assert result.resources["b"]["own_costs"] == approx(0.3 * 7)


def test_no_pay_takes_back_the_missing_part_at_the_award_weighted_price():
    strategy = at_noon(Bid(reserves={"spin": (0.4, 0)}), Bid(reserves={"spin": (1, 0)}))
    prices = {"FMM": PRICES | {"spin": 9}}
    result = run(strategy, markets=["IFM", "FMM", "RTD"], prices=prices, outages=outage("12:30", "13:00", 0.25))
    assert charges(result) == approx({"ifm_spin": 1.6, "fmm_spin": 5.4, "spin_no_pay": -0.75 * 0.5 * 7})


def test_the_poorest_product_goes_unpaid_first():
    bid = Bid(reserves={"reg_up": (0.3, 0), "spin": (0.3, 0), "non_spin": (0.4, 0)})
    earned = charges(run(at_noon(bid), outages=outage("12:00", "13:00", 0.5)))
    assert earned == approx(
        {"ifm_reg_up": 3, "ifm_spin": 1.2, "ifm_non_spin": 0.4, "spin_no_pay": -0.4, "non_spin_no_pay": -0.4}
    )


def test_an_award_won_on_a_charge_that_is_not_there_is_charged_back():
    def boast(view):
        return [Bid(initial_soc_mwh=4), *at_noon(Bid(reserves={"spin": (1, 0)}))(view)[1:]]

    assert charges(run(boast, initial_soc_mwh=0.1)) == approx({"ifm_spin": 4, "spin_no_pay": -0.8 * 4})


def test_upward_capacity_is_charged_back_once_the_days_cycles_are_spent():
    def spend_first(view):
        return [Bid(1), *at_noon(Bid(reserves={"spin": (1, 0)}))(view)[1:]]

    assert charges(run(spend_first, cycles_per_day=0.25)) == approx({"ifm_energy": 30})
    blind = UNCALLED | {"market.day_ahead_tracks_soc": False}
    assert charges(run(spend_first, blind, cycles_per_day=0.25)) == approx(
        {"ifm_energy": 30, "ifm_spin": 4, "spin_no_pay": -4}
    )


def test_regulation_that_is_called_and_not_followed_is_charged_back_even_with_no_energy_rule():
    settings = {"market.real_time_reserve_h": 0, "market.day_ahead_tracks_soc": False, "market.reg_up_use": 0.5}
    earned = charges(run(at_noon(Bid(reserves={"reg_up": (1, 0)})), settings, initial_soc_mwh=0.2))
    assert earned == approx({"ifm_reg_up": 10, "regulation_energy": 15, "uninstructed_energy": -9, "reg_up_no_pay": -6})


@pytest.mark.parametrize(("minutes", "no_pay"), [(60, {}), (0, {"spin_no_pay": -4 * (6 + 5 + 4 + 3 + 2 + 1) / 6 / 12})])
def test_real_time_charges_an_empty_battery_in_time_for_an_award_that_it_sees_coming(minutes, no_pay):
    settings = UNCALLED | {"market.day_ahead_tracks_soc": False, "market.reserve_look_ahead_min": minutes}
    strategy = at_noon(Bid(reserves={"spin": (1, 0)}), Bid(**OPEN), Bid(**OPEN))
    result = run(strategy, settings, ["IFM", "RTD"], initial_soc_mwh=0)
    assert charges(result) == approx({"ifm_spin": 4, "rtd_energy": -0.5 * 30} | no_pay)


def test_a_cheap_product_does_not_hold_a_full_battery_still_while_regulation_goes_unbacked():
    settings = UNCALLED | {"market.day_ahead_tracks_soc": False, "market.reserve_look_ahead_min": 0}
    strategy = at_noon(Bid(reserves={"reg_down": (1, 0), "non_spin": (1, 0)}), Bid(**OPEN))
    earned = charges(run(strategy, settings, ["IFM", "RTD"], initial_soc_mwh=4))
    # Half an hour of discharge makes the room, at the cost of the non-spin.
    assert (earned["non_spin_no_pay"], earned["reg_down_no_pay"]) == approx((-0.5, -6 * 21 / 72))


def test_a_dispatch_leaves_room_in_the_ramp_for_the_regulation_on_top_of_it():
    strategy = at_noon(Bid(reserves={"reg_up": (0.2, 0)}), Bid(sell=[(0.8, 0)]))
    result = run(strategy, {"market.reg_up_use": 0.25}, ["IFM", "RTD"], ramp_mw_per_min=0.02)
    hour = result.dispatch().iloc[144:156]
    assert hour.rtd_mw[:3].tolist() == approx([0.05, 0.15, 0.25])
    assert hour.metered_mw.tolist() == approx((hour.rtd_mw + 0.05).tolist())


@pytest.mark.parametrize(("posted", "up_price"), [({}, 0.1), ({"mileage_up": 0.5}, 0.5)])
def test_mileage_is_paid_on_backed_capacity_at_the_posted_price_or_else_the_set_one(posted, up_price):
    settings = UNCALLED | {"regulation.mileage_per_h": 10, "regulation.accuracy": 0.8, "market.mileage_price": 0.1}
    bid = Bid(reserves={"reg_up": (1, 0), "reg_down": (0.25, 0)})
    earned = charges(
        run(at_noon(bid), settings, prices={"IFM": PRICES | posted}, outages=outage("12:00", "13:00", 0.5))
    )
    assert (earned["mileage_up"], earned["mileage_down"]) == approx((0.5 * 8 * up_price, 0.25 * 8 * 0.1))


@pytest.fixture
def square_wave(tmp_path):
    """Each five minutes asks for 0.8 up for three of them, then 0.5 down for two."""
    path = tmp_path / "signal.csv"
    path.write_text("second,signal\n" + "".join(f"{60 * n},{0.8 if n < 3 else -0.5}\n" for n in range(5)))
    return path


def test_a_recorded_signal_sets_the_call_the_mileage_and_the_losses_of_each_swing(square_wave):
    settings = {"regulation.signal": square_wave, "market.mileage_price": 0.1}
    bid = Bid(reserves={"reg_up": (1, 0), "reg_down": (1, 0)})
    result = run(at_noon(bid), settings, ["IFM", "RTD"], round_trip=0.64, wear_cost_per_mwh=10)
    out_mwh, in_mwh = 0.8 * 3 / 5, 0.5 * 2 / 5
    assert charges(result) == approx(
        {
            "ifm_reg_up": 10,
            "ifm_reg_down": 6,
            "regulation_energy": (out_mwh - in_mwh) * 30,
            "mileage_up": 12 * 1.6 * 0.1,
            "mileage_down": 12 * 1.0 * 0.1,
        }
    )
    assert result.dispatch().soc_mwh.iloc[-1] == approx(2 - out_mwh / 0.8 + in_mwh * 0.8)
    figures = result.resources["b"]
    assert (figures["own_costs"], figures["cycles"]) == approx((out_mwh * 10, out_mwh / 3.2))


def test_a_signal_that_never_reverses_the_flow_adds_no_losses(square_wave):
    bid = Bid(-0.5, reserves={"reg_up": (0.5, 0), "reg_down": (0.5, 0)})
    result = run(at_noon(bid), {"regulation.signal": square_wave}, ["IFM", "RTD"], round_trip=0.64)
    assert result.dispatch().soc_mwh.iloc[-1] == approx(2 + (0.5 - 0.5 * 0.28) * 0.8)


def test_no_bid_or_award_depends_on_the_signal_still_to_come(tmp_path):
    def until_noon(later):
        path = tmp_path / f"{later}.csv"
        values = np.where(np.arange(288) < 144, np.sin(np.arange(288)), later)
        path.write_text("second,signal\n" + "".join(f"{300 * n},{value:.3f}\n" for n, value in enumerate(values)))
        settings = {"to": DAY, "regulation.signal": path, "battery.main.strategy": "mpc", "battery.main.products": ALL}
        result = tradeday.run("demo", settings=settings)
        bids, awards = result.bids(), result.awards()
        noon = result.dispatch().interval_start[144]
        return (
            bids[bids.submitted <= noon].to_csv(index=False),
            awards[awards.interval_start <= noon].to_csv(),
            bids.to_csv(),
        )

    up, down = until_noon(1), until_noon(-1)
    assert up[:2] == down[:2]
    assert up[2] != down[2]


MANAGED = {"regulation_energy_management": True, "products": "reg_up,reg_down"}


@pytest.mark.parametrize(("energy_mwh", "award_mw"), [(0.25, 1), (0.1, 0.4), (4, 1)])
def test_a_managed_battery_sells_four_times_its_quarter_hour_of_energy(energy_mwh, award_mw):
    earned = charges(run(None, markets=["IFM", "RTD"], energy_mwh=energy_mwh, **MANAGED))
    assert earned == approx({"ifm_reg_up": 24 * 10 * award_mw, "ifm_reg_down": 24 * 6 * award_mw})


def test_the_same_battery_unmanaged_must_hold_an_hour_of_energy_and_room():
    earned = charges(run("regulation-only", markets=["IFM"], energy_mwh=0.25, products="reg_up,reg_down"))
    assert earned == approx({"ifm_reg_up": 24 * 10 * 0.125, "ifm_reg_down": 24 * 6 * 0.125})


def test_the_market_buys_back_what_regulation_draws_from_a_managed_battery():
    settings = {"market.reg_up_use": 0.3, "market.reg_down_use": 0.1}
    result = run(None, settings, ["IFM", "FMM", "RTD"], energy_mwh=0.25, initial_soc_mwh=0.05, **MANAGED)
    assert charges(result) == approx(
        {"ifm_reg_up": 240, "ifm_reg_down": 144, "regulation_energy": 4.8 * 30, "rtd_energy": -(4.8 + 0.075) * 30}
    )
    assert result.dispatch().soc_mwh.iloc[-1] == approx(0.125)


def test_a_managed_battery_adds_in_the_fmm_what_the_day_ahead_price_did_not_pay_for():
    prices = {"IFM": PRICES | {"reg_up": 1}}
    earned = charges(run(None, markets=["IFM", "FMM"], prices=prices, options={"margin": 2}, **MANAGED))
    assert earned == approx({"fmm_reg_up": 240, "ifm_reg_down": 144})


@pytest.mark.parametrize(
    ("layers", "battery", "message"),
    [
        (["IFM"], {}, "Add FMM or RTD prices"),
        (["IFM", "RTD"], {"markets": "ifm"}, "Add RTD to its markets"),
        (["IFM", "RTD"], {"products": ALL}, "only reg_up and reg_down"),
    ],
)
def test_management_that_cannot_work_is_refused(layers, battery, message):
    with pytest.raises(InputError, match=message):
        run_battery(price_frame(**dict.fromkeys(layers, PRICES)), None, **MANAGED | battery)


@pytest.mark.parametrize(("products", "up_use"), [("reg_up,reg_down", 0), ("reg_down", 0.15)])
def test_regulation_down_goes_unpaid_once_no_cycles_are_left_to_offset_it(products, up_use):
    """Steering discharges 0.15 MW for the 85% of the time without a call, so 0.255 MWh last two hours."""
    keys = MANAGED | {"products": products, "energy_mwh": 1, "cycles_per_day": 0.255}
    earned = charges(run(None, {"market.reg_up_use": up_use}, ["IFM", "RTD"], **keys))
    assert earned["ifm_reg_down"] + earned["reg_down_no_pay"] == approx(2 * 6)


def test_a_recorded_signal_needs_cycles_whatever_calls_are_expected(tmp_path):
    """It swings fully each minute, so 1 MW discharges 0.5 MWh in the first hour."""
    (path := tmp_path / "signal.csv").write_text(
        "second,signal\n" + "".join(f"{30 * n},{(-1) ** n}\n" for n in range(10))
    )
    keys = MANAGED | {"energy_mwh": 1, "cycles_per_day": 0.5}
    earned = charges(run(None, UNCALLED | {"regulation.signal": path}, ["IFM", "RTD"], **keys))
    assert earned["ifm_reg_down"] + earned["reg_down_no_pay"] == approx(6)


def test_the_offers_that_a_limit_on_awards_cut_are_counted():
    bid = Bid(reserves={"reg_up": (0.5, 0), "spin": (0.2, 0)})
    result = run(lambda view: bid, UNCALLED | {"market.award_limits_mw": {"reg_up": 0.2, "spin": 0.2}})
    (warning,) = result.summary["warnings"]
    assert "an offer of reg_up was cut to 0.2 MW by market.award_limits_mw (24 times" in warning
