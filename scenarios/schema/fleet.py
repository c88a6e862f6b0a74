"""The [fleet] table."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.fleet.problem import BidKind, Design, Objective
from scenarios.schema.base import Markets, Name, Node, NonNegative, OutageSpec, Share, Spec
from scenarios.schema.battery import StorageSpec

_DESIGN = Design()
_BELIEF_KEYS = ("scenarios", "offer_error", "load_error", "objective", "tail_share", "risk_weight", "rank_scenarios")
_MAKER_KEYS = ("formulation", "price_tolerance", "rank_scenarios")


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | str) else value


class FleetStorageSpec(StorageSpec):
    """Each plan ends with at least `final_soc_mwh`, by default the initial charge."""

    final_soc_mwh: NonNegative | None = None

    @model_validator(mode="after")
    def _final_fits(self) -> Self:
        storage = self.storage()
        low_mwh, high_mwh = (mwh * self._counted_share() for mwh in (storage.soc_min_mwh, storage.soc_max_mwh))
        if self.final_soc_mwh is not None and not low_mwh - 1e-9 <= self.final_soc_mwh <= high_mwh + 1e-9:
            raise ValueError(f"final_soc_mwh ({self.final_soc_mwh:g}) must be from {low_mwh:g} to {high_mwh:g} MWh")
        return self

    def final_stored_mwh(self) -> float:
        """In the store, whatever the `energy_basis`."""
        if self.final_soc_mwh is None:
            return self.storage().initial_soc_mwh
        return self.storage().clip_soc(self.final_soc_mwh / self._counted_share())

    def _counted_share(self) -> float:
        return self.storage().discharge_efficiency if self.energy_basis == "delivered" else 1.0


class FleetUnitSpec(FleetStorageSpec):
    bus: Node
    outages: tuple[OutageSpec, ...] = ()


class FleetSpec(Spec):
    """The units are one copy of `storage` at each of `buses`, and those of `unit`."""

    buses: Annotated[tuple[Node, ...], BeforeValidator(_as_list)] = ()
    storage: FleetStorageSpec | None = None
    unit: dict[Name, FleetUnitSpec] = Field(default_factory=dict)
    markets: Markets | None = None
    strategy: Literal["price-maker", "price-taker"] = "price-maker"
    bids: BidKind | None = None
    price_tolerance: Share | None = None
    full_information: Annotated[bool, Field(strict=True)] = False
    scenarios: Annotated[int, Field(ge=1, le=100, strict=True)] = 3
    offer_error: Annotated[Share, Field(ge=0.001, le=0.3)] = 0.05
    load_error: Annotated[Share, Field(le=0.3)] = 0.02
    objective: Objective = _DESIGN.objective
    tail_share: Annotated[Share, Field(gt=0)] = _DESIGN.tail_share
    risk_weight: Share = _DESIGN.risk_weight
    rank_scenarios: bool = _DESIGN.rank_scenarios
    look_ahead_h: Annotated[int, Field(ge=0, le=48, strict=True)] = 3
    # By default 6 where the ISO commits units, has DC lines or mitigates, and else 0.
    trials: Annotated[int, Field(ge=0, le=6, strict=True)] | None = None
    formulation: Literal["regimes", "complementarity"] = "regimes"
    relative_gap: Share | None = None
    node_limit: Annotated[int, Field(ge=1, le=2_000_000_000, strict=True)] | None = None

    @model_validator(mode="after")
    def _has_units(self) -> Self:
        if bool(self.buses) != (self.storage is not None):
            raise ValueError("buses and [fleet.storage] go together: one says where the units are, the other what")
        if not self.buses and not self.unit:
            raise ValueError("it has no unit. Set buses and [fleet.storage], or add a [fleet.unit.NAME] table")
        for name in sorted({str(number + 1) for number in range(len(self.buses))} & set(self.unit)):
            raise ValueError(f"the units at buses are numbered from 1, so unit.{name} needs another name")
        return self

    @model_validator(mode="after")
    def _every_key_counts(self) -> Self:
        if self.strategy == "price-taker" and self.bids == "economic":
            raise ValueError("a price-taker self-schedules its plan. Remove bids")
        for applies, keys, reason in (
            (self.full_information, _BELIEF_KEYS, "with full_information, which leaves one scenario"),
            (self.strategy == "price-taker", _MAKER_KEYS, "for a price-taker"),
            (self.bids == "self-schedule", ("price_tolerance", "rank_scenarios"), "for self-schedules"),
            (self.objective != "cvar", ("tail_share", "risk_weight"), 'unless objective = "cvar"'),
        ):
            for key in keys if applies else ():
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f"{key} has no effect {reason}. Remove it")
        return self

    def units(self) -> dict[str, FleetUnitSpec]:
        shared = self.storage.model_dump() if self.storage else {}
        alike = {str(number): FleetUnitSpec(bus=bus, **shared) for number, bus in enumerate(self.buses, 1)}
        return alike | dict(sorted(self.unit.items()))

    def design(self, day_ahead_tracks_soc: bool) -> Design:
        """A market blind to state of charge may clear priced bids that cannot be delivered, if beliefs are off.
        There the default is to self-schedule.
        """
        priced = self.price_tolerance is not None or not self.rank_scenarios
        safe = self.full_information or day_ahead_tracks_soc
        default: BidKind = "economic" if self.strategy == "price-maker" and (safe or priced) else "self-schedule"
        return Design(self.bids or default, self.objective, self.tail_share, self.risk_weight, self.rank_scenarios)

    def bidding_as(self, strategy: str) -> Self:
        """The same fleet with either strategy. A price-taker drops the keys that only a price-maker reads."""
        dropped = ("bids", *_MAKER_KEYS) if strategy != self.strategy else ()
        defaults = {key: type(self).model_fields[key].default for key in dropped}
        return self.model_copy(update={"strategy": strategy, **defaults})
