"""A stored run's tables as DataFrames, with the columns that exports promise."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from markets.rules.layers import LAYER_NAMES
from markets.rules.products import ENERGY
from sim.store.no_pay import with_no_pay
from sim.store.reader import StoreReader

_BID_COLUMNS = ["start_s", "unit", "market", "submitted_s", "product", "kind", "mw", "price", "rejection"]


def ledger(store: StoreReader) -> pd.DataFrame:
    return _finish(store, store.frame("SELECT * FROM ledger ORDER BY start_s, unit, rowid"))


def dispatch(store: StoreReader, by_unit: bool = False) -> pd.DataFrame:
    """A row per resource and finest interval; with `by_unit`, per unit of a fleet too."""
    columns = "start_s, unit, ifm_mw, fmm_mw, rtd_mw, metered_mw, soc_mwh"
    columns += "".join(f", {layer.name.lower()}_mw" for layer in store.layers() if layer.name not in LAYER_NAMES)
    if any(x.regulation for unit in store.units.values() for x in unit.rules.ancillary.among(unit.resource.products)):
        columns += ", regulation_mw"
    frame = _finish(store, store.frame(f"SELECT {columns} FROM dispatch ORDER BY start_s, unit"))
    if "unit" not in frame or by_unit:
        return frame
    return frame.drop(columns="unit").groupby(["interval_start", "resource"], as_index=False).sum(min_count=1)


def prices(store: StoreReader) -> pd.DataFrame:
    frame = store.frame("SELECT * FROM prices WHERE lmp IS NOT NULL ORDER BY start_s, rowid")
    unknown = [column for column in frame.columns[frame.columns.get_loc("lmp") + 1 :] if frame[column].isna().all()]
    return _finish(store, frame.drop(columns=unknown))


def awards(store: StoreReader) -> pd.DataFrame:
    """Each layer's whole schedule by product, where it is not 0. A run with no-pay adds its mean MW, `no_pay_mw`."""
    return _finish(store, with_no_pay(store, store.frame("SELECT * FROM awards ORDER BY start_s, unit, rowid")))


def bids(store: StoreReader) -> pd.DataFrame:
    """A row per self-schedule, segment and ancillary offer. `rejection` is empty for an accepted bid."""
    query = "SELECT start_s, unit, market, submitted_s, rejection, bid FROM bids WHERE start_s < ? ORDER BY 1, 2, 4"
    rows = [
        (*head, *part, rejection)
        for *head, rejection, text in store.rows(query, [store.end_s])
        for part in bid_parts(json.loads(text))
    ]
    frame = pd.DataFrame(rows, columns=_BID_COLUMNS)
    frame["submitted_s"] = local_times(store, frame["submitted_s"])
    return _finish(store, frame.rename(columns={"submitted_s": "submitted"}))


def readings(store: StoreReader) -> pd.DataFrame:
    """Further time series, such as steam, line flows and voltages."""
    query = "SELECT * FROM readings WHERE start_s < ? ORDER BY start_s, rowid"
    return _finish(store, store.frame(query, [store.end_s]))


def events(store: StoreReader) -> pd.DataFrame:
    """Warnings, failed solves and rejected bids."""
    query = "SELECT about_s AS start_s, subject, kind, message FROM events WHERE about_s < ? ORDER BY about_s, rowid"
    return _finish(store, store.frame(query, [store.end_s]))


def local_times(store: StoreReader, seconds: pd.Series) -> pd.Series:
    return pd.to_datetime(seconds.astype("int64"), unit="s", utc=True).dt.tz_convert(store.calendar.zone)


def bid_parts(bid: dict[str, Any]) -> Iterator[tuple[str, str, float, float | None]]:
    if "self_schedule_mw" in bid or not ("sell" in bid or "buy" in bid):
        yield ENERGY, "self_schedule", bid.get("self_schedule_mw", 0.0), None
    for side in ("sell", "buy"):
        for mw, price in bid.get(side, ()):
            yield ENERGY, side, mw, price
    for product, (mw, price) in bid.get("reserves", {}).items():
        yield product, "sell", mw, price


def _finish(store: StoreReader, frame: pd.DataFrame) -> pd.DataFrame:
    """Local time stamps, and resources in place of units. A run with a fleet keeps `unit` as a last column."""
    frame.insert(0, "interval_start", local_times(store, frame.pop("start_s")))
    if "unit" in frame:
        units = frame.pop("unit")
        frame.insert(1, "resource", units.map({unit: store.account(unit) for unit in units.unique()}))
        if any(unit.resource.group for unit in store.units.values()):
            frame["unit"] = units
    return frame
