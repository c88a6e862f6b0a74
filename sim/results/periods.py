"""A stored run by trade day and by calendar month, with contracts and the change in charge kept apart."""

from calendar import monthrange
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.rules.products import ENERGY
from markets.settlement.contracts import CONTRACT, FLOOR_TOP_UP, FLOOR_UPSIDE, Contracts, paid, toll_charges
from sim.assets.figures import Figures, is_energy, market_worth
from sim.loop.years import contract_years
from sim.results import earnings
from sim.store.reader import StoreReader
from sim.store.sources import planned_days

MONEY = ["net_revenue", "merchant_revenue", "contract_revenue", "adjusted_revenue", "own_costs", "profit"]


def product_of(charge: str, products: Mapping[str, str]) -> str:
    """The key of the product that a charge pays for. A charge that pays for none stands for itself."""
    if is_energy(charge):
        return ENERGY
    # The longest first, as `spin` is part of `non_spin`.
    for product in sorted(products, key=len, reverse=True):
        if charge.endswith(f"_{product}") or charge == f"{product}_no_pay":
            return product
    return "mileage" if "mileage" in charge else "fees" if charge.endswith("_fee") else charge


def product_names(store: StoreReader) -> dict[str, str]:
    return {ENERGY: "Energy", **{product.name: product.title for product in store.rules().ancillary.rows}}


def power_kw(store: StoreReader, name: str) -> float:
    units = (unit.resource for unit in store.units.values() if unit.resource.account == name)
    return 1000 * sum(max(resource.max_mw, 0.0) for resource in units)


def days(store: StoreReader, summary: Figures, hours: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row per trade day and resource: `hours`, the MONEY columns, `by_market.KEY` and `by_product.KEY`."""
    hours = earnings.by_hour(store) if hours is None else hours
    frame = earnings.by_day(store, hours)
    place = frame["day"].map({day: index for index, day in enumerate(store.days)}).to_numpy(dtype=int)
    rows = pd.MultiIndex.from_arrays([place, frame["resource"]])
    ledger, names = hours[hours["charge"] != earnings.OWN_COSTS], product_names(store)
    products = ledger["charge"].map({x: product_of(x, names) for x in ledger["charge"].unique()})
    ledger = ledger.assign(product=products.where(ledger["market"] != CONTRACT, ledger["charge"]))
    markets = [layer.market for venue in store.meta["venues"] for layer in store.layers(venue)]
    parts: dict[str, Floats] = {}
    for split, usual in (("market", markets), ("product", list(names))):
        sums = ledger.groupby(["day", "resource", split])["amount"].sum().unstack(fill_value=0.0)
        sums = sums.reindex(rows, fill_value=0.0)
        parts |= {f"by_{split}.{key}": sums[key].to_numpy() for key in dict.fromkeys([*usual, *sums]) if key in sums}
    (lengths_s,) = store.numbers("SELECT end_s - start_s FROM days ORDER BY day")
    frame["hours"] = lengths_s[place] / HOUR_S
    frame["contract_revenue"] = parts.get(f"by_market.{CONTRACT}", 0.0)
    frame["merchant_revenue"] = frame["net_revenue"] - frame["contract_revenue"]
    frame["adjusted_revenue"] = frame["net_revenue"] + _adjustments(store, summary, frame.assign(**parts))
    return frame[["day", "resource", "hours", *MONEY]].assign(**parts)


def months(store: StoreReader, daily: pd.DataFrame) -> pd.DataFrame:
    """`daily` by month and resource. `revenue_per_kw_month` scales a part of a month to the whole of it."""
    dated = daily.drop(columns="day").assign(month=[day.replace(day=1) for day in daily["day"]], days=1)
    frame = dated.groupby(["month", "resource"], sort=False, as_index=False).sum()
    whole_h = frame["month"].map({month: _month_h(store, month) for month in frame["month"].unique()}).astype(float)
    kw = frame["resource"].map({name: power_kw(store, name) or np.nan for name in frame["resource"].unique()})
    frame["revenue_per_kw_month"] = frame["adjusted_revenue"] / kw.astype(float) * whole_h / frame.pop("hours")
    first = ["month", "resource", "days", *MONEY, "revenue_per_kw_month"]
    return frame[list(dict.fromkeys([*first, *frame]))]


def _month_h(store: StoreReader, month: date) -> float:
    following = month + timedelta(days=monthrange(month.year, month.month)[1])
    return (store.calendar.instant(following) - store.calendar.instant(month)) / HOUR_S


def unhedged_stock(figures: Figures) -> float:
    """The value of a resource's change in charge, before a toll or a floor takes its part."""
    if "stored_energy_value" not in figures:
        return 0.0
    return market_worth(figures) if "contract_revenue" in figures else float(figures["stored_energy_value"])


def unhedged_stock_by_day(store: StoreReader, summary: Figures, frame: pd.DataFrame) -> pd.Series:
    """`unhedged_stock`, shared among the rows of `days` by the change in charge over each."""
    values = pd.Series(0.0, frame.index)
    # A day's last row is the one that starts a step before its end.
    query = """SELECT total(soc_mwh) FROM dispatch WHERE unit = ? AND start_s + ? IN (SELECT end_s FROM days)
        GROUP BY start_s ORDER BY start_s"""
    for name in frame["resource"].unique():
        figures = summary["resources"].get(name, {})
        stores = [unit for unit in store.units.values() if unit.resource.account == name and unit.resource.storage]
        if "stored_energy_value" not in figures or not stores:
            continue
        levels_mwh = sum(store.numbers(query, [unit.resource.name, unit.layers[-1].step_s])[0] for unit in stores)
        shares = np.diff(levels_mwh, prepend=figures["opening_soc_mwh"]) * figures["stored_energy_price"]
        # A fleet's units each have a price of their own.
        values[frame["resource"] == name] = shares + (unhedged_stock(figures) - shares.sum()) / len(shares)
    return values


def _adjustments(store: StoreReader, summary: Figures, frame: pd.DataFrame) -> pd.Series:
    """The change in charge, after a toll. A floor is paid on one day, and is spread over the year that it is for."""
    values = unhedged_stock_by_day(store, summary, frame)
    for name, unit in store.units.items():
        if not (unit.about.get("contracts") and store.days):
            continue
        terms, own = Contracts.stored(unit.about), frame[frame["resource"] == name]
        stock = values[own.index].to_numpy()
        if terms.toll:
            values[own.index] += paid(toll_charges(terms.toll, 0.0, stock))
        elif terms.revenue_floor:
            booked = own.reindex(columns=[f"by_product.{x}" for x in (FLOOR_UPSIDE, FLOOR_TOP_UP)]).sum(axis=1)
            due = booked.copy()
            due.iloc[-1] += summary["resources"][name].get("stored_energy_value", 0.0) - stock.sum()
            years = {
                day: number for number, year in enumerate(contract_years(planned_days(store))) for day in year.days
            }
            values[own.index] += due.groupby(own["day"].map(years)).transform("mean") - booked
    return values
