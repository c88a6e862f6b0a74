"""What must hold of ancillary awards and virtual positions, whatever is bid."""

from dataclasses import replace
from unittest import mock

import numpy as np
from hypothesis import given, strategies as st
from pytest import approx

import tradeday
from markets.replay import house as replay
from scenarios.schema.battery import StorageSpec
from tests.caiso import PRODUCTS, RESERVES, UPWARD
from tests.support import Script
from tradeday import Bid
from tradeday.testing import RandomBidder, cases, check_run

SEEDS = st.integers(0, 999)
# Hourly bids keep the runs short, and every product is on offer.
CASES = st.sampled_from([("IFM",), ("IFM", "FMM"), ("FMM", "RTD"), ("IFM", "FMM", "RTD")]).flatmap(
    lambda markets: cases(markets=markets, rebid="hourly", most_days=1)
)


def with_all_products(case):
    return replace(case, battery={**case.battery, "products": PRODUCTS})


def by_interval(run):
    """Dispatch, with each product's final award and the MW that went unpaid."""
    frame = run.dispatch().set_index("interval_start")
    layers, awards, ledger = run.store.layers(), run.awards(), run.ledger()
    seller = next(layer for layer in reversed(layers) if len(layer.products) > 1)
    per_award, hours = seller.step_s // layers[-1].step_s, layers[-1].step_s / 3600
    for name in RESERVES:
        sold = awards[(awards.market == seller.name) & (awards["product"] == name)].set_index("interval_start").mw
        frame[name] = np.repeat(sold.reindex(frame.index[::per_award], fill_value=0).to_numpy(float), per_award)
        unpaid = ledger[ledger.charge == f"{name}_no_pay"].set_index("interval_start").quantity
        frame[f"unpaid_{name}"] = -unpaid.reindex(frame.index, fill_value=0).astype(float) / hours
    return frame, ledger


@given(CASES.map(with_all_products), SEEDS)
def test_no_capacity_is_sold_twice_and_every_award_is_deliverable_or_charged_back(case, seed):
    """Awards that fit singly and not together, as reported in ASSUME 847."""
    run = case.run(RandomBidder(seed), {"market.fmm_reserve_share": seed % 3 / 2})
    check_run(run)
    battery = StorageSpec(
        **{key: case.battery[key] for key in case.battery.keys() & StorageSpec.model_fields}
    ).storage()
    (frame, ledger), slack = by_interval(run), 1e-5 * max(battery.discharge_mw, 1)
    kept = {name: frame[name] - frame[f"unpaid_{name}"] for name in RESERVES}
    up_mw, down_mw = sum(kept[name] for name in UPWARD), kept["reg_down"]
    for name in RESERVES:
        bought = ledger[ledger.charge.isin([f"ifm_{name}", f"fmm_{name}"])].quantity
        assert (bought > 0).all()
        assert bought.sum() == approx(frame[name].mean() * run.store.calendar.day(case.first_day, 3600).count, abs=1e-4)
        assert kept[name].between(-slack, frame[name] + slack).all()
    base_mw = frame.metered_mw - frame.regulation_mw
    assert (base_mw + up_mw)[up_mw > slack].le(battery.discharge_mw + slack).all()
    assert (base_mw - down_mw)[down_mw > slack].ge(-battery.charge_mw - slack).all()
    for soc_mwh in (frame.soc_mwh, frame.soc_mwh.shift(fill_value=battery.initial_soc_mwh)):
        assert (up_mw * 0.5 / battery.discharge_efficiency <= soc_mwh - battery.soc_min_mwh + slack).all()
        assert (down_mw * 0.5 * battery.charge_efficiency <= battery.soc_max_mwh - soc_mwh + slack).all()


@given(cases(markets=("IFM", "FMM"), rebid="hourly", most_days=1).map(with_all_products), SEEDS)
def test_clearing_increments_directly_gives_the_surplus_of_the_linear_programme(case, seed):
    solve, direct, answers = replay.ClearingModels.interval, replay.clear_directly, []

    def remember(*arguments):
        answers.append(direct(*arguments))

    def compare(house, auction, entry, bid, state, prices, held):
        def surplus(energy_mw, reserves):
            steps, left_mw = [*reversed(bid.buy), *bid.sell], energy_mw - bid.lowest_mw
            edges = np.cumsum([0, *(mw for mw, _ in steps)])
            cost = np.interp(left_mw, edges, np.cumsum([0, *(mw * price for mw, price in steps)]))
            margins = [prices[name].item() - bid.reserves.get(name, (0, 0))[1] for name in RESERVES]
            return prices["lmp"].item() * energy_mw - cost + np.dot(margins, reserves)

        solved = solve(house, auction, entry, bid, state, prices, held)
        if answers[-1] is not None:
            assert surplus(*answers[-1]) == approx(surplus(*solved), abs=1e-3 * entry.resource.max_mw)
        return solved

    with (
        mock.patch.object(replay, "clear_directly", remember),
        mock.patch.object(replay.ClearingModels, "interval", compare),
    ):
        case.run(RandomBidder(seed), {"market.fmm_reserve_share": 1})
    assert answers


@given(cases(markets=("IFM", "FMM"), rebid="hourly", most_days=1), SEEDS)
def test_a_virtual_position_nets_to_zero_energy_in_every_hour(case, seed):
    def bid(view):
        rows = np.random.default_rng(seed).uniform([0, 0, -150, 0], [5, 5, 300, 50], (view.window.count, 4))
        return [Bid(sell=[(up, price + gap)], buy=[(down, price)]) for up, down, price, gap in rows]

    scenario = {"from": case.first_day, "virtual": {"v": {"power_mw": 5, "strategy": Script(bid)}}}
    run = tradeday.run(scenario, prices=case.prices)
    check_run(run)
    ledger, dispatch = run.ledger(), run.dispatch()
    assert len(ledger)
    assert ledger.groupby("interval_start").quantity.sum().abs().max() < 1e-9
    assert ledger[ledger.market == "IFM"].quantity.sum() == approx(dispatch.ifm_mw.sum() / 4)
    assert not dispatch[["fmm_mw", "rtd_mw", "metered_mw"]].to_numpy().any()
