"""Grid-management fees, and the statement."""

from unittest import mock

import numpy as np
from pytest import approx

import tradeday
from markets.replay.house import Replay
from markets.settlement.ledger import Lines
from sim.store.statement import statement
from tests.support import DAY, Script, price_frame, run_battery
from tradeday import Bid

FEES = {
    "market.market_services_fee_per_mwh": 0.1,
    "market.system_operations_fee_per_mwh": 0.3,
    "market.bid_segment_fee": 0.005,
}
RESERVES = {"reg_up": 8, "reg_down": 6, "spin": 4, "non_spin": 2}
PRICES = price_frame(IFM={"lmp": 30, **RESERVES}, FMM={"lmp": 40, **RESERVES}, RTD=50)


def first_hour(day_ahead, real_time):
    def bid(view):
        if view.gate.day_ahead:
            return [day_ahead] + [None] * 23
        return real_time if view.calendar.local(view.window.start_s).hour == 0 else None

    return bid


def test_fees_are_charged_on_each_layers_change_on_metered_flow_and_on_accepted_segments():
    day_ahead = Bid(sell=[(0.5, 10), (0.5, 99)], reserves={"spin": (0.25, 0)})
    strategy = first_hour(day_ahead, Bid(buy=[(0.2, 60), (0.8, 45)]))
    charges = run_battery(PRICES, strategy, FEES, products="energy,spin").resources["b"]["by_charge"]
    # 0.5 and 0.25 of spin day-ahead, down to -1 in the FMM, and back to -0.2 in RTD.
    assert charges["market_services_fee"] == approx(-0.1 * (0.75 + 1.5 + 0.8))
    assert charges["system_operations_fee"] == approx(-0.3 * 0.2)
    assert charges["bid_segment_fee"] == approx(-0.005 * 4)


def test_a_rejected_bid_pays_no_fee():
    assert run_battery(PRICES, lambda view: Bid(sell=[(1, 5000)]), FEES).ledger().empty


def test_a_virtual_award_pays_market_services_once_and_no_system_operations():
    scenario = {"virtual": {"v": {"power_mw": 2, "strategy": Script(lambda view: Bid(sell=[(2, 0)]))}}}
    lines = statement(tradeday.run(scenario, prices=PRICES, settings=FEES).store)
    assert lines.groupby("charge_code").amount.sum().to_dict() == approx(
        {"6013": -48 * 30, "6473": 48 * 40, "4560": 4.8, "4515": 24 * 0.005}
    )


def test_every_charge_of_a_battery_has_caisos_code_and_sign():
    day_ahead = Bid(0.2, reserves=dict.fromkeys(RESERVES, (0.1, 0)))
    real_time = Bid(0.1, sell=[(0.2, 45)], reserves=dict.fromkeys(RESERVES, (0.2, 0)))
    settings = FEES | {"regulation.mileage_per_h": 5, "market.mileage_price": 1, "market.reg_up_use": 0.3}
    settings["market.fmm_reserve_share"] = 1
    outages = [{"start": f"{DAY}T00:50", "end": f"{DAY}T01:00", "forced": True}]
    result = run_battery(
        PRICES, first_hour(day_ahead, real_time), settings, products=["energy", *RESERVES], outages=outages
    )
    lines = statement(result.store)
    assert dict(zip(lines.charge, lines.charge_code.astype(int), strict=True)) == {
        "ifm_energy": 6011,
        "fmm_energy": 6460,
        "rtd_energy": 6470,
        "regulation_energy": 6470,
        "uninstructed_energy": 6475,
        **dict(zip([f"ifm_{name}" for name in RESERVES], (6500, 6600, 6100, 6200), strict=True)),
        **dict(zip([f"fmm_{name}" for name in RESERVES], (6570, 6670, 6170, 6270), strict=True)),
        **dict(zip([f"{name}_no_pay" for name in RESERVES], (6524, 6624, 6124, 6224), strict=True)),
        "mileage_up": 7251,
        "mileage_down": 7261,
        "market_services_fee": 4560,
        "system_operations_fee": 4561,
        "bid_segment_fee": 4515,
    }
    totals = lines.groupby("charge").amount.sum()
    assert (totals["ifm_energy"], totals["spin_no_pay"]) == approx((-0.2 * 30, 0.2 * 4 / 6))
    assert lines.amount.sum() == approx(-result.resources["b"]["net_revenue"])


def test_cost_recovery_has_its_codes_and_an_unknown_charge_an_empty_one():
    def own_lines(self, books, lines, log):
        charges = ("ifm_bid_cost_recovery", "rt_bid_cost_recovery", "new_levy")
        return [Lines.of("b", "IFM", charge, books[0].day.starts[:1], np.ones(1), 7.0) for charge in charges]

    with mock.patch.object(Replay, "close_day", own_lines):
        lines = statement(run_battery(PRICES, lambda view: None).store)
    assert lines.charge_code.tolist() == ["6630", "6620", ""]
    assert (lines.description[2], lines.amount[2]) == ("New levy", -7)


def test_a_run_without_trades_has_an_empty_statement_with_its_columns():
    lines = statement(run_battery(PRICES, lambda view: None).store)
    assert lines.empty
    assert " ".join(lines) == "interval_start resource market charge_code charge description quantity price amount"
