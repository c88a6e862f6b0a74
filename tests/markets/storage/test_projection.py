"""Projection and dispatch ranges of one lossy battery, worked out by hand in half-hour steps.

Its store holds 2 to 10 MWh. In a step, each MW sold draws 1 MWh and each MW bought stores 0.4 MWh.
"""

from dataclasses import replace

import numpy as np
import pytest

from markets.bidding.position import Position
from markets.calendar import Window
from markets.resources import Outage, Resource, Telemetry
from markets.rules import Rules
from markets.rules.layers import Layer
from markets.storage.physics import Storage
from markets.storage.projection import dispatch_range, narrow, project, soc_for_later_awards, soc_to_back
from tests.caiso import NO_RESERVES, PRODUCTS

STEP_S = 1800
STORE = Storage(4, 3, 10, 2, charge_efficiency=0.8, discharge_efficiency=0.5)
BATTERY = Resource("b", "battery", "N", -4, 3, products=PRODUCTS, storage=STORE)
ONE_CYCLE = replace(BATTERY, storage=replace(STORE, cycles_per_day=1))
ENGINE = replace(BATTERY, storage=None)
RULES = Rules(reg_up_use=0.5, reg_down_use=0.25)
UNCALLED = Rules(reg_up_use=0, reg_down_use=0)


def slow(resource):
    """1.5 MW a step."""
    return replace(resource, ramp_mw_per_min=0.05)


def position(**awards):
    held = Position([Layer("RTD", "RTD", STEP_S, 0, 0, 0)], 0)
    count = len(next(iter(awards.values())))
    held.award("RTD", Window(0, STEP_S, count), np.array([awards.get(name, [0] * count) for name in PRODUCTS]))
    return held


def projected(resource=BATTERY, soc_mwh=6, outages=(), day_start_s=0, expected_mw=None, **awards):
    """Output, charge and the day's discharge after all the awards, starting from 1 MW and 3 MWh discharged."""
    until_s = STEP_S * len(awards["energy"])
    now = Telemetry(0, 1, soc_mwh, 3, {"heat": 7})
    state = project(resource, position(**awards), now, outages, RULES, until_s, day_start_s, expected_mw)
    assert (state.at_s, state.details) == (until_s, {"heat": 7})
    return pytest.approx((state.output_mw, state.soc_mwh, state.discharged_today_mwh))


def test_a_projection_follows_the_awards_and_the_regulation_expected_on_top():
    assert projected(energy=[2, -3, 0.5]) == (0.5, 6 - 2 + 1.2 - 0.5, 3 + 1 + 0.25)
    assert projected(energy=[1], reg_up=[2], reg_down=[1], spin=[3]) == (1.75, 4.25, 3.875)


def test_a_projection_stops_at_empty_at_full_and_at_the_days_last_cycle():
    assert projected(energy=[3, 3]) == (1, 2, 5)
    assert projected(energy=[-4], soc_mwh=9) == (-2.5, 10, 3)
    assert projected(ONE_CYCLE, energy=[3]) == (2, 4, 4)


def test_a_projection_renews_the_cycles_at_midnight():
    assert projected(ONE_CYCLE, 10, day_start_s=2 * STEP_S, energy=[1, 3, 3]) == (3, 5, 1.5)


def test_a_projection_keeps_to_the_ramp():
    assert projected(slow(BATTERY), energy=[3]) == (2.5, 3.5, 4.25)
    assert projected(slow(BATTERY), energy=[-4, -4]) == (-2, 7, 3)


def test_a_projection_derates_only_the_steps_that_an_outage_touches():
    outages = (Outage(STEP_S, 2 * STEP_S, 0.5),)
    assert projected(outages=outages, energy=[-4, -4]) == (-2, 6 + 1.6 + 0.8, 3)
    assert projected(ENGINE, outages=outages, energy=[9, 9]) == (1.5, 6, 3)
    assert projected(ENGINE, outages=outages, energy=[-9, -9]) == (-2, 6, 3)
    assert projected(ENGINE, energy=[9]) == (3, 6, 3)


def test_a_bidders_expectation_replaces_the_standing_award():
    assert projected(expected_mw=lambda start_s, mw: mw + start_s / STEP_S, energy=[1, 1]) == (2, 3, 4.5)


def open_mw(resource=BATTERY, soc_mwh=6, reserves=NO_RESERVES, rules=UNCALLED, **given):
    state = Telemetry(0, 1, soc_mwh, 3)
    available, offered = given.get("available", 1), given.get("offered", (-9, 9))
    limits_mw, ahead_mwh = given.get("limits_mw"), given.get("ahead_mwh")
    return pytest.approx(
        dispatch_range(resource, state, STEP_S, available, offered, limits_mw, reserves, rules, ahead_mwh)
    )


def test_a_dispatch_keeps_to_the_rating_the_bid_the_store_and_the_ramp():
    assert open_mw() == (-4, 3)
    assert open_mw(ENGINE, available=0.5) == (-2, 1.5)
    assert open_mw(offered=(-1, 2)) == (-1, 2)
    assert open_mw(soc_mwh=3) == (-4, 1)
    assert open_mw(soc_mwh=9) == (-2.5, 3)
    assert open_mw(ONE_CYCLE) == (-4, 2)
    assert open_mw(slow(BATTERY)) == (-0.5, 2.5)


def test_the_ramp_gives_way_to_the_bid_and_to_physics():
    assert open_mw(slow(BATTERY), offered=(-4, -2)) == (-2, -2)


def test_expected_regulation_takes_its_share_of_the_store_and_the_ramp():
    rules = replace(RULES, real_time_reserve_h=0)
    # 1 MW up is expected to add 0.5 MW, and 1 MW down to take 0.25 MW.
    assert open_mw(BATTERY, 3, (1, 0, 0, 0), rules) == (-4, 0.5)
    assert open_mw(ONE_CYCLE, 6, (0.5, 1.8, 0, 0), rules) == (-2.2, 2.2)
    assert open_mw(BATTERY, 9, (0, 1, 0, 0), rules) == (-2.25, 3)
    assert open_mw(slow(ENGINE), 6, (0.4, 0, 0, 0), rules) == (-0.7, 2.3)
    # Derated to 2 MW of charging, of which regulation is expected to take 0.25 MW. The ramp gives way.
    state = Telemetry(0, -4, 6)
    assert dispatch_range(slow(BATTERY), state, STEP_S, 0.5, (-9, 9), None, (0, 1, 0, 0), rules) == (-1.75, -1.75)


def test_a_dispatch_leaves_room_for_every_award_within_the_bids_limits():
    assert open_mw(ENGINE, reserves=(0.25, 1.5, 0.5, 1)) == (-2.5, 1.25)
    assert open_mw(ENGINE, reserves=(0.25, 1.5, 0.5, 1), limits_mw=(-3, 2)) == (-1.5, 0.25)
    assert open_mw(ENGINE, reserves=(0, 0, 0, 1), limits_mw=(-3, 2), available=0.5) == (-2, 0.5)
    assert open_mw(ENGINE, reserves=(0, 1, 0, 0)) == (-3, 3)


def test_a_dispatch_leaves_the_charge_that_backs_the_awards():
    assert soc_to_back(STORE, (0.25, 1.5, 0.5, 1), RULES) == pytest.approx((2 + 1.75, 10 - 0.6))
    # 1 MW of spin needs 3 MWh at the end, and 1 MW down at most 9.6 MWh.
    assert open_mw(soc_mwh=4, reserves=(0, 0, 1, 0)) == (-4, 1)
    assert open_mw(soc_mwh=2, reserves=(0, 0, 1, 0)) == (-4, -2.5)
    assert open_mw(soc_mwh=10, reserves=(0, 1, 0, 0)) == (0.4, 3)
    assert open_mw(soc_mwh=4, reserves=(1, 0, 0, 0), rules=RULES) == (-4, 0.5)


def test_when_awards_conflict_regulation_comes_first_then_spin():
    # Full: 2 MW down needs 0.8 MW sold, and the 3 MW of spin or non-spin would allow none.
    assert open_mw(soc_mwh=10, reserves=(0, 2, 3, 0)) == (0.8, 0.8)
    assert open_mw(soc_mwh=10, reserves=(0, 2, 0, 3)) == (0.8, 0.8)
    # Regulation leaves -1 to 2 MW, and spin -1 to 0 MW. Non-spin cannot be met and pulls as far as it may.
    assert open_mw(ENGINE, reserves=(1, 3, 2, 3)) == (-1, -1)


def test_the_charge_for_later_awards_comes_last():
    assert open_mw(ahead_mwh=(5, 7)) == (-2.5, 1)
    assert open_mw(reserves=(0, 3, 0, 0), ahead_mwh=(9, 10)) == (-1, -1)


def later(resource=BATTERY, minutes=60, start_s=0, **awards):
    return soc_for_later_awards(resource, position(**awards), start_s, replace(RULES, reserve_look_ahead_min=minutes))


def test_only_storage_with_awards_in_sight_needs_a_charge_for_them():
    assert later(ENGINE, spin=[1]) is None
    assert later(replace(BATTERY, products=("energy",)), spin=[1]) is None
    assert later(energy=[1, 1, 1], spin=[0, 0, 1]) is None
    assert later(minutes=61, spin=[0, 0, 6]) == pytest.approx((8 - 2 * 1.6, 10))
    assert later(start_s=2 * STEP_S, spin=[0, 0, 1]) == (3, 10)


def test_the_charge_needed_now_allows_for_what_can_be_stored_or_drawn_until_an_award():
    assert later(spin=[0, 3]) == pytest.approx((5 - 1.6, 10))
    assert later(reg_down=[0, 7], spin=[2, 0]) == pytest.approx((4, 7.2 + 1))
    # In the first step 2 MW of charging is free, less 0.25 MW expected down: 0.9 MWh. Then 6 MW of spin need 8 MWh.
    assert later(reg_up=[0.5, 0], reg_down=[2, 0], spin=[0, 6]) == pytest.approx((8 - 0.9, 9.2))
    # 3 MW less 2.25 MW held, plus 0.25 MW expected up, draws 1 MWh. Then 7 MW down need the store at 7.2 MWh.
    awards = {"reg_up": [0.5, 0], "spin": [0.75, 0], "non_spin": [1, 0], "reg_down": [0, 7]}
    assert later(**awards) == pytest.approx((4.25, 7.2 + 1))


def test_an_award_that_itself_drains_or_fills_the_store_needs_the_difference_at_its_start():
    # No charging is left beside 4 MW down, and the net call of 0.5 MW draws 0.5 MWh, above the 5 MWh for 3 MW up.
    assert later(minutes=30, reg_up=[3], reg_down=[4])[0] == pytest.approx(5.5)
    # No selling is left beside 3 MW of spin, and the call of 1 MW down stores 0.4 MWh, below 8.4 MWh.
    assert later(minutes=30, spin=[3], reg_down=[4])[1] == pytest.approx(8)


@pytest.mark.parametrize(
    ("wish", "met"), [((1, 2), (1, 2)), ((-5, 9), (0, 4)), ((6, 7), (4, 4)), ((-7, -6), (0, 0)), ((4, 2), (3, 3))]
)
def test_a_wish_is_met_as_nearly_as_a_firm_range_allows(wish, met):
    assert narrow((0, 4), wish) == met
