import gc
import types
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import tradeday
from markets.calendar import Calendar
from markets.rules.layers import Layer
from tests.support import DAY, Script, price_frame, run_battery
from tradeday import Bid, InputError, Window
from tradeday.testing import Case, check_no_look_ahead

MIDNIGHT_S = Calendar().instant(DAY)
EVE = DAY.replace(day=1)


def stamped(starts):
    """Each price is its own interval's start, in minutes from the first trade day's, plus a telling fraction."""
    return (starts.as_unit("s").asi8 - MIDNIGHT_S) / 60 + 0.123456


PRICES = price_frame(EVE.replace(month=5, day=30), days=5, IFM=stamped, FMM=stamped, RTD=stamped)


def watch(function, rebid="hourly", **battery):
    """What a function of the view returns at each gate, by local time and the gate's last market."""
    seen = {}

    def strategy(view):
        seen[view.calendar.local(view.now_s).strftime("%d %H:%M:%S"), view.gate.layers[-1].name] = function(view)
        return Bid(0.01 if view.gate.day_ahead else 0.02)

    run_battery(PRICES, strategy, {"from": DAY, "market.rebid": rebid}, **battery)
    return seen


def latest_minutes(view):
    latest = []
    for layer in view.layers:
        everything = view.prices(layer.name, Window(MIDNIGHT_S - 5 * 86400, layer.step_s, 10 * 86400 // layer.step_s))
        assert view.recent_prices(layer.name, 1)[-1] == np.nanmax(everything)
        assert len(view.recent_prices(layer.name, 0.5)) == 43200 // layer.step_s
        latest.append(round(np.nanmax(everything)))
    return latest


def test_at_each_hourly_gate_a_strategy_sees_the_latest_published_prices_and_no_later_one():
    seen = watch(latest_minutes)
    # At 10:00 the FMM is out up to the interval at 10:15, and RTD up to the one at 10:00.
    assert seen["01 10:00:00", "IFM"] == [-60, -1440 + 615, -1440 + 600]
    assert seen["01 22:45:00", "RTD"] == [23 * 60, -60, -75]
    assert seen["02 12:45:00", "RTD"] == [23 * 60, 13 * 60, 12 * 60 + 45]
    assert seen["02 13:45:00", "RTD"] == [47 * 60, 14 * 60, 13 * 60 + 45]
    assert len(seen) == 2 + 48


def test_a_gate_just_before_a_run_sees_the_run_before_it_and_not_its_own():
    seen = watch(latest_minutes, "interval")
    assert seen["02 05:52:30", "RTD"][1:] == [6 * 60 + 15, 5 * 60 + 55]
    assert seen["02 05:22:30", "FMM"][1:] == [5 * 60 + 45, 5 * 60 + 25]
    assert len(seen) == 2 + 2 * (96 + 288)


def test_awards_are_hidden_between_the_market_run_and_its_publication():
    seen = watch(lambda view: view.awards(Window(MIDNIGHT_S + 86400, 3600, 24), market="IFM").sum())
    assert seen["02 12:45:00", "RTD"] == 0
    assert seen["02 13:45:00", "RTD"] == pytest.approx(0.24)
    seen = watch(lambda view: view.awards(Window(view.now_s + 900, 900, 3)).tolist())
    # At 05:45 the FMM has run for 06:00 and 06:15, and has published only the first.
    assert seen["02 05:45:00", "RTD"] == pytest.approx([0.02, 0.01, 0.01])


def test_telemetry_is_that_of_the_last_metered_interval():
    seen = watch(lambda view: (view.now_s - view.telemetry.at_s, view.telemetry.soc_mwh), "interval")
    assert seen["02 01:02:30", "RTD"] == (150, pytest.approx(2 - 0.02))
    assert seen["02 10:00:00", "IFM"] == (0, pytest.approx(2 - 0.2))


def test_a_projection_follows_standing_awards_or_the_open_bids():
    seen = watch(lambda view: (view.project().soc_mwh, view.project(lambda start_s: 30.0).soc_mwh))
    # For 03:00, at 01:45: real-time results are out until 02:15, and after that the day-ahead 0.01 MW stands.
    assert seen["02 01:45:00", "RTD"] == pytest.approx((2 - 2.25 * 0.02 - 0.75 * 0.01, 2 - 3 * 0.02))


def test_a_forced_outage_is_unknown_until_it_starts_and_a_planned_one_is_known():
    forced = {"start": "2025-06-02T08:45", "end": "2025-06-02T12:00", "forced": True}
    planned = {"start": "2025-06-02T14:30", "end": "2025-06-02T15:00", "available": 0.5}
    seen = watch(
        lambda view: view.availability(Window(MIDNIGHT_S + 11 * 3600, 3600, 4)).tolist(), outages=[forced, planned]
    )
    assert seen["02 07:45:00", "RTD"] == [1, 1, 1, 0.75]
    assert seen["02 08:45:00", "RTD"] == [0, 0, 0, 0]
    # Nobody knows its end until it has come.
    assert seen["02 11:45:00", "RTD"][1:] == [0, 0, 0]
    assert seen["02 12:45:00", "RTD"] == [0, 1, 1, 0.75]


def reachable_numbers(root):
    """Every float that can be reached from an object through attributes, containers and arrays' bases."""
    seen, stack, numbers = set(), [root], []
    while stack:
        item = stack.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType | types.BuiltinFunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            numbers.append(item.ravel() if item.dtype == float else [])
            stack.append(item.base)
        elif isinstance(item, float):
            numbers.append([item])
        elif isinstance(item, types.FunctionType):
            stack += [cell.cell_contents for cell in item.__closure__ or ()]
        else:
            stack += gc.get_referents(item)
    return np.concatenate(numbers)


def test_no_path_leads_from_a_view_to_an_unpublished_price():
    def latest_reachable(view):
        numbers = reachable_numbers([view, view.prices("RTD", view.past_window("RTD", 1))])
        numbers = numbers[np.isfinite(numbers)]
        return round(numbers[np.isclose(numbers % 1, 0.123456)].max())

    seen = watch(latest_reachable)
    assert seen["01 10:00:00", "IFM"] == -60
    assert seen["02 12:45:00", "RTD"] == 23 * 60


def test_a_strategy_that_writes_into_its_arrays_changes_nothing():
    def scribble(view):
        for window in (view.past_window("IFM", 1), Window(MIDNIGHT_S, 300, 288)):
            view.prices("IFM", window)[:] = 0
            view.awards(window)[:] = 9
        return view.recent_prices("IFM", 1)[-1], view.awards(Window(MIDNIGHT_S, 300, 288)).max()

    assert watch(scribble)["02 05:45:00", "RTD"] == pytest.approx((23 * 60 + 0.123456, 0.02))


def test_a_strategy_that_writes_into_its_telemetry_changes_nothing():
    def scribble(view):
        seen = view.telemetry.soc_mwh, view.telemetry.details.get("own")
        view.telemetry.soc_mwh, view.telemetry.details["own"] = -1.0, 1.0
        return seen

    assert all(soc_mwh >= 0 and own is None for soc_mwh, own in watch(scribble).values())


def test_the_look_ahead_check_catches_the_perfect_forecaster():
    case = replace(steady_case(), battery={"power_mw": 1, "energy_mwh": 4, "forecaster": "perfect"})
    with pytest.raises(AssertionError, match="published later"):
        check_no_look_ahead(case, "mpc")


def steady_case():
    prices = price_frame(EVE, days=3, IFM=lambda starts: 30 + starts.hour, RTD=lambda starts: 60 - starts.hour)
    return Case(DAY, 1, {"power_mw": 1, "energy_mwh": 4}, "hourly", prices)


class BidsTheLatestPrice:
    def bid(self, view):
        return Bid(sell=[(1, view.recent_prices("RTD", 1)[-1])])


@pytest.mark.parametrize("bid", [None, Bid(sell=[(1, 5000)])])
def test_the_look_ahead_check_does_not_pass_a_strategy_that_makes_no_valid_bid(bid):
    with pytest.raises(AssertionError, match="made no bid"):
        check_no_look_ahead(steady_case(), Script(lambda view: bid))


def test_the_look_ahead_check_catches_a_simulator_that_publishes_too_early(monkeypatch):
    check_no_look_ahead(steady_case(), BidsTheLatestPrice)
    check_no_look_ahead(steady_case(), BidsTheLatestPrice, settings={"market.rtd.publish_min": 6})
    monkeypatch.setattr(Layer, "at_step", lambda layer, step_s: replace(layer, publish_s=max(layer.publish_s, 360)))
    with pytest.raises(AssertionError, match="published later"):
        check_no_look_ahead(steady_case(), BidsTheLatestPrice)


def test_the_look_ahead_check_allows_the_meter_of_an_interval_whose_price_is_still_to_come():
    class BidsItsOutput:
        def bid(self, view):
            return Bid(sell=[(0.01, 61 + view.telemetry.output_mw)])

    layers = {
        "ifm": {"step_min": 60, "close": "10:00", "publish": "13:00"},
        "rtd": {"step_min": 5, "close_min": 15, "run_min": 5, "publish_min": -35},
    }
    check_no_look_ahead(replace(steady_case(), rules={"name": "late", "layers": layers}), BidsItsOutput)


def test_the_look_ahead_check_takes_publication_times_from_its_caller():
    def an_hour_late(market, starts):
        return starts + timedelta(hours=1)

    with pytest.raises(AssertionError, match="published later"):
        check_no_look_ahead(steady_case(), BidsTheLatestPrice, published=an_hour_late)


def test_foresight_marks_the_results():
    run = tradeday.run("demo", settings={"to": DAY, "battery.main.forecaster": "perfect"})
    assert run.summary["foresight"] and run.resources["main"]["foresight"]
    assert not tradeday.run("demo", settings={"to": DAY}).summary["foresight"]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda view: view.recent_prices("ifm", 1), "no market 'ifm'. Did you mean 'IFM'"),
        (lambda view: view.recent_prices("IFM", 1, "regup"), "Did you mean 'reg_up'"),
        (lambda view: view.awards(view.window, "regup"), "Did you mean 'reg_up'"),
    ],
)
def test_asking_for_what_does_not_exist_gets_a_suggestion(ask, message):
    with pytest.raises(InputError, match=message):
        watch(ask)
