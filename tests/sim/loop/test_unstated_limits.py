"""Kinds of fault that would give a wrong figure without a word, each against a hand calculation."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from scenarios.rule_sets import rule_set_text
from tests.support import DAY, Script, price_frame, run_battery
from tradeday import Bid
from tradeday.testing import check_run

BOTH = {"reg_up": (1, 0), "reg_down": (1, 0)}
REGULATION = {"lmp": 50, "reg_up": 10, "reg_down": 10}
NO_ENERGY_BID_RULE = {"market.energy_bid_share": 0}


def remarks(run):
    return " ".join([*run.summary["notes"], *run.summary["warnings"]])


def day_ahead(bid):
    return lambda view: bid if view.gate.day_ahead else None


def test_prices_beyond_the_cap_and_a_clipped_virtual_bid_are_named():
    prices = price_frame(days=4, IFM=3000, FMM=2000)
    run = tradeday.run({"from": "2025-06-05", "virtual": {"desk": {"power_mw": 1}}}, prices=prices)
    assert "120 prices lie above market.bid_cap" in remarks(run)
    assert "desk: a virtual bid was changed or left out to keep within market.bid_cap (24 times" in remarks(run)


def test_the_opening_charge_is_no_income():
    life = {"life_years": 10, "discount_rate": 0.05}
    figures = run_battery(price_frame(IFM=50), day_ahead(Bid(0.05)), round_trip=0.64, **life).resources["b"]
    # 1.2 MWh sold takes 1.5 MWh from the store.
    expected = {"net_revenue": 60, "opening_soc_mwh": 2, "closing_soc_mwh": 0.5, "stored_energy_value": -60}
    expected |= {"adjusted_revenue": 0, "revenue_per_kw_year": 0, "net_present_value": 0}
    assert {key: figures[key] for key in expected} == approx(expected, abs=1e-6)


@pytest.mark.parametrize(("netted", "discharged_mwh"), [(False, 3.6), (True, 0)])
def test_steady_calls_both_ways_wear_the_battery_and_lose_energy(netted, discharged_mwh):
    settings = NO_ENERGY_BID_RULE | {"market.net_regulation_calls": netted}
    battery = {"products": "reg_up,reg_down", "wear_cost_per_mwh": 30, "round_trip": 0.9025}
    run = run_battery(price_frame(IFM=REGULATION), day_ahead(Bid(reserves=BOTH)), settings, **battery)
    check_run(run)
    figures = run.resources["b"]
    assert (figures["own_costs"], figures["cycles"]) == approx((30 * discharged_mwh, discharged_mwh / 3.8), abs=1e-6)
    assert figures["closing_soc_mwh"] == approx(2 - discharged_mwh * (1 / 0.95 - 0.95))


def test_a_valuation_pays_for_the_wear_of_regulation():
    battery = {"power_mw": 1, "energy_mwh": 4, "round_trip": 1, "battery": {"wear_cost_per_mwh": 30}}
    valued = tradeday.value(
        price_frame(IFM=REGULATION), **battery, products="energy,reg_up,reg_down", settings=NO_ENERGY_BID_RULE
    )
    assert (valued.revenue, valued.summary["profit"]) == approx((480, 480 - 108), abs=0.01)


def test_a_reserve_needs_the_cycles_to_sustain_it():
    def bid(view):
        hours = (view.calendar.wall_s(view.window) % 86400 // 3600).tolist()
        spin = {"spin": (1, 0)} if view.gate.day_ahead else {}
        return [Bid(0.975) if hour < 4 else Bid(-1) if hour < 6 else Bid(reserves=spin) for hour in hours]

    battery = {"initial_soc_mwh": 4, "products": "energy,spin", "cycles_per_day": 1}
    prices = price_frame(IFM={"lmp": 0, "spin": 20}, RTD=0)
    # 0.1 MWh of the day's 4 is left: an hour of 0.1 MW day-ahead, and half an hour of 0.2 MW in the plant.
    assert run_battery(prices, bid, **battery).resources["b"]["net_revenue"] == approx(18 * 20 * 0.1)
    blind = run_battery(prices, bid, {"market.day_ahead_tracks_soc": False}, **battery)
    assert blind.resources["b"]["net_revenue"] == approx(18 * 20 * 0.2)


def with_a_gap(market, **prices):
    table = price_frame(days=2, **prices)
    second_day = table.interval_start.dt.date > DAY
    return table[~(second_day & (table.market == market) & table.interval_start.dt.hour.between(6, 17))]


@pytest.mark.parametrize("rules", ["caiso", "ercot"])
def test_nothing_is_traded_at_a_filled_price(rules):
    def bid(view):
        return None if view.gate.day_ahead else Bid(sell=[(1, 50)])

    settings = {"prices.gaps": "fill", "market.rules": rules, "market.rebid": "hourly"}
    assert run_battery(with_a_gap("FMM", IFM=80, FMM=20, RTD=20), bid, settings).resources["b"]["net_revenue"] == 0


def test_a_filled_price_adds_nothing_to_a_valuation():
    battery = {"power_mw": 1, "energy_mwh": 4, "gaps": "fill"}
    whole = tradeday.value(price_frame(days=2, IFM=80, FMM=20, RTD=20), **battery).revenue
    # Each hour sells 1 MW day-ahead at 80 and buys it back at 20.
    assert tradeday.value(with_a_gap("FMM", IFM=80, FMM=20, RTD=20), **battery).revenue == approx(whole) == 48 * 60


@pytest.mark.parametrize(("declared_mwh", "warned"), [(4, True), (0.5, False)])
def test_a_declared_charge_is_held_against_the_meter(declared_mwh, warned):
    run = run_battery(price_frame(IFM=60), day_ahead(Bid(initial_soc_mwh=declared_mwh)), initial_soc_mwh=0)
    assert ("initial_soc_mwh" in remarks(run)) == warned


@pytest.mark.parametrize(("mw", "warned"), [(1, True), (0.1, False)])
def test_a_day_ahead_schedule_that_no_charge_could_deliver_is_named(mw, warned):
    run = run_battery(price_frame(IFM=60, FMM=50), day_ahead(Bid(mw)), {"market.day_ahead_tracks_soc": False})
    assert ("earn as virtual bids" in remarks(run)) == warned


def test_a_forced_outage_has_an_expected_length_until_it_ends():
    ends = {}

    def watch(view):
        ends[f"{view.calendar.local(view.now_s):%H:%M}"] = [
            f"{view.calendar.local(x.end_s):%H:%M}" for x in view.outages
        ]

    outage = {"start": f"{DAY}T09:00", "end": f"{DAY}T11:00", "forced": True}
    run_battery(price_frame(FMM=30), watch, {"market.expected_outage_h": 5}, outages=[outage])
    assert [ends[at] for at in ("08:45", "09:45", "10:45", "11:45")] == [[], ["15:00"], ["16:00"], ["11:00"]]


def held_mw(run, market):
    awards = run.awards().query("market == @market and product != 'energy'")
    return awards.groupby("product").mw.max().to_dict()


def test_a_12_mw_battery_sells_8_mw_each_way_day_ahead():
    """CAISO's rule: an award up and half the award down fit in the rating, and the other way round."""
    offers = Bid(reserves={"reg_up": (12, 0), "reg_down": (12, 0)})
    battery = {"power_mw": 12, "energy_mwh": 480, "products": "energy,reg_up,reg_down"}
    run = run_battery(price_frame(IFM=REGULATION), day_ahead(offers), **battery)
    assert held_mw(run, "IFM") == approx({"reg_up": 8, "reg_down": 8})
    assert "market.energy_bid_share" in remarks(run)
    sizes = {"power_mw": 12, "energy_mwh": 480, "round_trip": 1, "products": battery["products"]}
    assert tradeday.value(price_frame(IFM=REGULATION), **sizes).revenue == approx(24 * 16 * 10, abs=0.01)


@pytest.mark.parametrize(("share", "expected"), [(None, 0.25), (0.1, 0.35), (1, 1)])
def test_the_fmm_adds_only_the_stated_share(share, expected):
    def bid(view):
        return Bid(reserves={"spin": (0.25 if view.gate.day_ahead else 1, 0)})

    prices = price_frame(IFM={"lmp": 0, "spin": 5}, FMM={"lmp": 0, "spin": 9})
    run = run_battery(prices, bid, {} if share is None else {"market.fmm_reserve_share": share}, products="energy,spin")
    check_run(run, every_bid_accepted=True)
    assert held_mw(run, "FMM") == approx({"spin": expected})
    assert ("market.fmm_reserve_share" in remarks(run)) == (share != 1)


def test_a_products_award_can_be_capped():
    settings = {"market.award_limits_mw": {"reg_up": 0.2}}
    prices, products = price_frame(IFM=REGULATION), "energy,reg_up"
    run = run_battery(prices, day_ahead(Bid(reserves={"reg_up": (1, 0)})), settings, products=products)
    assert held_mw(run, "IFM") == approx({"reg_up": 0.2})
    valued = tradeday.value(prices, power_mw=1, energy_mwh=4, round_trip=1, products=products, settings=settings)
    assert valued.revenue == approx(48, abs=0.01)
    with pytest.raises(tradeday.InputError, match="Did you mean 'reg_up'"):
        run_battery(prices, "mpc", {"market.award_limits_mw": {"regup": 1}})


def hourly_means(**keys):
    return price_frame(IFM=lambda starts: 100 + starts.hour, **keys).assign(market="FMM")


def battery_at(node, strategy):
    return {"power_mw": 1, "energy_mwh": 4, "round_trip": 1, "node": node, "strategy": Script(strategy)}


def hours_mean_at_each_gate(seen):
    """A strategy that notes what it can see of the first quarter of the hour in which its gate closes."""

    def watch(view):
        if view.calendar.day_of(view.now_s) == DAY:
            seen.extend(view.prices("FMM", tradeday.Window(view.now_s // 3600 * 3600, 900, 1)))

    return watch


def test_a_mean_beside_a_node_with_finer_prices_is_not_known_early():
    seen, prices = [], pd.concat([price_frame(FMM=20), hourly_means().assign(node="M")])
    batteries = {"b": battery_at("M", hours_mean_at_each_gate(seen)), "c": battery_at("N", day_ahead(None))}
    run = tradeday.run({"battery": batteries}, prices=prices)
    assert len(seen) == 22
    assert np.isnan(seen).all()
    assert "Some FMM prices are means over 60 minutes" in remarks(run)


def test_nothing_is_traded_in_any_part_of_a_filled_mean():
    means = hourly_means().assign(node="M")
    prices = pd.concat([price_frame(FMM=20), means[means.interval_start.dt.hour != 5]])
    seller = battery_at("M", lambda view: Bid(0.05))
    batteries = {"b": seller, "c": battery_at("N", day_ahead(None))}
    run = tradeday.run({"battery": batteries}, prices=prices, settings={"prices.gaps": "fill"})
    assert run.resources["b"]["injected_mwh"] == approx(23 * 0.05)


def test_a_mean_among_finer_prices_of_other_days_is_not_known_early():
    next_day = DAY + timedelta(1)
    seen, prices = [], pd.concat([hourly_means(), price_frame(next_day, FMM=lambda starts: starts.minute)])
    check_run(run_battery(prices, hours_mean_at_each_gate(seen)))
    assert len(seen) == 24
    assert np.isnan(seen).all()
    assert "means over" not in remarks(run_battery(prices, day_ahead(None), {"from": next_day}))


@pytest.mark.parametrize(("prices", "foresees"), [(hourly_means(), True), (price_frame(FMM=20), False)])
def test_a_timetable_that_shows_a_mean_early_marks_the_run(prices, foresees):
    run = run_battery(prices, day_ahead(None), {"market.fmm.publish_min": 30})
    assert (run.summary["foresight"], run.resources["b"]["foresight"]) == (foresees, foresees)


def test_markets_that_one_node_lacks_are_named():
    prices = pd.concat([price_frame(IFM=50, FMM=20), price_frame(IFM=50).assign(node="M")])
    batteries = {node: battery_at(node, day_ahead(None)) for node in "MN"}
    assert "FMM prices are not used at any node, as M has none" in remarks(
        tradeday.run({"battery": batteries}, prices=prices)
    )


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"market.rules": "ercot", "market.fmm_reserve_share": 0}, "market.fmm_reserve_share is not used"),
        ({}, "RTD prices of reg_up are not used"),
        ({"market.mileage_price": 1}, "market.mileage_price pays nothing"),
    ],
)
def test_ancillary_keys_and_prices_that_change_nothing_are_named(settings, note):
    prices = price_frame(IFM=REGULATION, RTD=REGULATION)
    assert note in remarks(run_battery(prices, day_ahead(None), settings, products="energy,reg_up"))


def test_the_plant_is_called_as_a_rule_set_file_says(tmp_path):
    (path := tmp_path / "mine.toml").write_text("reg_up_use = 0.5\n" + rule_set_text("caiso"))
    bid = day_ahead(Bid(reserves={"reg_up": (1, 0)}))
    run = run_battery(price_frame(IFM=REGULATION), bid, {"market.rules": path}, products="reg_up", energy_mwh=40)
    assert run.resources["b"]["injected_mwh"] == approx(24 * 0.5)


def test_a_derated_battery_leaves_room_for_energy_bids_in_what_is_left():
    offers = day_ahead(Bid(reserves={"reg_up": (12, 0), "reg_down": (12, 0)}))
    half = [{"start": f"{DAY}T00:00", "end": f"{DAY + timedelta(1)}T00:00", "available": 0.5}]
    battery = {"power_mw": 12, "energy_mwh": 480, "products": "energy,reg_up,reg_down", "outages": half}
    run = run_battery(price_frame(IFM=REGULATION), offers, **battery)
    check_run(run)
    assert held_mw(run, "IFM") == approx({"reg_up": 4, "reg_down": 4})
    sizes = {"power_mw": 12, "energy_mwh": 480, "round_trip": 1, "products": battery["products"]}
    valued = tradeday.value(price_frame(IFM=REGULATION), **sizes, battery={"outages": half})
    assert valued.revenue == approx(24 * 8 * 10, abs=0.01)


def test_calls_down_are_not_netted_against_calls_up_that_a_spent_budget_forbids():
    prices = price_frame(IFM=REGULATION | {"lmp": 0}, RTD=0)
    battery = {"products": "reg_up,reg_down", "cycles_per_day": 0.075}
    run = run_battery(prices, day_ahead(Bid(reserves=BOTH)), {"market.rules": "ercot"}, **battery)
    check_run(run)
    # Calls up of 0.15 MW spend the day's 0.3 MWh in two hours. From then on the battery stands still.
    charges = run.resources["b"]["by_charge"]
    assert charges["ifm_reg_down"] + charges["reg_down_no_pay"] == approx(2 * 10)


def test_the_opening_charge_is_valued_where_the_battery_could_buy_it_back():
    run = run_battery(price_frame(IFM=50, FMM=20), day_ahead(Bid(0.05)), markets="ifm")
    check_run(run)
    assert (run.resources["b"]["net_revenue"], run.resources["b"]["adjusted_revenue"]) == approx((60, 0))


def test_a_long_store_cannot_declare_a_days_sales_unremarked():
    bid = day_ahead(Bid(1, initial_soc_mwh=24))
    run = run_battery(price_frame(IFM=60, FMM=50), bid, energy_mwh=100, initial_soc_mwh=0)
    assert "initial_soc_mwh was above the metered charge" in remarks(run)


def test_a_charge_declared_after_the_first_hour_is_named():
    run = run_battery(price_frame(IFM=50), lambda view: [None] * 17 + [Bid(1, initial_soc_mwh=1)] * 7)
    assert "initial_soc_mwh was not used" in remarks(run)


def test_a_declared_charge_holds_though_the_first_price_is_filled():
    prices = price_frame(days=2, IFM=50).drop(index=24)
    settings = {"prices.gaps": "fill", "from": DAY + timedelta(1)}
    run = run_battery(prices, day_ahead(Bid(sell=[(1, 10)], initial_soc_mwh=1.5)), settings)
    check_run(run)
    assert run.resources["b"]["net_revenue"] == approx(1.5 * 50)


@pytest.mark.parametrize(("declared_mwh", "warned"), [(0.9, True), (0, False)])
def test_a_charge_that_is_declared_a_little_high_every_day_is_named(declared_mwh, warned):
    bid = day_ahead(Bid(sell=[(1, 0)], initial_soc_mwh=declared_mwh))
    run = run_battery(price_frame(days=3, IFM=50, FMM=20), bid, initial_soc_mwh=0)
    assert ("on all 3 days that it gave one, by 2.70 MWh in all" in remarks(run)) == warned
