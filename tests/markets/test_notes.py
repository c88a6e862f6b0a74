import copy
import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from typing import get_args

import pytest

import tradeday
from markets import notes
from markets.notes import Note, weighed
from tests.support import cli, price_frame, run_battery

SEER, FADE, METHOD = Note("foresight", "It knew."), Note("fade", "It fades."), Note("method", "How.")
WEIGHTS = ["decision", "assumption", "detail"]


def facts(found):
    return [(note.code, note.weight, str(note)) for note in found]


def test_each_code_is_declared_once():
    codes = [code for weight in (notes.Decision, notes.Assumption, notes.Detail) for code in get_args(weight)]
    assert len(codes) == len(set(codes))


@pytest.mark.parametrize("carry", [copy.copy, copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))])
def test_a_note_survives_copying_and_pickling(carry):
    assert facts([carry(SEER)]) == [("foresight", "decision", "It knew.")]


def test_a_note_is_a_string_and_keeps_its_code_under_a_name():
    assert json.dumps([SEER]) == '["It knew."]'
    assert facts([SEER.prefixed("main: ")]) == [("foresight", "decision", "main: It knew.")]


def test_the_weightiest_come_first_and_json_gives_them_back():
    summary = weighed({"notes": [METHOD, "Bare.", FADE, SEER, FADE], "warnings": [Note("failed_solve", "x")]})
    assert summary["notes"] == ["It knew.", "Bare.", "It fades.", "How."]
    assert [one["code"] for one in summary["note_details"]] == [
        "failed_solve",
        "foresight",
        "uncoded",
        "fade",
        "method",
    ]
    assert facts(weighed(json.loads(json.dumps(summary)))["notes"]) == facts(summary["notes"])


def test_a_code_from_a_later_version_reads_as_neutral():
    summary = weighed({"notes": ["New."], "note_details": [{"code": "later", "weight": "decision", "text": "New."}]})
    assert facts(summary["notes"]) == [("uncoded", "assumption", "New.")]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("notes") / "run"
    prices = price_frame(days=2, IFM=lambda starts: 20 + 2 * starts.hour)
    # A year of cycles in a day is taken for a mistake, in a note that the store must keep.
    run_battery(prices, "threshold", out=out, cycles_per_day=365, discount_rate=0.08, life_years=10).close()
    return out


def test_a_store_keeps_codes_and_one_without_them_reads_as_neutral(stored, tmp_path):
    with closing(tradeday.open_run(stored)) as run:
        coded = {str(note): note.code for note in run.summary["notes"]}
        own = run.store.meta["notes"]
    assert "doubtful_unit" in {coded[text] for text in own}
    assert "uncoded" not in coded.values()
    bare = shutil.copytree(stored, tmp_path / "bare")
    with closing(sqlite3.connect(next(bare.glob("*.sqlite")))) as store, store:
        store.execute("DELETE FROM meta WHERE key = 'note_details'")
    with closing(tradeday.open_run(bare)) as run:
        assert {note: note.code for note in run.summary["notes"]} == coded | dict.fromkeys(own, "uncoded")


def test_a_pro_forma_lists_every_note_by_weight(stored):
    printed = cli("project", stored, "--json").json
    details = printed["note_details"]
    assert {one["text"] for one in details} == {*printed["notes"], *printed["warnings"], *printed["caveats"]}
    weights = [one["weight"] for one in details]
    assert weights == sorted(weights, key=WEIGHTS.index)
    codes = {one["code"] for one in details}
    assert "short_history" in codes
    assert not codes & {"uncoded", "expected_life"}
