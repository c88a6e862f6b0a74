from tests.compatibility.surface import RECORD, surface


def test_nothing_that_was_offered_has_gone():
    assert sorted(set(RECORD.read_text().splitlines()) - surface()) == []


def test_everything_that_is_offered_is_recorded():
    assert sorted(surface() - set(RECORD.read_text().splitlines())) == [], "run python -m tests.compatibility.surface"
