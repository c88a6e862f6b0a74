from datetime import date

import numpy as np
import pytest

from markets.settlement.ledger import Lines
from tests.support import price_frame, run_battery
from tradeday import Bid


def lines(run):
    ledger = run.ledger()
    ledger["at"] = ledger["interval_start"].dt.strftime("%H:%M")
    return sorted(map(tuple, ledger[["at", "market", "charge", "quantity", "price", "amount"]].round(9).to_numpy()))


def test_each_layer_settles_only_its_change_from_the_one_before():
    def strategy(view):
        first_hour = view.calendar.local(view.window.start_s).hour == 0
        if view.gate.day_ahead:
            return [Bid(6)] + [None] * 23
        return Bid(6, sell=[(6, 45)], buy=[(12, 10)]) if first_hour else None

    fmm, rtd = np.full(96, 20.0), np.full(288, 24.0)
    fmm[1], rtd[3:5], rtd[6] = 48, 60, -12
    trip = {"start": "2025-06-02T00:55", "end": "2025-06-02T01:00", "available": 0.25, "forced": True}
    run = run_battery(price_frame(IFM=30, FMM=fmm, RTD=rtd), strategy, power_mw=12, energy_mwh=48, outages=[trip])
    assert lines(run) == [
        ("00:00", "IFM", "ifm_energy", 6.0, 30, 180),
        ("00:15", "FMM", "fmm_energy", 1.5, 48, 72),
        ("00:25", "RTD", "rtd_energy", -0.5, 24, -12),
        ("00:30", "RTD", "rtd_energy", -1.0, -12, 12),
        ("00:55", "RTD", "uninstructed_energy", -0.25, 24, -6),
    ]
    figures = run.resources["b"]
    # Metered: 6 MW for 8 intervals at $24, 12 MW for two at $60, -6 MW at -$12 and 3 MW at $24.
    assert figures["physical_value"] == pytest.approx(96 + 120 + 6 + 6)
    assert figures["spread_value"] == pytest.approx(246 - 228)
    assert figures["by_market"] == pytest.approx({"IFM": 180, "FMM": 72, "RTD": -6})
    assert figures["imbalance_mwh"] == pytest.approx(0.25)


def test_a_spike_in_the_very_first_and_very_last_interval_lands_in_the_right_lines():
    rtd = np.full(2 * 288, 30.0)
    rtd[0], rtd[-1] = 600, 2400
    run = run_battery(price_frame(days=2, IFM=30, FMM=30, RTD=rtd), lambda view: Bid(sell=[(1, 500)]))
    assert [moment.isoformat() for moment in run.ledger()["interval_start"]] == [
        "2025-06-02T00:00:00-07:00",
        "2025-06-03T23:55:00-07:00",
    ]
    assert run.ledger()["amount"].tolist() == pytest.approx([50, 200])


@pytest.mark.parametrize("rebid", ["hourly", "interval"])
@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (date(2025, 11, 2), 25)])
def test_on_a_clock_change_each_interval_is_settled_once(day, hours, rebid):
    def strategy(view):
        return Bid(0.01) if view.gate.day_ahead else Bid(0.02, sell=[(0.01, 45)])

    run = run_battery(price_frame(day, IFM=30, FMM=40, RTD=50), strategy, {"market.rebid": rebid})
    counts = run.ledger().groupby("market")["interval_start"].agg(["nunique", "size"])
    assert counts.to_numpy().tolist() == [[4 * hours] * 2, [hours] * 2, [12 * hours] * 2]
    assert run.resources["b"]["net_revenue"] == pytest.approx(hours * 0.01 * (30 + 40 + 50))


def test_wear_is_the_owners_cost_and_stays_out_of_the_ledger():
    run = run_battery(price_frame(IFM=30), lambda view: [Bid(1), Bid(-0.5)] + [None] * 22, wear_cost_per_mwh=7)
    figures = run.resources["b"]
    assert (figures["net_revenue"], figures["own_costs"], figures["profit"]) == pytest.approx((15, 7, 8))
    assert figures["cycles"] == pytest.approx(0.25)
    # All of it came from selling half a MWh of the opening charge.
    assert figures["revenue_per_kw_year"] == pytest.approx(0)


@pytest.mark.parametrize(("quantity", "price"), [(1.0, np.nan), (np.nan, 1.0)])
def test_a_line_that_cannot_be_priced_stops_the_run(quantity, price):
    with pytest.raises(ArithmeticError, match="no finite"):
        Lines.of("b", "IFM", "ifm_energy", np.array([0]), np.array([quantity]), price)
