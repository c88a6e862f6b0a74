"""The clearings that need no solver, against the ones that use it."""

from unittest import mock

import numpy as np
from hypothesis import given, strategies as st
from pytest import approx

from markets.replay import house as replay
from tests.support import price_frame, run_battery
from tradeday import Bid

SIDE = st.lists(st.tuples(st.sampled_from([0.3, 1.0]), st.integers(0, 30)), max_size=1)


@given(
    st.lists(st.integers(-60, 80), min_size=24, max_size=24),
    st.lists(st.tuples(st.integers(-30, 50), SIDE, SIDE), min_size=1, max_size=3),
    st.sampled_from([0.5, 2, 6]),
    st.sampled_from([0.6, 0.9, 1]),
)
def test_a_day_cleared_directly_has_the_surplus_of_the_mixed_integer_programme(lmp, curves, energy_mwh, round_trip):
    bids = [
        Bid(sell=[(mw, middle + up) for mw, up in sell], buy=[(mw, middle - down) for mw, down in buy])
        for middle, sell, buy in (curves * 24)[:24]
    ]

    def surplus():
        battery = {"energy_mwh": energy_mwh, "round_trip": round_trip}
        run = run_battery(price_frame(IFM=lambda starts: np.array(lmp)[starts.hour]), lambda view: bids, **battery)
        dispatch = run.dispatch()
        assert dispatch.metered_mw.tolist() == approx(dispatch.ifm_mw.tolist(), abs=1e-6)
        asked = [
            side[0][1] if (side := bid.sell if mw > 0 else bid.buy) else 0
            for bid, mw in zip(bids, dispatch.ifm_mw, strict=True)
        ]
        return (np.array(lmp) - asked) @ dispatch.ifm_mw

    direct = surplus()
    with (
        mock.patch.object(replay, "clear_day_directly", return_value=None),
        mock.patch.object(replay, "with_bounded_search", lambda solver: solver),
    ):
        assert direct == approx(surplus(), abs=0.01)
