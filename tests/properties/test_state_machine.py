from hypothesis import settings
from hypothesis.stateful import run_state_machine_as_test

from tradeday.testing import MarketMachine, rule_sets


def test_whole_simulations_keep_their_physics_and_books_at_every_step():
    run_state_machine_as_test(MarketMachine, settings=settings(stateful_step_count=12))


class UnderAnyRules(MarketMachine):
    market_rules = rule_sets()


def test_so_they_do_under_any_rule_set():
    run_state_machine_as_test(UnderAnyRules, settings=settings(stateful_step_count=12))
