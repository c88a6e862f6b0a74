"""A resource's best days, settled by the same rules as a run and added up."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.calendar import Calendar
from markets.notes import Note
from markets.resources import Resource
from markets.rules.layers import Layer
from markets.rules.products import ENERGY
from markets.settlement.day_book import DayBook, physical_value, settle
from sim.assets.day_plan import Access, DayPlan
from sim.assets.figures import Figures, is_energy


class Tally:
    """With no layer open, what flows through the meter settles in `last_layer`."""

    def __init__(self, resource: Resource, access: Access, last_layer: Layer, keep_plans: bool) -> None:
        self.resource, self.access, self._keep_plans = resource, access, keep_plans
        self._layers = access.layers or (last_layer,)
        self._rules = replace(
            access.rules, market_services_fee_per_mwh=0.0, system_operations_fee_per_mwh=0.0, bid_segment_fee=0.0
        )
        self.plans: list[DayPlan] = []
        self.daily_revenue: list[float] = []
        self.daily_profit: list[float] = []
        self._by_charge: dict[str, float] = defaultdict(float)
        self._by_market: dict[str, float] = defaultdict(float)
        self.physical_value = self._own_costs = self._gap = 0.0
        self.injected_mwh = self.discharged_mwh = self.step_h = 0.0
        # Each further series, summed over all intervals.
        self.sums: dict[str, float] = defaultdict(float)
        self._warned: dict[str, list[int]] = defaultdict(list)
        # [layer, sold or bought, MWh or money]
        self._volumes = np.zeros((len(access.layers), 2, 2))

    @property
    def profit(self) -> float:
        return sum(self.daily_revenue) - self._own_costs

    def add(self, plan: DayPlan) -> None:
        book, revenue, self.step_h = self._book(plan), 0.0, plan.day.step_h
        for lines in settle(book, self._rules):
            amount = float(lines.amount.sum())
            self._by_charge[lines.charge] += amount
            self._by_market[lines.market] += amount
            revenue += amount
        self.physical_value += physical_value(book)
        for row, volumes in enumerate(self._volumes):
            traded_mwh = np.array([plan.sold_mw[row], plan.bought_mw[row]]) * plan.day.step_h
            volumes += np.column_stack([traded_mwh.sum(axis=1), traded_mwh @ book.fine_price(row)])
        self._own_costs += plan.own_cost
        self._gap += plan.gap
        self.injected_mwh += float(plan.metered_mw.clip(0).sum()) * plan.day.step_h
        self.discharged_mwh += plan.discharged_mwh
        for name, values in plan.details.items():
            self.sums[name] += float(values.sum())
        for start_s, message in plan.warnings:
            self._warned[message].append(start_s)
        if self._keep_plans:
            self.plans.append(plan)
        self.daily_revenue.append(revenue)
        self.daily_profit.append(revenue - plan.own_cost)

    def figures(self) -> Figures:
        revenue, own_costs = sum(self.daily_revenue), self._own_costs
        energy = sum(amount for charge, amount in self._by_charge.items() if is_energy(charge))
        return {
            "markets": [layer.name for layer in self.access.layers],
            "products": [name for name in self.access.products if name == ENERGY or name in self.access.reserves],
            "revenue": revenue,
            "physical_value": self.physical_value,
            "spread_value": energy - self.physical_value,
            "ancillary_value": sum((amount for name, amount in self._by_charge.items() if not is_energy(name)), 0.0),
            "own_costs": own_costs,
            "profit": self.profit,
            "optimality_gap": self._gap,
            "by_charge": {charge: amount for charge, amount in self._by_charge.items() if abs(amount) > 1e-4},
            "by_market": dict(self._by_market),
            "volumes": [_volume(layer, *pair) for layer, pair in zip(self.access.layers, self._volumes, strict=False)],
        }

    def warnings(self, calendar: Calendar) -> list[Note]:
        """Each distinct message once, with its count and first interval."""
        return [
            Note(
                "warning",
                f"{message} ({f'{len(starts)} times, from ' if len(starts) > 1 else ''}{calendar.label(starts[0])})",
            )
            for message, starts in self._warned.items()
        ]

    def series(self) -> dict[str, Floats]:
        """The whole schedule by column, named as in a run's dispatch, awards and readings."""
        days = [self._series(plan) for plan in self.plans]
        return {name: np.concatenate([day[name] for day in days]) for name in days[0]}

    def _series(self, plan: DayPlan) -> dict[str, Floats]:
        book = self._book(plan)
        columns = {"start_s": plan.day.starts.astype(np.float64)}
        columns |= {f"{name.lower()}_mw": mw for name, mw in book.energy_by_layer().items()}
        columns["metered_mw"] = plan.metered_mw
        columns |= {f"{name}_mw": book.backed_mw[book.ancillary.names.index(name)] for name in self.access.reserves}
        return columns | dict(plan.details)

    def _book(self, plan: DayPlan) -> DayBook:
        access, day = self.access, plan.day
        schedule_mw = np.zeros((len(self._layers), len(access.rules.ancillary.traded), day.count))
        if access.layers:
            schedule_mw[:, : 1 + plan.reserves_mw.shape[1]] = plan.schedule_mw
        columns: Sequence[str] = ("lmp", *access.reserves)
        reserves_mw, rules = schedule_mw[-1, 1:], access.rules
        return DayBook(
            self.resource,
            self._layers,
            day,
            schedule_mw,
            [{column: access.price(layer, day, column) for column in columns} for layer in self._layers],
            plan.metered_mw,
            rules.called_mw(reserves_mw) + np.zeros(day.count),
            reserves_mw,
            np.zeros((2, day.count)),
            np.zeros(day.count),
            rules.ancillary,
        )


def _volume(layer: Layer, sold: Floats, bought: Floats) -> Figures:
    figures: Figures = {"market": layer.market}
    for side, (mwh, money) in (("sold", sold.tolist()), ("bought", bought.tolist())):
        figures |= {f"{side}_mwh": mwh, f"{side}_mean_price": money / mwh if mwh > 1e-6 else None}
    return figures
