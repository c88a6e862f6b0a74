"""The way that a file is saved changes nothing, in any reader."""

import pytest
from hypothesis import given, strategies as st

import tradeday
from markets.rules.rule_set import bundled_names
from scenarios.rule_sets import load_rule_set
from tests.properties.own_files import HOURS, OWN_FILES, written


def prices(path):
    return tradeday.read_prices(path, timezone="America/Chicago").to_dict("list")


FILES = {**OWN_FILES, "prices": (prices, ["time", "DA price"], [[at, at.hour - 2.75] for at in HOURS])}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16"]
ways = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "stamp": st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M"]),
        "decimal": st.sampled_from(".,"),
        "quote": st.sampled_from(["", '"']),
    }
).filter(lambda way: way["quote"] or way["delimiter"] != way["decimal"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saving") / "file"


@pytest.mark.parametrize("kind", FILES)
@given(
    way=ways,
    title=st.sampled_from(["", "Site Süd\n", "Export\nCreated 2024-07-01 09:30\n\n"]),
    encoding=st.sampled_from([*ENCODINGS, "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
)
def test_a_table_reads_the_same_however_it_is_saved(path, kind, way, title, encoding, newline):
    read, header, rows = FILES[kind]
    path.write_text(written(header, rows))
    clean = read(path)
    path.write_text(title + written(header, rows, **way), encoding, newline=newline)
    assert read(path) == clean


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1252", "utf-16-le", "utf-32"])
def test_a_rule_set_reads_the_same_however_it_is_saved(path, encoding):
    for name in bundled_names():
        path.write_text("# Geändert \u2013 €\n" + tradeday.rule_set_text(name), encoding, newline="\r\n")
        assert load_rule_set(path) == load_rule_set(name)
