"""A run that its caller steps, the Gymnasium environment on it, and a policy as a strategy."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import tradeday
from tests.sim.operating.support import MAIN_RULE_SETS, PRODUCTS, SIZE, Wild, prices
from tests.support import DAY, ZONE, price_frame
from tradeday import Bid, InputError, Policy, SteppedRun

gym = pytest.importorskip("tradeday.gym", reason="Gymnasium is an extra", exc_type=ImportError)


def scenario(rules="caiso", days=1, **battery):
    table = {**SIZE, "wear_cost_per_mwh": 2, **battery}
    market = {"rules": rules, "bid_segment_fee": 0.01, "system_operations_fee_per_mwh": 0.2}
    return {"from": DAY, "to": DAY + timedelta(days=days - 1), "market": market, "battery": {"b": table}}


@pytest.mark.parametrize("rules", MAIN_RULE_SETS)
def test_stepping_a_strategy_gives_its_run(rules):
    data = scenario(rules, products=["energy", *(PRODUCTS if rules != "nem" else ())], strategy=Wild)
    stepped, profits = SteppedRun(data, prices=prices()), []
    view = stepped.reset()
    while view is not None:
        step = stepped.step(Wild().bid(view))
        view = step.view
        profits.append(step.profit)
    run = tradeday.run(data, prices=prices())
    pd.testing.assert_frame_equal(stepped.result.ledger(), run.ledger())
    assert sum(profits) == pytest.approx(run.resources["b"]["profit"], abs=1e-6)
    assert np.count_nonzero(profits) > 20


def test_a_stepped_plant_whose_forecast_is_its_outcome_is_marked_as_foresight(tmp_path):
    starts = pd.date_range(DAY - timedelta(days=3), periods=24 * 5, freq="h", tz=ZONE)
    mw = (5 + starts.day % 3) * np.sin((starts.hour.to_numpy() - 6.5) * np.pi / 12).clip(0)
    pd.DataFrame({"interval_start": starts, "mw": mw, "ahead_mw": mw}).to_csv(tmp_path / "sun.csv", index=False)
    solar = {"power_mw": 10, "file": tmp_path / "sun.csv", "column": "mw", "forecast_column": "ahead_mw"}
    stepped = SteppedRun({"from": DAY, "to": DAY, "solar": {"s": solar}}, prices=prices(markets=("IFM",)))
    view = stepped.reset()
    while view is not None:
        view = stepped.step(None).view
    assert stepped.result.summary["foresight"]


def test_an_interval_is_settled_only_once_its_price_is_out():
    # ERCOT pays 5-minute dispatch at the 15-minute price, which is known at the quarter's end.
    frame = price_frame(FMM=lambda starts: np.where((starts.hour == 1) & (starts.minute == 0), 900, 0), RTD=0)
    stepped = SteppedRun(
        {"market": {"rules": "ercot"}, "battery": {"b": {"power_mw": 1, "energy_mwh": 9}}}, prices=frame
    )
    stepped.reset()
    while not (step := stepped.step(Bid(1))).profit:
        pass
    assert step.by_charge == pytest.approx({"rtd_energy": 225})
    assert step.view.now_s == pd.Timestamp(f"{DAY}T01:19", tz=ZONE).timestamp()


def test_a_bad_bid_is_refused_and_the_run_goes_on():
    stepped = SteppedRun(scenario(), prices=prices(markets=("IFM",)))
    with pytest.raises(InputError, match="Call reset"):
        stepped.step(None)
    stepped.reset()
    with pytest.raises(InputError, match="Return a Bid, None, or a list of 24"):
        stepped.step([Bid()])
    step = stepped.step(Bid(99))
    assert (step.view, len(step.rejections), stepped.result.resources["b"]["rejected_bids"]) == (None, 24, 24)
    with pytest.raises(InputError, match="the run has ended"):
        stepped.step(None)


def test_the_other_resources_keep_their_strategies():
    data = scenario(days=2)
    data["battery"]["rival"] = {**SIZE, "strategy": Wild}
    with pytest.raises(InputError, match="say which resource"):
        SteppedRun(data, prices=prices(markets=("IFM",)))
    stepped = SteppedRun(data, resource="b", prices=prices(markets=("IFM",)))
    stepped.reset()
    assert [stepped.step(None).profit for _ in range(2)] == [0, 0]
    rival = tradeday.run(data, prices=prices(markets=("IFM",))).resources["rival"]
    assert stepped.result.resources["rival"]["profit"] == rival["profit"] != 0


@pytest.mark.parametrize("action", ["power", "prices"])
def test_gymnasiums_checker_passes(action):
    import gymnasium
    from gymnasium.utils.env_checker import check_env

    keys = {"scenario": scenario(days=3), "prices": prices(), "action": action, "episode_days": 1}
    check_env(gymnasium.make(gym.ENVIRONMENT_ID, **keys).unwrapped)


@pytest.mark.parametrize(
    ("rules", "action"), [("caiso", "prices"), pytest.param("nem", "power", marks=pytest.mark.slow)]
)
def test_rewards_sum_to_the_profit_that_the_policy_makes_as_a_strategy(rules, action):
    env = gym.BatteryEnv(scenario(rules, days=3), prices=prices(), action=action, episode_days=1)
    weights = np.random.default_rng(1).normal(0, 0.05, (*env.action_space.shape, *env.observation_space.shape))

    def policy(observation):
        return np.tanh(weights @ observation)

    day = DAY + timedelta(days=1)
    (observation, _), rewards, ended = env.reset(options={"first_day": day}), [], False
    while not ended:
        observation, reward, ended, _, _ = env.step(policy(observation))
        rewards.append(reward)
    run = tradeday.run(
        scenario(rules, strategy=env.strategy(policy)), prices=prices(), settings={"from": day, "to": day}
    )
    for figures in (env.result.resources["b"], run.resources["b"]):
        assert sum(rewards) == pytest.approx(figures["profit"] + figures["stored_energy_value"], abs=1e-6)
    assert abs(sum(rewards)) > 1
    assert any("it was trained on prices up to" in warning for warning in run.summary["warnings"])


def flat_day():
    return gym.BatteryEnv(price_frame(IFM=50), power_mw=1, energy_mwh=4, round_trip=1)


def test_selling_the_opening_charge_is_no_reward_and_the_end_is_a_time_limit():
    env = flat_day()
    env.reset()
    _, rewards, terminated, truncated, infos = zip(
        *(env.step(np.float32([hour < 2])) for hour in range(24)), strict=True
    )
    assert sum(info["profit"] for info in infos) == pytest.approx(2 * 50) and sum(rewards) == pytest.approx(0)
    assert not any(terminated) and truncated == (False,) * 23 + (True,)
    # A loop that waits for `terminated` still ends.
    assert env.step(np.float32([1]))[1:3] == (0, True)


class Model:
    """As Stable-Baselines3's, it holds its environment, and may hold an open log."""

    def __init__(self, env, log=None):
        self.env, self.log = env, log

    def predict(self, observation, deterministic):
        return np.float32([1]), None


def test_a_model_that_holds_its_environment_can_be_handed_back(tmp_path):
    env = flat_day()
    env.reset()
    with (tmp_path / "log").open("w") as log:
        for model in (Model(env), Model(env, log)):
            run = tradeday.backtest(
                price_frame(IFM=50), power_mw=1, energy_mwh=4, round_trip=1, strategy=env.strategy(model)
            )
            assert [one["injected_mwh"] for one in run.resources.values()] == [pytest.approx(2)]
    sent = pickle.loads(pickle.dumps(Model(env))).env
    assert (sent.reset()[0] == env.reset()[0]).all()


def test_later_prices_change_no_observation_or_reward():
    def steps(frame):
        env = gym.BatteryEnv(scenario(), prices=frame)
        return [env.reset(seed=0)[0], *(env.step(np.float32([0.1]))[:2] for _ in range(24 + 10))]

    # The tenth hour's gate closes at 07:45, and the next at 08:45.
    later = (prices()["market"] != "IFM") & (prices()["interval_start"] >= pd.Timestamp(f"{DAY}T09:15", tz=ZONE))
    np.testing.assert_equal(steps(prices().assign(lmp=prices()["lmp"].mask(later, 999))), steps(prices()))


@pytest.mark.parametrize(
    ("policy", "words"), [(lambda _: [0, 0], "1 finite number"), (lambda _: 1 / 0, "ZeroDivision")]
)
def test_a_policys_mistake_is_named(policy, words):
    with pytest.raises(InputError, match=words):
        tradeday.run(scenario(strategy=Policy(policy)), prices=prices(markets=("IFM",)))


@pytest.mark.parametrize("days_before", [0, 1])
def test_a_policy_on_a_day_that_it_was_trained_on_has_foresight(days_before):
    policy = tradeday.Policy(lambda seen: 0.0, trained_until=DAY - timedelta(days=days_before))
    run = tradeday.backtest(price_frame(IFM=30), **SIZE, strategy=policy)
    assert run.summary["foresight"] == run.resources["Policy"]["foresight"] == (days_before == 0)
