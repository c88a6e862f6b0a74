"""One DC economic dispatch of a MATPOWER case, with its LMPs."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError, suggest
from markets.iso.case import PowerFlowCase
from markets.iso.dispatch import STRICT_PENALTY, Dispatched, Dispatcher
from markets.iso.system import Penalties
from markets.notes import Note, applying, weighed, weightiest_first
from scenarios.networks.dc_case import Susceptance, dc_case
from scenarios.networks.matpower import read_matpower
from scenarios.schema.base import LARGEST


class ClearedCase:
    """Costs are in $/h and prices in $/MWh. Buses and lines go by their numbers, lines being rows of `mpc.branch`."""

    def __init__(self, case: PowerFlowCase, load_mw: Floats, penalties: Penalties, dispatched: Dispatched) -> None:
        self._case, self._load_mw, self._dispatched = case, load_mw, dispatched
        flows = dispatched.flows
        # The generators' cost, without `penalty_cost`.
        self.objective = dispatched.cost
        self.shortage_mw, self.surplus_mw = flows.shortage_mw.item(), flows.surplus_mw.item()
        self.overload_mw = float(flows.overload_mw.sum())
        self.penalty_cost = (
            self.shortage_mw * penalties.shortage
            + self.surplus_mw * penalties.surplus
            + self.overload_mw * penalties.overload
        )

    @property
    def lmp(self) -> pd.Series:
        return pd.Series(self._dispatched.prices.lmp[:, 0], pd.Index(self._case.network.buses, name="bus"), name="lmp")

    @cached_property
    def buses(self) -> pd.DataFrame:
        """`energy` is the load-weighted mean LMP, and `congestion` the rest. `load_mw` includes shunts."""
        table = self.lmp.to_frame().assign(energy=self._dispatched.prices.energy.item())
        generation_mw = self.generators.groupby("bus")["output_mw"].sum().reindex(table.index, fill_value=0.0)
        return table.assign(
            congestion=table["lmp"] - table["energy"], load_mw=self._load_mw, generation_mw=generation_mw
        )

    @cached_property
    def generators(self) -> pd.DataFrame:
        """Named `gen` and their row in `mpc.gen`."""
        generators = self._case.generators
        columns = {"bus": [one.bus for one in generators], "output_mw": self._dispatched.output_mw}
        return pd.DataFrame(columns, pd.Index([one.name for one in generators], name="generator"))

    @cached_property
    def lines(self) -> pd.DataFrame:
        """`limit_mw` is the limit in the direction of flow, or NaN if there is none."""
        network, flows = self._case.network, self._dispatched.flows
        columns = {
            "from_bus": network.buses[network.from_bus],
            "to_bus": network.buses[network.to_bus],
            "flow_mw": flows.flow_mw[:, 0],
            "limit_mw": np.where(np.isfinite(flows.limit_mw), flows.limit_mw, np.nan)[:, 0],
            "shadow_price": self._dispatched.prices.shadow[:, 0],
            "overload_mw": flows.overload_mw[:, 0],
        }
        table = pd.DataFrame(columns, pd.Index(network.lines, name="line"))
        table.loc[network.lines[list(network.gauges)], ["flow_mw", "limit_mw"]] = 0.0, np.nan
        return table

    @property
    def warnings(self) -> list[Note]:
        overloaded = self.lines.index[self.lines["overload_mw"] > 0].tolist()
        named = ", ".join(map(str, overloaded[:10])) + (" and more" if len(overloaded) > 10 else "")
        found = {
            Note(
                "unmet_demand", f"{self.shortage_mw:,.3f} MW of load is cut, at the shortage penalty."
            ): self.shortage_mw,
            Note(
                "limit_broken", f"{self.surplus_mw:,.3f} MW more must run than is consumed, at the surplus penalty."
            ): self.surplus_mw,
            Note(
                "limit_broken", f"{self.overload_mw:,.3f} MW of overload on line {named}, at the overload penalty."
            ): self.overload_mw,
        }
        stops = (Note("work_limit", f"work limit: {words}.") for words in self._dispatched.work_limits)
        return weightiest_first([*self._case.notes, *applying(found), *stops])

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        binding = self.lines[(self.lines["shadow_price"] > 1e-9) | (self.lines["overload_mw"] > 0)]
        return {
            "objective": self.objective,
            "penalty_cost": self.penalty_cost,
            "shortage_mw": self.shortage_mw,
            "surplus_mw": self.surplus_mw,
            "overload_mw": self.overload_mw,
            **weighed({"warnings": self.warnings}),
            "energy": self._dispatched.prices.energy.item(),
            "lmp": self.lmp.rename(str).to_dict(),
            "congestion": self.buses["congestion"].rename(str).to_dict(),
            "output_mw": self.generators["output_mw"].to_dict(),
            "flow_mw": self.lines["flow_mw"].rename(str).to_dict(),
            "shadow_price": binding["shadow_price"].rename(str).to_dict(),
        }


class EconomicDispatch:
    """A MATPOWER case, read and modelled once, to be cleared for one load after another.

    `susceptance` is "reactance" for MATPOWER's DC model or "admittance" for the one of PGLib's published values.
    `line_limits_mw` replaces ratings in MW, and `lines_out` removes lines, both by row of `mpc.branch`.
    `shortage_price`, `surplus_price` and `overload_price` are the $/MWh at which a balance or a rating gives way.

    >>> cleared = tradeday.EconomicDispatch("case30.m").clear(load_mw={8: 45.0})  # doctest: +SKIP
    """

    def __init__(
        self,
        case: str | Path,
        *,
        susceptance: str = "reactance",
        line_limits_mw: Mapping[int, float] | None = None,
        lines_out: Collection[int] = (),
        shortage_price: float = STRICT_PENALTY,
        surplus_price: float = STRICT_PENALTY,
        overload_price: float = STRICT_PENALTY,
    ) -> None:
        known: tuple[Susceptance, ...] = get_args(Susceptance)
        if susceptance not in known:
            raise InputError(f"susceptance '{susceptance}' is not known. {suggest(susceptance, known)}")
        numbers = {"the shortage price": shortage_price, "the surplus price": surplus_price}
        numbers |= {"the overload price": overload_price}
        numbers |= {f"the limit of line {line}": limit_mw for line, limit_mw in (line_limits_mw or {}).items()}
        for name, value in numbers.items():
            if not 0 < value <= LARGEST:
                raise InputError(f"{name} is {value:g}. It must be above 0 and at most 1e9.")
        if Path(case).suffix.lower() == ".json":
            raise InputError(f"{case} is no MATPOWER file. For a PGLib-UC case, use tradeday.CommittedCase.")
        read = dc_case(read_matpower(Path(case)), susceptance)
        if not read.generators:
            raise InputError(f"{case} has no generator in service. Set the status of one to 1.")
        network = read.network.with_limits(line_limits_mw or {})
        self._case = replace(read, network=network.without(lines_out) if lines_out else network)
        self._penalties = Penalties(shortage_price, surplus_price, overload_price)
        self._dispatcher = Dispatcher(self._case, self._penalties)

    @property
    def load_mw(self) -> pd.Series:
        """A copy of the file's demand by bus, without shunts."""
        return pd.Series(self._case.load_mw.copy(), pd.Index(self._case.network.buses, name="bus"), name="load_mw")

    def clear(self, load_mw: pd.Series | Mapping[int, float] | ArrayLike | None = None) -> ClearedCase:
        """`load_mw` replaces the file's demand for this clearing: at the buses that a Series or dict names, or
        at all buses in the order of `load_mw`.
        """
        demand_mw = self._demand_mw(load_mw) + self._case.shunt_mw
        return ClearedCase(self._case, demand_mw, self._penalties, self._dispatcher.clear(demand_mw))

    def _demand_mw(self, load_mw: Any) -> Floats:
        network, demand_mw = self._case.network, self._case.load_mw.copy()
        if load_mw is None:
            return demand_mw
        if isinstance(load_mw, Mapping):
            load_mw = pd.Series(load_mw, dtype=object)
        places = list(range(len(demand_mw)))
        if isinstance(load_mw, pd.Series):
            places = [network.bus_index(bus) for bus in load_mw.index.tolist()]
        try:
            values = np.asarray(load_mw, dtype=float)
        except (TypeError, ValueError):
            raise InputError("load_mw holds something that is not a number. Give MW by bus.") from None
        if values.shape != (len(set(places)),):
            raise InputError(f"load_mw needs one number for each of {len(set(places))} buses, and has {values.size}.")
        demand_mw[places] = values
        for bus in network.buses[~(np.abs(demand_mw) <= LARGEST)][:1].tolist():
            raise InputError(f"the load at bus {bus} is not a finite number of at most 1e9 MW. Correct it.")
        return demand_mw


def clear(case: str | Path, **options: Any) -> ClearedCase:
    """Clear a MATPOWER case once. The options are those of `EconomicDispatch`.

    >>> cost_per_h = tradeday.clear("case30.m", line_limits_mw={3: 20}).objective  # doctest: +SKIP
    """
    return EconomicDispatch(case, **options).clear()
