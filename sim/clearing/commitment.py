"""The unit commitment of a PGLib-UC case, over its whole horizon."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markets.calendar import HOUR_S, Calendar, Window
from markets.errors import InputError, SolveError
from markets.iso.dispatch import STRICT_PENALTY
from markets.iso.operator import Operator
from markets.iso.options import IsoOptions
from markets.iso.outturn import Forecast
from markets.iso.schedule import ON, STARTED
from markets.iso.system import Penalties, System
from markets.log import FAILED_SOLVE, SYSTEM, WORK_LIMIT, Log
from markets.notes import Note, applying, weighed, weightiest_first
from markets.rules import Rules
from markets.rules.layers import IFM, Layer
from markets.rules.products import ENERGY, Ancillary
from scenarios.networks.pglib_uc import BUS, DEMAND, read_pglib_uc
from scenarios.schema.base import LARGEST

# The case has no dates. Any day will do.
_DAY = date(2001, 1, 1)


class CommittedCase:
    """`objective` is the cost of all periods in $, without `penalty_cost`. The least cost is at most `gap` below it.

    Tables have a row for each hourly period, counted from 1.
    `case` is a PGLib-UC file, whose demand is multiplied by `load_scale`. The search ends within the share `gap` of the
    least cost, or after `nodes` nodes. `shortage_price` and `surplus_price` are the $/MWh at which a balance gives way.

    >>> cost = tradeday.CommittedCase("rts_gmlc_2020-07-06.json", gap=0.005).objective  # doctest: +SKIP
    """

    def __init__(
        self,
        case: str | Path,
        *,
        gap: float = 0.01,
        nodes: int = 200,
        load_scale: float = 1.0,
        shortage_price: float = STRICT_PENALTY,
        surplus_price: float = STRICT_PENALTY,
    ) -> None:
        if not (0 <= gap <= 1 and nodes >= 0 and 0 <= load_scale <= LARGEST):
            raise InputError("the gap must be from 0 to 1, such as 0.01, and the nodes and load scale at least 0.")
        if not (0 < shortage_price <= LARGEST and 0 < surplus_price <= LARGEST):
            raise InputError("the shortage and surplus prices must be above 0 and at most 1e9.")
        grid, calendar, log = read_pglib_uc(Path(case)), Calendar("UTC"), Log(SYSTEM)
        ancillary = Ancillary(tuple(replace(product, stands_in_for=None) for product in grid.products))
        series = {**grid.series, DEMAND: replace(grid.series[DEMAND], values=grid.series[DEMAND].values * load_scale)}
        penalties = Penalties(shortage_price, surplus_price, shortage_price, shortage_price)
        system = System(grid.network, grid.units, grid.loads, calendar, _DAY, penalties, series, grid.requirements)
        system = replace(system, ancillary=ancillary, reserves_share_ramp=True)
        window = Window(calendar.instant(_DAY), HOUR_S, len(series[DEMAND].values))
        layer = Layer(IFM, IFM, HOUR_S, 0, 0, 0, (ENERGY, *ancillary.names))
        options = IsoOptions(commitment_gap=gap, commitment_nodes=nodes, penalty_margin=0.0)
        operator = Operator(Forecast(system), [layer], Rules(ancillary=ancillary), options, window.start_s)
        cleared = operator.run(layer, window, window.count, window.start_s, (), log)
        for event in log.events:
            if event.kind == FAILED_SOLVE:
                raise SolveError(f"{case}: {event.message.partition(';')[0]}")
        outcome, units = cleared.outcome, operator.schedule.by_layer[IFM].over(window)
        start_cost = np.array([unit.commitment.start_cost if unit.commitment else 0.0 for unit in system.units])
        starts = start_cost @ units[STARTED].sum(axis=1) + operator.schedule.costs[IFM].over(window)[0].sum()
        self.objective = float(cleared.problem.offers.cost_per_h(outcome.on, outcome.above_mw).sum() + starts)
        self.gap = cleared.gap
        self.shortage_mwh, self.surplus_mwh = (
            float(outcome.flows.shortage_mw.sum()),
            float(outcome.flows.surplus_mw.sum()),
        )
        self.reserve_shortage_mwh = float(outcome.reserve_shortage_mw.sum())
        short_mwh = self.shortage_mwh + self.reserve_shortage_mwh
        self.penalty_cost = short_mwh * shortage_price + self.surplus_mwh * surplus_price
        periods, names = pd.RangeIndex(1, window.count + 1, name="period"), [unit.name for unit in system.units]
        self.lmp = pd.Series(outcome.prices.lmp[0], periods, name="lmp")
        self.output_mw = pd.DataFrame(units[0].T, periods, names)
        self.reserve_mw = pd.DataFrame(outcome.reserves_mw.sum(axis=0).T, periods, names)
        self.committed = pd.DataFrame(units[ON].T > 0.5, periods, names)
        found = {
            Note(
                "unmet_demand", f"{self.shortage_mwh:,.3f} MWh of load is cut, at the shortage penalty."
            ): self.shortage_mwh,
            Note(
                "limit_broken", f"{self.surplus_mwh:,.3f} MWh more must run than is consumed, at the surplus penalty."
            ): self.surplus_mwh,
            Note(
                "limit_broken", f"Reserves fall {self.reserve_shortage_mwh:,.3f} MWh short."
            ): self.reserve_shortage_mwh,
            Note(
                "limit_broken", f"{', '.join(outcome.forced_ramps)} had to fall faster than the ramp rate."
            ): outcome.forced_ramps,
            Note("work_limit", f"The search proved a gap of {self.gap:.2%}, not the {gap:.2%} asked for."): self.gap
            > gap + 1e-6,
        }
        # The gap has its own words above, and this function has no scenario's keys.
        stops = (one.message for one in log.events if one.kind == WORK_LIMIT and "commitment_gap" not in one.message)
        limits = [
            Note("work_limit", f"work limit: {words.replace('iso.commitment_nodes', 'the nodes')}.") for words in stops
        ]
        self.warnings = weightiest_first([*grid.notes, *applying(found), *limits])

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints. As for one dispatch, `lmp` goes by bus; here it is the mean over the periods."""
        totals = ("objective", "gap", "penalty_cost", "shortage_mwh", "surplus_mwh", "reserve_shortage_mwh")
        return {
            **{name: getattr(self, name) for name in totals},
            **weighed({"warnings": self.warnings}),
            "lmp": {str(BUS): float(self.lmp.mean())},
            "lmp_by_period": self.lmp.tolist(),
            "output_mw": {name: mw.tolist() for name, mw in self.output_mw.items()},
        }
