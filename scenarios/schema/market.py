"""The [market] and [solver] tables."""

from dataclasses import replace
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from markets.errors import suggest
from markets.rules import Rules
from markets.rules.layers import Layer, Rebid
from markets.rules.rule_set import bundled_names
from markets.solver.options import LpSolver, MilpSolver, SolverOptions
from scenarios.schema.base import Markets, NonNegative, Number, Positive, Share, Spec, locate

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
        close_s, publish_s = seconds_of(self.close, layer.close_s), seconds_of(self.publish, layer.publish_s)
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


class RuleKeys(Spec):
    """The keys that a rule-set file and a scenario's [market] table share."""

    rebid: Rebid = _RULES.rebid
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
    fmm_reserve_share: Share = _RULES.fmm_reserve_share
    energy_bid_share: Share = _RULES.energy_bid_share
    award_limits_mw: dict[str, NonNegative] = Field(default_factory=dict)
    net_regulation_calls: bool = _RULES.net_regulation_calls
    expected_outage_h: Annotated[Positive, Field(le=8760)] = _RULES.expected_outage_h

    def rule(self, key: str) -> Any:
        """A key's value as `Rules` holds it."""
        value = getattr(self, key)
        return tuple(value.items()) if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _floor_below_cap(self) -> Self:
        if {"bid_floor", "bid_cap"} <= self.model_fields_set and self.bid_floor >= self.bid_cap:
            raise ValueError("bid_floor must be below bid_cap")
        return self


def _name_or_file(source: Any, info: ValidationInfo) -> str | Path | dict[str, Any] | None:
    if source is None or isinstance(source, dict):
        return source
    if not isinstance(source, str | Path):
        raise ValueError("give the name of a bundled rule set, or the path of a TOML file")
    if isinstance(source, str) and source.lower() in bundled_names():
        return source.lower()
    if not (path := locate(Path(source), info)).is_file():
        raise ValueError(f"it is neither a file nor a bundled rule set. {suggest(str(source), bundled_names())}")
    return path


class MarketSpec(RuleKeys):
    """A key that is set overrides the rule set's. One that is not reads as CAISO's value, and overrides nothing."""

    # A bundled name, a file, or a file's tables. By default, the rule set of the files' publisher.
    rules: Annotated[Any, BeforeValidator(_name_or_file)] = None
    layers: Markets | None = None
    ifm: DayAheadTimes = DayAheadTimes()
    fmm: RealTimeLeads = RealTimeLeads()
    rtd: RealTimeLeads = RealTimeLeads()


class SolverSpec(Spec):
    milp: MilpSolver = _SOLVER.milp
    lp: LpSolver = _SOLVER.lp
    relative_gap: Share = _SOLVER.relative_gap
    node_limit: Annotated[int, Field(ge=1, le=2_000_000_000)] = _SOLVER.node_limit
    quick_nodes: Annotated[int, Field(ge=0)] = _SOLVER.quick_nodes

    def options(self) -> SolverOptions:
        return SolverOptions(self.milp, self.lp, self.relative_gap, self.node_limit, quick_nodes=self.quick_nodes)


def seconds_of(clock: time | None, default_s: int = 0) -> int:
    return default_s if clock is None else clock.hour * 3600 + clock.minute * 60 + clock.second
