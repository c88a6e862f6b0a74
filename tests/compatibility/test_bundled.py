"""Each bundled scenario gives the ledger and the figures that it gave when it was released."""

import pytest

import tradeday
from tests.compatibility.compare import assert_figures, assert_table, differences
from tests.compatibility.pin import BUNDLED, ledger_text
from tests.support import cli


def pinned(suffix):
    return sorted(path.name.removesuffix(suffix) for path in BUNDLED.glob(f"*{suffix}"))


@pytest.mark.parametrize("name", pinned(".summary.json"))
def test_a_bundled_scenario_gives_its_pinned_ledger_and_summary(name):
    run = tradeday.run(name)
    assert_table(ledger_text(run), BUNDLED / f"{name}.ledger.csv.xz")
    assert_figures(run.summary, BUNDLED / f"{name}.summary.json")


@pytest.mark.parametrize("name", pinned(".value.json"))
def test_a_bundled_scenario_has_its_pinned_value(name):
    assert_figures(cli("value", name, "--json").json, BUNDLED / f"{name}.value.json")


@pytest.mark.parametrize(
    ("now", "count"),
    [
        ({"profit": 100.00001, "nodes": ["N"], "notes": ["Other words."], "new": 1}, 0),
        ({"profit": 100.01, "nodes": ["N"], "notes": []}, 1),
        ({"profit": None, "nodes": ["N", "M"], "notes": [{"code": "a"}]}, 3),
        ({}, 3),
    ],
)
def test_only_noise_wording_and_new_keys_pass_for_the_same(now, count):
    assert len(list(differences({"profit": 100.0, "nodes": ["N"], "notes": ["Words."]}, now))) == count
