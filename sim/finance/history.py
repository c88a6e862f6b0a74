"""What one asset earned, day by day, in one or more stored runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.errors import InputError, suggest
from markets.notes import Note
from sim.assets.figures import ADDED, Figures, repeatable_revenue
from sim.assets.kinds import OF_THE_NETWORK, kind_of
from sim.finance.hedges import FLOOR_CHARGES, Hedge, hedges_of, is_swapped
from sim.results import periods
from sim.results.site import CREDIT_ADDED
from sim.store.reader import StoreReader

YEAR_DAYS = 365
YEAR_H = 24 * YEAR_DAYS
# The columns of a history, each a sum over the day.
MERCHANT, CONTRACT, CREDIT, DISCHARGE = "merchant_revenue", "contract_revenue", "production_credit", "discharged_mwh"


@dataclass(frozen=True)
class FinancedAsset:
    """A resource, or a site with its parts. Costs by the kW and the kWh go by its batteries, if it has any."""

    name: str
    parts: tuple[str, ...]
    batteries: tuple[str, ...]
    power_kw: float
    # When new, and the share of that which the run had.
    energy_kwh: float
    health: float
    # Batteries without the rest of their site. They earn what they add to it, which is not what their ledgers show.
    adds_to_site: bool


@dataclass(frozen=True)
class Record:
    """One run of an asset."""

    store: StoreReader
    summary: Figures
    asset: FinancedAsset

    @cached_property
    def by_part(self) -> pd.DataFrame:
        """MERCHANT is net of own costs that are paid in money, and of the whole change in charge, as contracts are
        settled anew and may end.
        """
        frame = periods.days(self.store, self.summary)
        own = frame[frame["resource"].isin(self.asset.parts)]
        paid = own["own_costs"] * own["resource"].map(lambda x: kind_of(self.summary["resources"][x]).pays_own_costs)
        stock = periods.unhedged_stock_by_day(self.store, self.summary, own)
        return own.assign(**{MERCHANT: own[MERCHANT] + stock - paid})

    @cached_property
    def days(self) -> pd.DataFrame:
        """By day: `hours`, MERCHANT, CONTRACT (without any Hedge or credit), CREDIT and DISCHARGE."""
        own = self.by_part
        swapped = own["resource"].isin([name for name in self.asset.parts if is_swapped(self.store, name)])
        floors = own.reindex(columns=[f"by_product.{charge}" for charge in FLOOR_CHARGES]).sum(axis=1)
        credit, in_ledger = own.get(f"by_product.{CREDIT}", 0.0), own["net_revenue"] - own[CONTRACT]
        columns = {CONTRACT: own[CONTRACT] - floors - credit + in_ledger * swapped, CREDIT: credit}
        summed = dict.fromkeys((MERCHANT, CONTRACT, CREDIT), "sum")
        sums = own.assign(**columns).groupby("day").agg({"hours": "first", **summed})
        share = sums["hours"] / sums["hours"].sum()
        sums[MERCHANT] += self.beyond_the_ledger(self.summary["resources"]) * share
        sums[CREDIT] += self.added_credit(self.summary["resources"]) * share
        sums[DISCHARGE] = (self.total("injected_mwh") + self.total("regulation_churn_mwh")) * share
        return sums

    def beyond_the_ledger(self, resources: Figures) -> float:
        """What a site's batteries add to its generators' revenue, other than a production credit."""
        parts = self.asset.parts if self.asset.adds_to_site else ()
        added = sum(resources[x][ADDED] - repeatable_revenue(resources[x]) for x in parts if ADDED in resources[x])
        return float(added - self.added_credit(resources))

    def added_credit(self, resources: Figures) -> float:
        """The production credit on output that would be lost without the batteries. An older store lacks it."""
        parts = self.asset.parts if self.asset.adds_to_site else ()
        return float(sum(resources[x].get(CREDIT_ADDED, 0.0) for x in parts))

    def total(self, key: str) -> float:
        """Of a summary's figure, over the asset's batteries, or over its parts if it has none."""
        names = self.asset.batteries or self.asset.parts
        return float(sum(self.summary["resources"][name].get(key, 0.0) for name in names))


class History:
    def __init__(self, records: Sequence[Record]) -> None:
        self.records, self.asset = records, records[0].asset
        self.currency: str = records[0].summary["currency"]
        for number, record in enumerate(records[1:], 2):
            if record.summary["currency"] != self.currency:
                raise InputError(
                    f"run {number} is in {record.summary['currency']} and run 1 in {self.currency}. "
                    "Nothing is converted: keep one currency."
                )
            if _size(record.asset) != _size(self.asset):
                raise InputError(
                    f"run {number} is of {_size(record.asset)} and run 1 of {_size(self.asset)}. "
                    "A project is one asset: give runs of one size, or compare sizes with `tradeday sweep`."
                )
        self.days = pd.concat([record.days.assign(run=number) for number, record in enumerate(records)])
        dates = pd.Series([(day.month, day.day) for day in self.days.index])
        # A date that the history holds twice counts half each time, so that 18 months do not favour one season.
        self._weights: Floats = 1 / dates.map(dates.value_counts()).to_numpy(dtype=float)

    @property
    def years(self) -> float:
        """A day that several runs share is no further history."""
        return len(set(self.days.index)) / YEAR_DAYS

    def yearly(self, column: str) -> float:
        return float(self._weights @ self.days[column] * YEAR_H / (self._weights @ self.days["hours"]))

    def hedges(self) -> list[Hedge]:
        """Of every run and contract year, each weighed as its days are."""
        weights = pd.Series(self._weights * YEAR_H / (self._weights @ self.days["hours"]), self.days.index)
        found: list[Hedge] = []
        whole = 0.0
        for number, record in enumerate(self.records):
            own, by_part = weights[self.days["run"].to_numpy() == number], record.by_part.set_index("day")
            for place, name in enumerate(record.asset.parts):
                merchant = by_part.loc[by_part["resource"] == name, MERCHANT]
                whole += float(merchant @ own)
                found += hedges_of(record.store, name, place, merchant, own)
        return [replace(x, luck_share=float(x.merchant_revenue) / whole if whole else 1 / len(found)) for x in found]

    @property
    def cycles_per_year(self) -> float:
        """Full cycles of equal damage, as the summary's expected life counts them."""
        cycles = sum(record.total("rainflow_full_cycles") for record in self.records)
        return float(cycles / max(len(self.asset.batteries), 1) * YEAR_H / self.days["hours"].sum())


def choices(summary: Figures) -> list[str]:
    """What a project can be of, sites first."""
    resources = summary["resources"].items()
    own = [name for name, figures in resources if not (kind_of(figures).no_pro_forma or figures.get("background"))]
    sites = summary.get("sites") or {}
    return [*sites, *(name for name in own if not any(name in site["parts"] for site in sites.values()))]


def left_out(summary: Figures) -> dict[str, Note]:
    """By resource, why no project can be of it."""
    return {
        name: Note("resource_left_out", f"A pro forma cannot hold {name}, because {why}.")
        for name, figures in summary["resources"].items()
        if (why := kind_of(figures).no_pro_forma) and why != OF_THE_NETWORK
    }


def record_of(store: StoreReader, summary: Figures, name: str | None, whole_site: bool = True) -> Record:
    """With no name, of the run's first site or resource. Without `whole_site`, a site stands for its batteries."""
    where = store.path.parent if store.path else "the run"
    if not store.days:
        raise InputError(f"{where} has no whole day stored yet. Carry it on with --resume.")
    sites = summary.get("sites") or {}
    known = list(dict.fromkeys([*choices(summary), *(part for site in sites.values() for part in site["parts"])]))
    if not known or name in left_out(summary):
        why = " ".join(left_out(summary).values())
        raise InputError(
            f"{where} has no such battery, site or plant to make a project of. {why} Name another run or resource."
        )
    name = known[0] if name is None else name
    if name not in known:
        raise InputError(f"{where} has no battery, site or plant '{name}'. Change --resource. {suggest(name, known)}")
    parts = tuple(sites[name]["parts"]) if name in sites else (name,)
    tables = {part: table for part, table in store.meta["scenario"]["battery"].items() if part in parts}
    adds = bool(tables) and all(ADDED in summary["resources"][part] for part in tables)
    if adds and not whole_site:
        name, parts = " and ".join(tables), tuple(tables)
    for part in (part for part in parts if part in left_out(summary)):
        way_out = (
            f"For what its battery adds, set --resource {next(iter(tables))}." if adds else "Name one of its parts."
        )
        raise InputError(f"the site {name} cannot be a project as a whole. {left_out(summary)[part]} {way_out}")
    units = [unit.resource for unit in store.units.values() if unit.resource.account in (tables or parts)]
    energy_mwh = sum(table["energy_mwh"] for table in tables.values())
    healths = {table["state_of_health"] for table in tables.values()} or {1.0}
    asset = FinancedAsset(
        name,
        parts,
        tuple(tables),
        1000 * sum(summary["resources"][part]["power_mw"] for part in tables or parts),
        1000 * (energy_mwh or sum(unit.storage.soc_max_mwh for unit in units if unit.storage)),
        float(np.mean(list(healths))),
        adds and parts == tuple(tables),
    )
    return Record(store, summary, asset)


def _size(asset: FinancedAsset) -> str:
    worn = f" at a state_of_health of {asset.health:g}" if asset.health < 1 else ""
    return f"{asset.power_kw / 1000:g} MW and {asset.energy_kwh / 1000:g} MWh{worn}"
