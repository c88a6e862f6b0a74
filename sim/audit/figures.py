"""The summary's figures against sums of the audited rows."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S
from markets.settlement.contracts import CONTRACT
from sim.audit import derived
from sim.audit.evidence import Evidence
from sim.audit.ledger import Auditor
from sim.store.reader import StoreReader

_HOURS_PER_YEAR = 8760
_SUMMARY = "the summary adds up the stored rows"


class RecomputedFigures:
    """What each resource's figures should be. Units are added one at a time, so that none is kept in memory."""

    def __init__(self, store: StoreReader) -> None:
        self._store = store
        self._sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._physical_value: dict[str, Floats] = defaultdict(lambda: np.zeros(len(store.days)))

    def add(self, unit: Evidence) -> None:
        resource, metered_mw, last = unit.resource, unit.column("metered_mw"), unit.layers[-1]
        sums, price = self._sums[resource.account], unit.price(last)
        value = np.where(metered_mw == 0, 0.0, metered_mw * price * unit.hours)
        self._physical_value[resource.account] += np.bincount(unit.day_index, value)
        sums["physical_value"] += value.sum()
        sums["own_costs"] += unit.column("cost").sum()
        if not resource.virtual:
            imbalance_mw = metered_mw - unit.energy_mw(last) - unit.column("regulation_mw")
            sums["injected_mwh"] += metered_mw.clip(min=0).sum() * unit.hours
            sums["withdrawn_mwh"] -= metered_mw.clip(max=0).sum() * unit.hours
            sums["imbalance_mwh"] += np.abs(imbalance_mw).sum() * unit.hours
        for figure in unit.unit.about.get("declared", {}).get("figures", ()):
            sums[figure["key"]] += unit.reading(figure["key"]).sum()
        sums["_kw"] += 1000 * max(resource.max_mw, 0.0)
        if (storage := resource.storage) is not None and not unit.settled:
            closing_mwh = unit.column("soc_mwh")[-1]
            sums["opening_soc_mwh"] += storage.initial_soc_mwh
            sums["closing_soc_mwh"] += closing_mwh
            deliverable_mwh = (closing_mwh - storage.initial_soc_mwh) * storage.discharge_efficiency
            bids_in = next((x for x in reversed(unit.layers) if x.name in resource.markets), last)
            sums["stored_energy_value"] += _stock_value(unit, unit.price(bids_in), deliverable_mwh)
            sums["_cycle_mwh"] += storage.cycle_mwh
            sums["_discharged_mwh"] += unit.discharged_mwh.sum()

    def check_days(self, audit: Auditor) -> None:
        """The stored figures of each day, which the summary and the report add up."""
        store, days = self._store, {day.isoformat(): index for index, day in enumerate(self._store.days)}
        stored: dict[str, Floats] = defaultdict(lambda: np.zeros(len(days)))
        query = "SELECT subject, day, total(value) FROM figures WHERE name = 'physical_value' GROUP BY 1, 2"
        for subject, day, value in store.rows(query):
            if day in days:
                stored[store.account(subject)][days[day]] += value
        start_s = np.array([store.calendar.instant(day) for day in store.days])
        for name, owed in self._physical_value.items():
            audit.require("physical value is meter x price", name, start_s, np.abs(stored[name] - owed), owed)

    def check_summary(self, summary: Mapping[str, Any], audit: Auditor) -> None:
        lines: dict[str, dict[tuple[str, str], float]] = defaultdict(lambda: defaultdict(float))
        for (unit, market, charge), booked in audit.ledger.items():
            lines[self._store.account(unit)][market, charge] += booked.amount.sum()
        start_s = np.array([self._store.calendar.instant(self._store.days[0])])
        self._hedge_stock(audit)
        for name in dict.fromkeys([*self._sums, *lines]):
            shown = _flat(summary["resources"].get(name, {}))
            due = self._due(name, lines[name], shown)
            scale = sum(abs(amount) for amount in lines[name].values())
            for key in due.keys() | {key for key in shown if key.startswith(("by_charge.", "by_market."))}:
                wrong = np.array([abs(shown.get(key, 0.0) - due.get(key, 0.0))])
                # The same numbers are added in another order, so far less than the usual rounding is allowed.
                size = 1e-4 * max(abs(due.get(key, 0.0)), scale)
                audit.require(_SUMMARY, f"{name}'s {key}", start_s, wrong, size)
        derived.check(self._store, summary, audit)

    def _hedge_stock(self, audit: Auditor) -> None:
        """The owner bears none of the change in charge under a toll, and under a floor only its share above it."""
        last_s = np.array([self._store.calendar.instant(self._store.days[-1])])
        for name, unit in self._store.units.items():
            if not (terms := unit.about.get("contracts")) or "stored_energy_value" not in self._sums.get(name, {}):
                continue
            if terms.get("toll"):
                self._sums[name]["stored_energy_value"] = 0.0
            for charge, sign in (("floor_upside", 1), ("floor_top_up", -1)):
                if (booked := audit.ledger.get((name, CONTRACT, charge))) and last_s[0] in booked.start_s:
                    above = sign * booked.at(last_s, "quantity").item()
                    gained = max(above + self._sums[name]["stored_energy_value"], 0.0) - max(above, 0.0)
                    self._sums[name]["stored_energy_value"] = gained * (1 - terms["revenue_floor"]["upside_share"])

    def _due(self, name: str, lines: Mapping[tuple[str, str], float], shown: Mapping[str, float]) -> dict[str, float]:
        sums = self._sums.get(name, {})
        due = defaultdict(float, {key: value for key, value in sums.items() if not key.startswith("_")})
        for (market, charge), amount in lines.items():
            due[f"by_market.{market}"] += amount
            due[f"by_charge.{charge}"] += amount
        revenue = due["net_revenue"] = sum(lines.values())
        # A simulated ISO's own generators have no meter rows. Their costs are checked with the ISO.
        due["profit"] = revenue - sums.get("own_costs", shown.get("own_costs", 0.0))
        if not sums:
            return due
        energy = (x for (_, charge), x in lines.items() if charge.endswith("_energy") or charge.startswith("virtual_"))
        due["spread_value"] = sum(energy) - sums["physical_value"]
        if "contract_revenue" in shown or any(market == CONTRACT for market, _ in lines):
            due["contract_revenue"] = sum(x for (market, _), x in lines.items() if market == CONTRACT)
            due["merchant_revenue"] = revenue - due["contract_revenue"]
        if "capture_price" in shown:
            due["capture_price"] = sums["physical_value"] / sums["injected_mwh"]
        if "stored_energy_value" in shown:
            revenue = due["adjusted_revenue"] = revenue + sums.get("stored_energy_value", shown["stored_energy_value"])
        if sums["_kw"] and "revenue_per_kw_year" in shown:
            hours = self._store.rows("SELECT total(end_s - start_s) FROM days")[0][0] / HOUR_S
            years, contracts = hours / _HOURS_PER_YEAR, {x: y for (market, x), y in lines.items() if market == CONTRACT}
            yearly = revenue / years + derived.twelve_months(self._store, contracts, years)
            due["revenue_per_kw_year"] = yearly / sums["_kw"]
        if sums.get("_cycle_mwh"):
            due["cycles"] = sums["_discharged_mwh"] / sums["_cycle_mwh"]
        return due


def _stock_value(unit: Evidence, price: Floats, deliverable_mwh: float) -> float:
    """A fall is bought back as far as the store's best day of buying goes, and beyond that debited as it was sold."""
    storage, mwh, mean = unit.resource.storage, unit.column("metered_mw") * unit.hours, float(np.nanmean(price))
    assert storage is not None
    sells, buys = mwh > 0, mwh < 0
    if deliverable_mwh >= 0 or not sells.any():
        return deliverable_mwh * mean
    sold_at = max(mean, mwh[sells] @ price[sells] / mwh[sells].sum())
    bought_at = mwh[buys] @ price[buys] / mwh[buys].sum() / storage.round_trip if buys.any() else sold_at
    back_mwh = min(-deliverable_mwh, np.bincount(unit.day_index, -mwh * buys).max() * storage.round_trip)
    return float(-back_mwh * min(max(bought_at, mean), sold_at) + (deliverable_mwh + back_mwh) * sold_at)


def _flat(figures: Mapping[str, Any]) -> dict[str, float]:
    flat = {key: value for key, value in figures.items() if isinstance(value, int | float)}
    return flat | {f"{key}.{part}": x for key in ("by_charge", "by_market") for part, x in figures.get(key, {}).items()}
