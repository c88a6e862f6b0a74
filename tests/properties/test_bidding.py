from hypothesis import given, strategies as st

from tradeday import testing


@given(
    testing.cases(most_days=1, rules=testing.rule_sets()),
    st.sampled_from(["regression", "analog", "recent", "perfect"]),
    st.sampled_from([0, 0, 2]),
)
def test_stochastic_bids_are_accepted_for_any_battery_prices_and_forecaster(case, forecaster, cvar_weight):
    settings = {"battery.battery.forecaster": forecaster, "battery.battery.options.cvar_weight": cvar_weight}
    testing.check_run(case.run("stochastic", settings), every_bid_accepted=True)
