"""What one asset earned, day by day, in one or more stored runs."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.errors import InputError, suggest
from markets.notes import Note
from sim.assets.figures import ADDED, Figures
from sim.assets.kinds import OF_THE_NETWORK, kind_of
from sim.finance.quantities import Part, Quantity, by_day, of_a_year, parts_of
from sim.loop.years import contract_years
from sim.store.reader import StoreReader

YEAR_DAYS = 365
YEAR_H = 24 * YEAR_DAYS
DISCHARGE = Quantity.MWH
# How a run began, and what guided its bids, are no part of the asset.
_NOT_OF_THE_ASSET = ("initial_soc_mwh", "wear_cost_per_mwh", "name")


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
    def parts(self) -> list[Part]:
        return parts_of(self.store, self.summary, self.asset.parts)

    @cached_property
    def days(self) -> Floats:
        """[day, part, quantity]"""
        return by_day(self.store, self.summary, self.parts)

    def total(self, key: str) -> float:
        """Of a summary's figure, over the asset's batteries, or over its parts if it has none."""
        names = self.asset.batteries or self.asset.parts
        return float(sum(self.summary["resources"][name].get(key, 0.0) for name in names))


class History:
    """The days of all its runs, in order. It does not matter which run a day came from."""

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
            _require_alike(records[0], record, number)
        self.parts = records[0].parts
        hours = [
            pd.Series(x.store.numbers("SELECT end_s - start_s FROM days ORDER BY day")[0] / HOUR_S, x.store.days)
            for x in records
        ]
        self._stored_h = pd.concat(hours)
        self.days = self._stored_h.groupby(level=0).mean().to_frame("hours")
        self.repeated_days = len(self._stored_h) - len(self.days)
        years = contract_years(list(self.days.index))
        # For each day, its year of the history, counted from the first day.
        self.year_of = np.repeat(np.arange(len(years)), [len(year.days) for year in years])
        self._weights = self._whole_years()

    def _whole_years(self) -> Floats:
        """[year, day]. A year that lacks a date takes it from the others, so that no floor is settled on one season."""
        dates = np.array([100 * day.month + day.day for day in self.days.index])
        weights = np.zeros((self.year_of[-1] + 1, len(dates)))
        for year, row in enumerate(weights):
            own = self.year_of == year
            row += np.where(np.isin(dates, dates[own]), own, 1 / np.bincount(dates)[dates])
        scaled: Floats = weights * YEAR_H / (weights @ self.days["hours"].to_numpy())[:, None]
        return scaled

    def joined(self, by_run: Sequence[Floats]) -> Floats:
        """Each run's [day, part, quantity] as one. A day that several runs hold counts once, at their mean."""
        rows = np.concatenate(by_run)
        means = pd.DataFrame(rows.reshape(len(rows), -1), self._stored_h.index).groupby(level=0).mean()
        return np.asarray(means).reshape(-1, *rows.shape[1:])

    @cached_property
    def quantities(self) -> Floats:
        """[day, part, quantity]"""
        return self.joined([record.days for record in self.records])

    def by_year(self, days: Floats) -> Floats:
        """[year of the history, part, quantity]"""
        months = np.array([day.month for day in self.days.index])
        weights = self._weights[:, None, :] * (months == np.arange(1, 13)[:, None])
        return of_a_year(self.parts, np.tensordot(self._weights, days, 1), lambda daily: weights @ daily, days)

    @property
    def years(self) -> float:
        return len(self.days) / YEAR_DAYS

    def yearly(self, quantity: Quantity) -> float:
        """Over the asset's batteries, or over its parts if it has none."""
        counted = [part.name in (self.asset.batteries or self.asset.parts) for part in self.parts]
        return float(self.by_year(self.quantities)[:, counted, quantity].mean(axis=0).sum())

    @property
    def cycles_per_year(self) -> float:
        """Full cycles of equal damage, as the summary's expected life counts them."""
        cycles = sum(record.total("rainflow_full_cycles") for record in self.records)
        return float(cycles / max(len(self.asset.batteries), 1) * YEAR_H / self._stored_h.sum())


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


def _require_alike(first: Record, other: Record, number: int) -> None:
    way_out = "A project is one asset under one set of contracts: give runs that agree, or compare them with a sweep."
    ours, theirs = (" and ".join(part.resource.kind for part in record.parts) for record in (first, other))
    if ours != theirs:
        raise InputError(f"run {number} is of {theirs} and run 1 of {ours}. {way_out}")
    for one, another in zip(first.parts, other.parts, strict=True):
        given, changed = _facts(first, one), _facts(other, another)
        keys = [key for key in {**given, **changed} if not _same(given.get(key), changed.get(key))]
        if keys:
            raise InputError(f"run {number} and run 1 differ in {one.name}'s {', '.join(keys)}. {way_out}")


def _facts(record: Record, part: Part) -> dict[str, Any]:
    resource = part.resource
    facts = {"power_mw": resource.max_mw, "ramp_mw_per_min": resource.ramp_mw_per_min, **asdict(part.contracts)}
    for table in (resource.storage, resource.site):
        facts |= {key: x for key, x in asdict(table).items() if key not in _NOT_OF_THE_ASSET} if table else {}
    if resource.renewable:
        keys = record.store.meta["scenario"].get(resource.kind, {}).get(part.name, {})
        facts |= {"inverter_mw": keys.get("inverter_mw"), "state_of_health": keys.get("state_of_health", 1.0)}
    return facts


def _same(one: object, other: object) -> bool:
    return bool(np.isclose(one, other)) if isinstance(one, float) and isinstance(other, float) else one == other
