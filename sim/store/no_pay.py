"""The capacity that was charged back, beside the awards that it belongs to, so that they can be settled again."""

import pandas as pd

from markets.calendar import HOUR_S
from markets.rules.products import ENERGY
from sim.store.reader import StoreReader

_AWARD = ["start_s", "unit", "market", "product"]


def with_no_pay(store: StoreReader, awards: pd.DataFrame) -> pd.DataFrame:
    """`awards` is the stored table. Each ancillary row gets the mean MW of its interval that went unpaid."""
    lines = store.frame("SELECT start_s, unit, charge, -quantity AS mwh FROM ledger WHERE charge GLOB '*_no_pay'")
    if lines.empty:
        return awards
    lines["product"] = lines["charge"].str.removesuffix("_no_pay")
    origin_s, means = store.calendar.instant(store.days[0]), []
    for layer in store.layers():
        start_s = lines["start_s"] - (lines["start_s"] - origin_s) % layer.step_s
        mwh = lines.assign(start_s=start_s, market=layer.market).groupby(_AWARD)["mwh"]
        means.append((mwh.sum() * HOUR_S / layer.step_s).rename("no_pay_mw").reset_index())
    joined = awards.merge(pd.concat(means), how="left", on=_AWARD)
    return joined.assign(no_pay_mw=joined["no_pay_mw"].fillna(0.0).where(joined["product"] != ENERGY))
