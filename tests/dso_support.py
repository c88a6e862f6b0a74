"""Small feeders and readers of results for the DSO's tests."""

import shutil
from itertools import groupby

import numpy as np
import pandas as pd

import tradeday


def chain(*lines, **bus_columns):
    """Buses 0, 1, 2... in a row at 1 kV, so that ohms are per unit. Each line is a dict of columns."""
    count = len(lines) + 1
    buses = {"bus": range(count), "kv": 1.0, "substation_voltage_pu": [1.0] + [None] * len(lines), **bus_columns}
    rows = [{"from_bus": n, "to_bus": n + 1, "r_ohm": 0.0, "x_ohm": 0.0, **line} for n, line in enumerate(lines)]
    return {"buses": pd.DataFrame(buses), "lines": pd.DataFrame(rows)}


def save(frames, folder):
    folder.mkdir(exist_ok=True)
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def clear(feeder, price, **dso):
    return tradeday.clear_feeder({"dso": dso}, price, feeder=feeder)


def by_resource(auction, column="mw"):
    return auction.dispatch.pivot(index="interval", columns="resource", values=column)


def by_bus(auction, column="lmp"):
    return auction.buses.pivot(index="interval", columns="bus", values=column)


def runs(output_mw):
    """The length of each run of charging or discharging."""
    return [len(list(run)) for way, run in groupby(np.sign(np.round(output_mw, 6))) if way]


def run_with_a_copy_after_a_day(scenario, folder, **keys):
    """The whole run. `folder/broken` keeps its store as a crash after the first day would have left it."""

    def copy(done, total):
        if done == 1:
            shutil.copytree(folder / "whole", folder / "broken")

    return tradeday.run(scenario, out=folder / "whole", progress=copy, **keys)
