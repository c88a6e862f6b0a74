"""Small builders that many tests share."""

import contextlib
import io
import json
import shutil
import sqlite3
import sys
from dataclasses import dataclass
from datetime import date, timedelta
from unittest import mock

import numpy as np
import pandas as pd

import tradeday
from tradeday.cli import main

ZONE = "America/Los_Angeles"
DAY = date(2025, 6, 2)
STEPS = {"IFM": "60min", "FMM": "15min", "RTD": "5min"}


def price_frame(first=DAY, days=1, zone=ZONE, **markets):
    """Prices in the product's own format. Each market, such as `IFM=30`, is a number, an array, a function
    of the local start times, or a dict of such by price column.
    """
    frames = []
    for market, columns in markets.items():
        starts = pd.date_range(first, first + timedelta(days=days), freq=STEPS[market], tz=zone, inclusive="left")
        frame = pd.DataFrame({"interval_start": starts, "market": market, "node": "N"})
        for name, values in (columns if isinstance(columns, dict) else {"lmp": columns}).items():
            frame[name] = np.asarray(values(starts) if callable(values) else values, dtype=float) + np.zeros(len(frame))
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


class Script:
    """A strategy made of a function of the view."""

    def __init__(self, function):
        self.function = function

    def __deepcopy__(self, memo):
        return self

    def bid(self, view):
        return self.function(view)


def run_battery(prices, strategy, settings=None, out=None, **battery):
    """Run one battery named `b`: by default 1 MW, 4 MWh, lossless and half full. `strategy` may be a function."""
    if callable(strategy) and not isinstance(strategy, type):
        strategy = Script(strategy)
    lossless = {} if {"charge_efficiency", "discharge_efficiency"} & set(battery) else {"round_trip": 1}
    table = {"power_mw": 1, "energy_mwh": 4, **lossless, "strategy": strategy, **battery}
    return tradeday.run({"battery": {"b": table}}, prices=prices, settings=settings, out=out)


def copy_and_tamper(stored, folder, statement):
    """Copy a stored run into a folder and change it with SQL, which must touch some row."""
    shutil.copy(stored / "run.sqlite", folder)
    connection = sqlite3.connect(folder / "run.sqlite")
    with connection:
        assert connection.execute(statement).rowcount
    connection.close()


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    """Run the command line in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    argv = ["tradeday", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())
