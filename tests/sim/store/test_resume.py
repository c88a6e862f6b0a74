import pandas as pd
import pytest

import tradeday
from tradeday import Bid, InputError

SETTINGS = {"to": "2025-06-05", "battery.main.strategy": "mpc"}


class Stop(Exception):
    pass


def stop_after(days):
    def progress(done, total):
        if done == days:
            raise Stop

    return progress


def broken_then_resumed(folder, settings, days=2):
    with pytest.raises(Stop):
        tradeday.run("demo", settings=settings, out=folder, progress=stop_after(days))
    assert tradeday.open_run(folder).summary["days"] == days
    return tradeday.run("demo", settings=settings, out=folder, resume=True)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"market.rebid": "interval", "to": "2025-06-04"},
        {"battery.main.products": "energy,reg_up,spin", "battery.main.cycles_per_day": 1, "market.bid_segment_fee": 1},
    ],
)
def test_a_resumed_run_stores_what_an_unbroken_one_does(tmp_path, more):
    whole = tradeday.run("demo", settings=SETTINGS | more)
    resumed = broken_then_resumed(tmp_path, SETTINGS | more)
    for table in ("ledger", "dispatch", "prices", "bids", "awards", "events"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(whole, table)(), check_exact=True)
    assert resumed.summary == whole.summary


class Counting:
    """Keeps state between gates and has no snapshot."""

    def __init__(self):
        self.gates = 0

    def bid(self, view):
        self.gates += 1
        return Bid(1.0 if self.gates % 7 < 3 else -1.0)


def test_a_strategy_without_a_snapshot_is_resumed_by_playing_the_stored_days_again(tmp_path):
    settings = SETTINGS | {"battery.main.strategy": Counting}
    whole = tradeday.run("demo", settings=settings)
    pd.testing.assert_frame_equal(broken_then_resumed(tmp_path, settings).ledger(), whole.ledger(), check_exact=True)


def test_a_strategy_that_plays_differently_the_second_time_is_refused(tmp_path):
    class Drifting:
        runs = 0

        def __init__(self):
            Drifting.runs += 1

        def bid(self, view):
            return Bid(-0.1 * Drifting.runs)

    with pytest.raises(InputError, match="another ledger than the stored one"):
        broken_then_resumed(tmp_path, SETTINGS | {"battery.main.strategy": Drifting})


def test_resume_refuses_a_changed_scenario(tmp_path):
    with pytest.raises(Stop):
        tradeday.run("demo", settings=SETTINGS, out=tmp_path, progress=stop_after(1))
    with pytest.raises(InputError, match=r"battery\.main\.power_mw has changed"):
        tradeday.run("demo", settings=SETTINGS | {"battery.main.power_mw": 5}, out=tmp_path, resume=True)
