import hashlib
from datetime import date

import numpy as np
import pytest

import tradeday
from tests.agents.support import asked, at_day_ahead_gate
from tests.support import cli, price_frame
from tradeday import InputError, Window, price_scenarios

PRICES = price_frame(days=3, IFM=30, RTD=31)
HEADER = "issued_at,interval_start,market,lmp\n"
# 18:00 on 4 June, the day that is traded.
EVENING = Window(1749085200, 3600, 1)


def options(tmp_path, text):
    (tmp_path / "f.csv").write_text(text)
    return {"forecaster_options": {"path": tmp_path / "f.csv"}}


def test_a_forecast_is_used_from_its_issue_time_and_not_before(tmp_path):
    text = "issued_at,interval_start,interval_end,market,lmp\n" + "".join(
        f"2025-06-04 {issued},2025-06-04 18:00,2025-06-04 19:00,RTD,{price}\n"
        for issued, price in (("09:46", 90), ("03:45", 60))
    )
    answers, run = asked(PRICES, "file", lambda f, view: f.forecast(view, "RTD", EVENING)[0], **options(tmp_path, text))
    by_clock = {run.store.calendar.label(at_s)[8:16]: price for at_s, price in answers.items()}
    assert [by_clock[f"04T{clock}"] for clock in ("02:45", "03:45", "09:45", "10:45", "19:45")] == [30, 60, 60, 90, 31]


def test_real_time_borrows_the_day_ahead_forecast_and_a_hole_is_reported(tmp_path):
    more = options(tmp_path, HEADER + "2025-06-03 09:00,2025-06-04 18:00,ifm,70\n")
    answers, run = asked(PRICES, "file", lambda f, view: f.forecast(view, "RTD", view.window), **more)
    assert answers[min(answers)].tolist() == [30] * 18 + [70] + [30] * 5
    assert "nothing issued in time" in run.summary["warnings"][0]


def test_the_files_scenarios_are_joined_by_their_labels(tmp_path):
    rows = [("IFM", "wet", 20), ("RTD", "dry", 95), ("IFM", "dry", 80), ("RTD", "wet", 10)]
    text = "issued_at,interval_start,market,scenario,node,lmp\n2025-06-03 09:00,2025-06-04 18:00,IFM,wet,elsewhere,1\n"
    text += "".join(f"2025-06-03 09:00,2025-06-04 18:00,{market},{name},N,{price}\n" for market, name, price in rows)
    first_interval = Window(EVENING.start_s, 300, 1)
    answer = at_day_ahead_gate(
        PRICES,
        "file",
        lambda f, view: price_scenarios(f, view, ["IFM", "RTD"], first_interval),
        **options(tmp_path, text),
    )
    assert np.hstack([answer["IFM"], answer["RTD"]]).tolist() == [[80, 95], [20, 10]]


ROW = "2025-06-03 09:00,2025-06-04 18:00,IFM,70\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("interval_start,market,lmp\n2025-06-04 18:00,IFM,70\n", "no column 'issued_at'"),
        (HEADER + ROW.replace("IFM", "HASP"), "row 2, column 'market'.*not a market"),
        (HEADER + ROW.replace("IFM", "FMM"), "no forecast for the run's markets"),
        (HEADER + ROW.replace("18:00", "18:10"), "row 2.*not the start of one of IFM's 60-minute"),
        (HEADER + ROW.replace("70", "dear"), "row 2, column 'lmp'"),
        (HEADER + ROW.replace("70", "1e30"), "too large"),
        (HEADER + ROW + ROW.replace("70", "71"), "two different forecasts"),
        (HEADER + ROW.replace("2025-06-03 09:00", "2024-11-03 01:30"), "column 'issued_at'"),
        (HEADER + ROW.replace("2025-06-03 09:00", "2025-06-03"), "has no time of day"),
        ("node," + HEADER + "M," + ROW, "no forecast for node 'N'"),
        ("scenario," + HEADER + "a," + ROW + "b," + ROW.replace("18:", "19:"), "lacks some of the file's 2 scenarios"),
        ("interval_end," + HEADER + "2025-06-04 17:00," + ROW, "must follow the start"),
    ],
)
def test_a_bad_file_is_refused_with_its_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        asked(PRICES, "file", lambda *_: None, **options(tmp_path, text))


def test_the_file_is_found_beside_the_scenario_and_hashed_into_the_run(tmp_path):
    options(tmp_path, HEADER + ROW)
    (tmp_path / "s.toml").write_text(
        f"from = {date(2025, 6, 4)}\nto = {date(2025, 6, 4)}\n[prices.synthetic]\n"
        '[battery.b]\npower_mw = 1\nenergy_mwh = 2\nforecaster = "file"\nforecaster_options = { path = "f.csv" }\n'
    )
    run = tradeday.run(tmp_path / "s.toml", out=tmp_path / "run")
    assert run.store.meta["inputs"][str(tmp_path / "f.csv")] == hashlib.sha256((HEADER + ROW).encode()).hexdigest()
    options(tmp_path, HEADER + ROW.replace("70", "71"))
    outcome = cli("run", tmp_path / "s.toml", "--out", tmp_path / "run", "--resume")
    assert outcome.code == 2
    assert "f.csv" in outcome.err.replace("\n", "")


@pytest.mark.parametrize(
    ("given", "message"), [({}, "Set forecaster_options.path"), ({"path": "x", "zone": 1}, "no option 'zone'")]
)
def test_the_options_are_checked(given, message):
    with pytest.raises(InputError, match=message):
        asked(PRICES, "file", lambda *_: None, forecaster_options=given)
