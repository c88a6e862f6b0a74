"""A stored run's money, added up by hour and by trade day."""

import numpy as np
import pandas as pd

from markets.calendar import HOUR_S
from sim.store.reader import StoreReader

# Stands in the `market` and `charge` columns for wear and fuel, which are in no ledger.
OWN_COSTS = "own_costs"


def by_hour(store: StoreReader) -> pd.DataFrame:
    """`start_s`, `day` (an index into the stored days), `resource`, `market`, `charge` and `amount`.

    Own costs are negative amounts, so a resource's rows add up to its profit.
    """
    day_starts = np.array([store.calendar.instant(day) for day in store.days], dtype=np.int64)
    origin_s = int(day_starts[0]) if len(day_starts) else 0
    # Less than an hour only where clocks change by less.
    step_s = int(np.gcd.reduce(day_starts - origin_s, initial=HOUR_S))
    hour = f"{origin_s} + (start_s - {origin_s}) / {step_s} * {step_s}"
    rows = store.rows(f"SELECT {hour}, unit, market, charge, total(amount) FROM ledger GROUP BY 1, 2, 3, 4")
    costs = f"SELECT {hour}, unit, ?, ?, -total(cost) FROM dispatch WHERE cost != 0 GROUP BY 1, 2"
    rows += store.rows(costs, [OWN_COSTS, OWN_COSTS])
    frame = pd.DataFrame(rows, columns=["start_s", "resource", "market", "charge", "amount"])
    frame = frame.astype({"start_s": "int64", "amount": "float64"})
    frame["resource"] = frame["resource"].map({unit: store.account(unit) for unit in frame["resource"].unique()})
    frame["day"] = np.searchsorted(day_starts, frame["start_s"], side="right") - 1
    return frame


def by_day(store: StoreReader, hours: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row per trade day and resource, idle ones included: `net_revenue`, `own_costs` and `profit`."""
    hours = by_hour(store) if hours is None else hours
    names = list(dict.fromkeys([*map(store.account, store.units), *hours["resource"].unique()]))
    own = hours["charge"] == OWN_COSTS
    parts = hours.assign(net_revenue=hours["amount"].where(~own, 0.0), own_costs=-hours["amount"].where(own, 0.0))
    everything = pd.MultiIndex.from_product([range(len(store.days)), names], names=["day", "resource"])
    totals = parts.groupby(["day", "resource"])[["net_revenue", "own_costs"]].sum()
    frame = (totals.reindex(everything, fill_value=0.0) + 0.0).reset_index()
    frame["day"] = [store.days[index] for index in frame["day"]]
    frame["profit"] = frame["net_revenue"] - frame["own_costs"]
    return frame
