"""Invented numbers in layouts that people really have. `expected.csv` gives each command and its right reading."""

import csv
import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from tests.support import cli

FOLDER = Path(__file__).with_name("as_they_come")
ROWS = list(csv.DictReader((FOLDER / "expected.csv").read_text("utf-8").splitlines()))
# A key or a flag with its value, as a refusal or a note advises it.
KEY = re.compile(r'set ((?:solar|wind)\.[\w.]+) = "?([\w/+-]+)')
FLAG = re.compile(r"If the stamps keep standard time all year, set (--[\w-]+) ([\w/+-]+)")


def advised(outcome):
    if key := KEY.search(outcome.err) if outcome.code else None:
        return ["--set", f"{key[1]}={key[2]}"]
    flag = FLAG.search(" ".join(f"{outcome.err} {outcome.out}".split()))
    return list(flag.groups()) if flag else []


def saved_as_csv(page, path):
    rows = re.findall(r"<tr.*?</tr>", page.read_text("utf-8"), re.DOTALL)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(html.unescape, re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row)) for row in rows)
    return path


def prices_read(row, out):
    frame = pd.read_csv(out)
    return frame[frame["node"] == row["node"]].set_index("interval_start")["lmp"], frame


def output_read(row, out):
    """What the weather gave or the meter read, whatever the market then took of it."""
    run = tradeday.open_run(out)
    dispatch = run.dispatch()
    mw = dispatch[dispatch["resource"] == row["node"]].set_index("interval_start")["metered_mw"]
    readings = run.readings()
    lost = readings[(readings["subject"] == row["node"]) & readings["name"].isin(["clipped_mw", "curtailed_mw"])]
    return mw + lost.groupby("interval_start")["value"].sum().reindex(mw.index, fill_value=0.0)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=[f"{row['file']} {row['command'].split()[0]}" for row in ROWS])
def test_each_file_is_read_rightly_or_its_advice_leads_there(row, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER)
    words = shlex.split(row["command"])
    is_prices, out = words[0] == "prices", tmp_path / "out"
    if is_prices:
        out = out.with_suffix(".csv")
        words = ["prices", "convert", *words[2:], "--to", out]
    else:
        words += ["--out", out, "--overwrite"]
    outcome = cli(*words)
    if row["wanted"] == "right advice" and (more := advised(outcome)):
        outcome = cli(*words, *more)
        assert "is given once" not in outcome.err
    if outcome.code and row["wanted"] == "right advice" and "Save it as CSV" in outcome.err:
        words[2] = saved_as_csv(Path(row["file"]), tmp_path / "saved.csv")
        outcome = cli(*words)
    if row["file"] == "isone-regulation.csv":
        # It holds no energy prices, so it may be refused, but its prices must never be taken for them.
        assert outcome.code or pd.read_csv(out).get("lmp", pd.Series()).isna().all()
        return
    assert outcome.code == 0, outcome.err
    if is_prices:
        values, frame = prices_read(row, out)
        assert set(frame.get("currency", pd.Series(["USD"])).dropna()) == {row["currency"]}
    else:
        values = output_read(row, out)
    starts = pd.to_datetime(values.index, utc=True)
    assert (len(values), starts[0]) == (int(row["intervals"]), pd.Timestamp(row["first_start"]))
    assert values.to_numpy().mean() == approx(float(row["mean"]), abs=1e-4)
    if row["first_output"]:
        assert starts[np.argmax(values.to_numpy() > 1e-9)] == pd.Timestamp(row["first_output"])
    if row["file"] == "aemo-unit-scada.csv":
        # A reading of 9 MW at 08:00 among others of 1 MW. Output ramps to it and from it.
        raised = {f"{start:%H:%M}": mw for start, mw in zip(starts, values, strict=True) if mw > 1.001}
        assert raised == approx({"07:55": 5, "08:00": 5})
