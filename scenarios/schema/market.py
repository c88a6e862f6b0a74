"""The [market] and [solver] tables."""

from dataclasses import fields, replace
from datetime import time
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from markets.layers import CAISO_LAYERS, FMM, IFM, RTD, Layer, Rebid
from markets.rules import Rules
from markets.solver.options import LpSolver, MilpSolver, SolverOptions
from scenarios.schema.base import Markets, NonNegative, Number, Positive, Share, Spec

_RULES, _SOLVER = Rules(), SolverOptions()


def _clock(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError('write a local clock time such as "10:00"')
    return value


Clock = Annotated[time, BeforeValidator(_clock)]


class DayAheadTimes(Spec):
    """Local clock times on the day before."""

    close: Clock | None = None
    publish: Clock | None = None

    def apply(self, layer: Layer) -> Layer:
        close_s, publish_s = _seconds(self.close, layer.close_s), _seconds(self.publish, layer.publish_s)
        return replace(layer, close_s=close_s, run_s=close_s, publish_s=publish_s)


class RealTimeLeads(Spec):
    """Minutes before the trading hour (`close_min`) or before the interval (the others)."""

    close_min: NonNegative | None = None
    run_min: NonNegative | None = None
    publish_min: NonNegative | None = None

    def apply(self, layer: Layer) -> Layer:
        leads = {"close_s": self.close_min, "run_s": self.run_min, "publish_s": self.publish_min}
        changed: dict[str, Any] = {key: round(lead * 60) for key, lead in leads.items() if lead is not None}
        return replace(layer, **changed)


class MarketSpec(Spec):
    layers: Markets | None = None
    rebid: Rebid = _RULES.rebid
    ifm: DayAheadTimes = DayAheadTimes()
    fmm: RealTimeLeads = RealTimeLeads()
    rtd: RealTimeLeads = RealTimeLeads()
    bid_floor: Number = _RULES.bid_floor
    bid_cap: Number = _RULES.bid_cap
    max_segments: Annotated[int, Field(ge=2, le=1000)] = _RULES.max_segments
    reserve_bid_cap: NonNegative = _RULES.reserve_bid_cap
    day_ahead_tracks_soc: bool = _RULES.day_ahead_tracks_soc
    day_ahead_reserve_h: NonNegative = _RULES.day_ahead_reserve_h
    real_time_reserve_h: NonNegative = _RULES.real_time_reserve_h
    reserve_look_ahead_min: Annotated[NonNegative, Field(le=240)] = _RULES.reserve_look_ahead_min
    reserve_response_min: Positive = _RULES.reserve_response_min
    reg_up_use: Share = _RULES.reg_up_use
    reg_down_use: Share = _RULES.reg_down_use
    mileage_price: NonNegative = _RULES.mileage_price
    market_services_fee_per_mwh: NonNegative = _RULES.market_services_fee_per_mwh
    system_operations_fee_per_mwh: NonNegative = _RULES.system_operations_fee_per_mwh
    bid_segment_fee: NonNegative = _RULES.bid_segment_fee

    @model_validator(mode="after")
    def _floor_below_cap(self) -> Self:
        if self.bid_floor >= self.bid_cap:
            raise ValueError("bid_floor must be below bid_cap")
        return self

    def rules(self) -> Rules:
        return Rules(**{field.name: getattr(self, field.name) for field in fields(Rules)})

    def layer(self, name: str, step_s: int | None = None) -> Layer:
        """CAISO's layer of that name, with this scenario's times and the data's step."""
        caiso = next(layer for layer in CAISO_LAYERS if layer.name == name)
        times: dict[str, DayAheadTimes | RealTimeLeads] = {IFM: self.ifm, FMM: self.fmm, RTD: self.rtd}
        return times[name].apply(replace(caiso, step_s=step_s or caiso.step_s))


class SolverSpec(Spec):
    milp: MilpSolver = _SOLVER.milp
    lp: LpSolver = _SOLVER.lp
    relative_gap: Share = _SOLVER.relative_gap
    node_limit: Annotated[int, Field(ge=1, le=2_000_000_000)] = _SOLVER.node_limit
    quick_nodes: Annotated[int, Field(ge=0)] = _SOLVER.quick_nodes

    def options(self) -> SolverOptions:
        return SolverOptions(self.milp, self.lp, self.relative_gap, self.node_limit, quick_nodes=self.quick_nodes)


def _seconds(clock: time | None, default_s: int) -> int:
    return default_s if clock is None else clock.hour * 3600 + clock.minute * 60 + clock.second
