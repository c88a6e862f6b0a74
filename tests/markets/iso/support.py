"""Small systems and case files for the ISO's tests."""

import numpy as np
import pandas as pd

import tradeday
from tests.support import Script


def case_text(loads, lines, generators):
    """`loads` is MW by bus, from 1. A line is (from, to, x, rating) and a generator (bus, min, max, cost), where
    a cost is a price or polynomial coefficients. Either may end in a dict of further columns.
    """

    def row(cells, more):
        return " ".join(repr(float(more.get(index, cell))) for index, cell in enumerate(cells)) + ";"

    bus = [
        row([number, 3 if number == 1 else 1, mw, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], more[0] if more else {})
        for number, (mw, *more) in enumerate((load if isinstance(load, tuple) else (load,) for load in loads), 1)
    ]
    branch = [
        row([a, b, 0, x, 0, mw, 0, 0, 0, 0, 1, -360, 360], more[0] if more else {}) for a, b, x, mw, *more in lines
    ]
    gen = [
        row([at, 0, 0, 0, 0, 1, 100, 1, high, low], more[0] if more else {}) for at, low, high, _, *more in generators
    ]
    costs = [one[3] if isinstance(one[3], list | dict) else [0, one[3], 0] for one in generators]
    costs = [
        [1, 0, 0, len(c), *np.ravel(list(c.items()))] if isinstance(c, dict) else [2, 0, 0, len(c), *c] for c in costs
    ]
    gencost = [row([*cost, *[0] * (12 - len(cost))], {}) for cost in costs]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    body = "".join(f"mpc.{name} = [\n" + "\n".join(rows) + "\n];\n" for name, rows in tables.items())
    return f"function mpc = made\nmpc.version = '2';\nmpc.baseMVA = 100;\n{body}"


def write_case(folder, loads, lines, generators):
    path = folder / "case.m"
    path.write_text(case_text(loads, lines, generators))
    return path


# Equal reactances: two thirds of a transfer takes the direct line. Line 2 joins buses 1 and 3.
TRIANGLE = [(1, 2, 0.1, 0), (1, 3, 0.1, 80), (2, 3, 0.1, 0)]
TRIANGLE_CASE = [0, 0, 150], TRIANGLE, [(1, 0, 300, 10), (2, 0, 300, 30)]


def one_bus(load_mw, generators, layers="ifm", days=1, first="2025-06-02", iso=None, **tables):
    """A scenario with hourly loads and generators given as their tables, less the bus."""
    shape = np.resize(np.asarray(load_mw, dtype=float), max(24, np.size(load_mw)))
    return {
        "from": first,
        "to": str((pd.Timestamp(first) + pd.Timedelta(days=days - 1)).date()),
        "market": {"layers": layers, **tables.pop("market", {})},
        "iso": {
            "load": {"town": {"bus": 1, "mw": 1, "shape": shape.tolist()}},
            "generator": {name: {"bus": 1, **table} for name, table in generators.items()},
            "interpolate": False,
            "history_days": 0,
            **(iso or {}),
        },
        **tables,
    }


def battery(bid, **keys):
    return {"power_mw": 10, "energy_mwh": 40, "round_trip": 1, "strategy": Script(bid), **keys}


def play(scenario):
    """Every run must pass the audit, and its ledger sum to zero."""
    run = tradeday.run(scenario)
    assert not tradeday.audit(run).findings
    amounts = run.ledger()["amount"]
    assert abs(amounts.sum()) <= 1e-4 + 1e-9 * amounts.abs().sum()
    return run


def price(run, market="IFM", column="lmp", node="1"):
    prices = run.prices()
    return prices.loc[(prices["market"] == market) & (prices["node"] == node), column].to_numpy()


def reading(run, subject, name):
    readings = run.readings()
    return readings.loc[(readings["subject"] == subject) & (readings["name"] == name), "value"].to_numpy()


def quantity(run, resource, charge):
    ledger = run.ledger()
    return ledger.loc[(ledger["resource"] == resource) & (ledger["charge"] == charge), "quantity"].sum()
