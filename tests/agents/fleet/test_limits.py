"""Each of the fleet's searches, stopped early: it still bids, and the results say which limit it met."""

import pytest

import tradeday
from markets.iso.operator import Operator

SMALL = {"fleet.buses": [4, 16], "iso.line_limits_mw.3": 300}


def outcome(settings):
    summary = tradeday.run("ieee30-fleet", settings=settings).summary
    return summary["resources"]["fleet"], " ".join(x for x in summary["warnings"] if "fleet: work limit" in x)


def test_within_its_limits_it_reports_none():
    figures, said = outcome(SMALL)
    assert not figures.get("work_limits_reached") and not said


@pytest.mark.parametrize(
    ("lowered", "settings", "words"),
    [
        ({"regimes.MOST_REGIMES": 1}, {}, "too many price regimes to list"),
        ({"regimes.MOST_CLEARINGS": 1}, {}, "too many price regimes to list"),
        ({"regimes.MOST_DIMENSIONS": 0}, {}, "too many price regimes to list"),
        ({"choice.MOST_CORNERS": 4, "planner.MOST_ROUNDS": 1}, SMALL, "limit of rounds"),
        ({"choice.MOST_CORNERS": 0}, {"iso.line_limits_mw.13": 200}, "too many price regimes to plan on"),
        ({}, {"iso.line_limits_mw.13": 200, "fleet.node_limit": 1, "solver.milp": "cp-sat"}, "fleet.node_limit"),
        ({}, {"fleet.trials": 2}, "fleet.trials"),
    ],
)
def test_a_search_that_reaches_its_limit_still_bids_and_is_counted(monkeypatch, lowered, settings, words):
    for name, value in lowered.items():
        monkeypatch.setattr(f"agents.fleet.{name}", value)
    figures, said = outcome(settings)
    assert words in said
    assert figures["work_limits_reached"] > 0 and not figures["failed_solves"]
    assert figures["net_revenue"] > 0


def test_a_limit_that_the_market_reaches_in_a_trial_is_the_fleets_to_report(monkeypatch):
    whole = Operator.preview

    def cut_short(operator, window, now_s, bidders, log):
        log.work_limit("the commitment stopped")
        return whole(operator, window, now_s, bidders, log)

    monkeypatch.setattr(Operator, "preview", cut_short)
    assert "in a trial of its bids, the commitment stopped" in outcome({"fleet.trials": 6})[1]
