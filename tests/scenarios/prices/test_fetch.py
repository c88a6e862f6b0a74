"""Every request here goes to a mock on loopback."""

from datetime import timedelta
from itertools import pairwise

import pandas as pd
import pytest

import tradeday
from scenarios.prices.oasis import client
from tests.scenarios.prices.oasis_mock import NODE, error_reply, report_csv, serving, utc, zipped
from tests.support import cli

THROTTLED = (429, {}, b"<html>CAISO Acceptable Use Policy Violation. Please retry after 5 seconds</html>")
DAY_AHEAD = ("--markets", "ifm", "--products", "energy")


class Clock:
    """Stands in for the client's `time`, so that waits are recorded and not taken."""

    def __init__(self):
        self.now_s, self.tick_s, self.waits = 0.0, 0.0, []

    def monotonic(self):
        self.now_s += self.tick_s
        return self.now_s

    def sleep(self, seconds):
        self.waits.append(seconds)
        self.now_s += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(client, "time", Clock())
    return client.time


@pytest.fixture
def oasis(clock, monkeypatch):
    with serving() as mock:
        monkeypatch.setattr(client, "BASE_URL", mock.url)
        yield mock


@pytest.fixture
def fetch(oasis, tmp_path):
    def run(*flags, first="2024-11-03", last="2024-11-03", node=NODE):
        days = ("--from", first, "--to", last)
        return cli(
            "prices", "fetch", "--node", node, *days, "--base-url", oasis.url, "--out", tmp_path, "--json", *flags
        )

    return run


def test_a_25_hour_day_arrives_whole_in_all_layers_with_ancillary_prices(fetch, oasis, clock, tmp_path):
    result = fetch().json
    table = pd.read_csv(result["file"])
    assert table.groupby("market").size().to_dict() == {"IFM": 25, "FMM": 100, "RTD": 300}
    assert table.groupby("market")["lmp"].first().to_dict() == {"IFM": 107, "FMM": 207, "RTD": 307}
    sold = table[table["market"] != "RTD"]
    assert (sold[["reg_up", "reg_down", "spin", "non_spin"]] == 1 + 2 + 4 + 8).all().all()
    assert (sold[["mileage_up", "mileage_down"]] == 1).all().all()
    assert set(oasis.spans) == {(utc(2024, 11, 3, 7), utc(2024, 11, 4, 8))}
    assert all(query.get("anc_type") != "ALL" for query in oasis.queries)
    assert clock.waits == [0] + [5] * (result["requests"] - 1)
    # The cache is hidden, so the folder can be given as it is.
    assert [one["intervals"] for one in tradeday.check_prices(tmp_path)["series"]] == [25, 100, 300]


def test_a_long_range_is_asked_for_in_spans_within_the_limit(fetch, oasis):
    assert fetch(*DAY_AHEAD, first="2024-10-01", last="2024-11-30").json["rows"] == 61 * 24 + 1
    assert max(end - start for start, end in oasis.spans) == timedelta(days=25)
    assert all(one[1] == following[0] for one, following in pairwise(oasis.spans))


def test_a_reply_that_is_silently_cut_short_is_completed(fetch, oasis):
    oasis.cut_after = timedelta(days=2)
    outcome = fetch(*DAY_AHEAD, first="2024-06-01", last="2024-06-05")
    assert (outcome.json["rows"], outcome.json["requests"], outcome.json["notes"]) == (120, 3, [])
    assert "48 of 120 intervals" in outcome.err


def test_no_data_for_a_spans_first_day_does_not_write_off_the_rest(fetch, oasis):
    oasis.cut_after = timedelta(days=1)
    oasis.absent = lambda at: utc(2024, 6, 3, 7) <= at < utc(2024, 6, 6, 7)
    result = fetch(*DAY_AHEAD, first="2024-06-01", last="2024-06-10").json
    assert result["rows"] == 7 * 24 and "(72)" in result["notes"][0]


@pytest.mark.parametrize(
    ("first", "most_requests"), [("2024-06-01", 5), pytest.param("2023-06-01", 100, marks=pytest.mark.slow)]
)
def test_a_span_that_starts_before_retention_keeps_the_days_that_exist(fetch, oasis, first, most_requests):
    oasis.kept_from = utc(2024, 6, 3, 7)
    result = fetch(*DAY_AHEAD, first=first, last="2024-06-21").json
    assert result["rows"] == 19 * 24 and result["requests"] <= most_requests


def test_a_span_that_times_out_shrinks_and_is_not_asked_twice(fetch, oasis):
    oasis.slow_above = timedelta(days=10)
    assert fetch(*DAY_AHEAD, first="2024-06-01", last="2024-06-25").json["rows"] == 25 * 24
    assert [(end - start).days for start, end in oasis.spans] == [25, 12, 6, 6, 6, 6, 1]


def test_a_rerun_asks_again_for_gaps_and_only_for_them(fetch, oasis):
    days = {"first": "2024-06-01", "last": "2024-06-05"}
    oasis.absent = lambda at: at in (utc(2024, 6, 2, 10), utc(2024, 6, 2, 15))
    assert fetch(*DAY_AHEAD, **days).json["rows"] == 118
    oasis.absent, oasis.spans = lambda at: False, []
    assert fetch(*DAY_AHEAD, **days).json["rows"] == 120
    assert oasis.spans == [(utc(2024, 6, 2, 10), utc(2024, 6, 2, 16))]


def test_a_span_that_is_refused_is_halved(fetch, oasis):
    oasis.longest = timedelta(days=1)
    assert fetch(*DAY_AHEAD, first="2024-06-01", last="2024-06-04").json["rows"] == 96


def test_throttling_is_waited_out_with_growing_pauses(fetch, oasis, clock):
    oasis.script = [THROTTLED, (403, {}, b""), (200, {}, THROTTLED[2]), (429, {"Retry-After": "90"}, b"")]
    assert fetch(*DAY_AHEAD).json["rows"] == 25
    assert clock.waits == [0, 5, 10, 20, 90]


def test_throttling_does_not_look_like_no_data(fetch, oasis):
    oasis.script = [THROTTLED] * client.ATTEMPTS
    throttled, unknown = fetch(*DAY_AHEAD), fetch(node="NOWHERE")
    assert throttled.code == 1 and "throttled" in throttled.err and "no data" not in throttled.err
    assert unknown.code == 2 and "no data for NOWHERE" in unknown.err and "throttled" not in unknown.err
    assert not any("anc_type" in query for query in oasis.queries)


@pytest.mark.parametrize("absent_day", [1, 2, 3])
def test_a_missing_range_is_named_and_not_made_up(fetch, oasis, absent_day):
    oasis.absent = lambda at: utc(2024, 6, absent_day, 7) <= at < utc(2024, 6, absent_day + 1, 7)
    result = fetch(*DAY_AHEAD, first="2024-06-01", last="2024-06-03").json
    assert result["rows"] == 48
    assert f"2024-06-0{absent_day}T00:00-07:00 to 2024-06-0{absent_day + 1}T00:00-07:00 (24)" in result["notes"][0]


@pytest.mark.parametrize(
    "reply",
    [error_reply(1015), (503, {}, b""), (200, {}, b"PK\x03\x04 damaged"), (200, {"Content-Length": "999"}, b"PK")],
)
def test_a_passing_fault_is_retried(fetch, oasis, reply):
    oasis.script = [reply]
    result = fetch(*DAY_AHEAD).json
    assert (result["rows"], result["requests"]) == (25, 2)


def test_an_error_sent_as_http_200_is_reported_and_not_cached(fetch, oasis):
    oasis.script = [error_reply(1020)]
    refused = fetch(*DAY_AHEAD)
    assert refused.code == 2 and "error 1020" in refused.err
    assert fetch(*DAY_AHEAD).json["rows"] == 25


def test_a_trickling_reply_meets_its_deadline(fetch, clock):
    clock.tick_s = client.DEADLINE_S + 1
    outcome = fetch(*DAY_AHEAD)
    assert outcome.code == 1 and "took over" in outcome.err


def test_a_broken_download_resumes_and_a_whole_one_asks_nothing(fetch, oasis, tmp_path):
    days = {"first": "2024-06-01", "last": "2024-06-30"}
    oasis.script = [None] + [THROTTLED] * client.ATTEMPTS
    assert fetch(*DAY_AHEAD, **days).code == 1
    assert not list(tmp_path.glob("*.csv"))
    resumed = fetch(*DAY_AHEAD, **days).json
    assert (resumed["rows"], resumed["requests"]) == (720, 1)
    part = fetch(*DAY_AHEAD, first="2024-06-20", last="2024-06-28").json
    assert (part["rows"], part["requests"]) == (9 * 24, 0)


def test_the_cache_serves_no_other_node_and_heals_itself(fetch, tmp_path):
    fetch(*DAY_AHEAD)
    for path in tmp_path.rglob("*.zip"):
        path.write_bytes(path.read_bytes()[:40])
    for node in (NODE, "../OTHER"):
        result = fetch(*DAY_AHEAD, node=node).json
        assert (result["rows"], result["requests"]) == (25, 1)
    assert len(list(tmp_path.glob("*.csv"))) == 2


def test_a_redirect_is_followed_only_on_the_same_host(fetch, oasis):
    oasis.script = [(302, {"Location": lambda path: oasis.url.replace("127.0.0.1", "localhost") + path}, b"")]
    assert "redirects to localhost" in fetch(*DAY_AHEAD).err
    assert len(oasis.queries) == 1
    oasis.script = [(302, {"Location": lambda path: path.replace("SingleZip", "GroupZip")}, b"")]
    assert fetch(*DAY_AHEAD).json["rows"] == 25


def test_a_node_of_unknown_region_keeps_the_regions_prices_for_later(fetch):
    result = fetch("--markets", "ifm", "--products", "spin", node="PLANT_7_N001").json
    assert "--region" in result["notes"][-1]
    assert set(tradeday.read_prices(result["file"], region="np26")["spin"]) == {1 + 2 + 16 + 32}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--to", "2024-11-01"), "is after"),
        (("--node", "A,B"), "one node"),
        (("--products", "spinn"), "spin"),
        (("--region", "mars"), "sp26"),
        (("--wait-s", "-1"), "--wait-s"),
        (("--base-url", "127.0.0.1"), "--base-url"),
    ],
)
def test_bad_input_is_refused_before_any_request(fetch, oasis, flags, words):
    outcome = fetch(*flags)
    assert outcome.code == 2 and words in outcome.err
    assert not oasis.queries


def test_a_region_that_never_arrives_is_named_beside_later_results(oasis, clock, tmp_path):
    lines = report_csv("PRC_AS", utc(2024, 6, 1, 7), utc(2024, 6, 2, 7), types=["SR"]).splitlines()
    oasis.script = [None, (200, {}, zipped({"a.csv": "\n".join(line for line in lines if "AS_SP26," not in line)}))]
    keys = {"markets": "ifm", "products": "spin", "base_url": oasis.url, "out": tmp_path}
    fetched = tradeday.fetch_prices(NODE, "2024-06-01", "2024-06-01", **keys).attrs["file"]
    tradeday.convert_prices(fetched, tmp_path / "again.csv")
    assert "lack AS_SP26, so they may be too low" in " ".join(tradeday.check_prices(tmp_path / "again.csv")["notes"])


def test_a_rerun_asks_again_for_an_hour_that_one_region_lacks(fetch, oasis):
    lines = report_csv("PRC_AS", utc(2024, 6, 1, 7), utc(2024, 6, 2, 7), types=["SR"]).splitlines()
    kept = [line for line in lines if not (line.startswith("2024-06-01T10") and "AS_SP26," in line)]
    oasis.script = [None, (200, {}, zipped({"a.csv": "\n".join(kept)}))]

    def spin():
        result = fetch("--markets", "ifm", "--products", "spin", first="2024-06-01", last="2024-06-01").json
        return pd.read_csv(result["file"])["spin"]

    assert spin().isna().sum() == 1
    oasis.spans = []
    assert spin().tolist() == [1 + 2 + 4 + 8] * 24
    assert oasis.spans == [(utc(2024, 6, 1, 10), utc(2024, 6, 1, 11))]
