"""A strategy that chooses its own ancillary awards plans within the market's rules on a derated day too."""

from datetime import timedelta

import pytest

from tests.support import DAY, price_frame, run_battery


@pytest.mark.parametrize("strategy", ["robust", "mpc"])
def test_offers_leave_room_for_energy_bids_within_the_derated_power(strategy):
    """6 of 12 MW are left. An award and half of the opposite one must fit, so each is 6 / 1.5 = 4 MW."""
    prices = price_frame(DAY - timedelta(days=2), days=3, IFM={"lmp": 50, "reg_up": 10, "reg_down": 10})
    derate = {"start": f"{DAY}T00:00", "end": f"{DAY + timedelta(days=3)}T00:00", "available": 0.5}
    battery = {"power_mw": 12, "energy_mwh": 480, "products": "energy,reg_up,reg_down", "outages": [derate]}
    run = run_battery(prices, strategy, {"market.day_ahead_tracks_soc": False, "from": DAY}, **battery)
    offers = run.bids().query("product != 'energy'")
    assert offers.mw.tolist() == pytest.approx([4] * 48)
