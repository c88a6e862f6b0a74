"""A whole scenario."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from scenarios.schema.base import AssetSpec, Day, Name, Placement, Spec
from scenarios.schema.battery import BatterySpec
from scenarios.schema.chp import ChpSpec
from scenarios.schema.custom import CustomSpec
from scenarios.schema.dso import DsoSpec
from scenarios.schema.fleet import FleetSpec
from scenarios.schema.iso import IsoSpec
from scenarios.schema.market import MarketSpec, SolverSpec
from scenarios.schema.prices import PricesSpec
from scenarios.schema.regulation import RegulationSpec
from scenarios.schema.renewable import RenewableSpec, SiteSpec
from scenarios.schema.virtual import VirtualSpec

FORMAT_VERSION = 1


def _known_format(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(f"this tradeday reads scenarios up to format {FORMAT_VERSION}. Upgrade tradeday")
    return version


class Scenario(Spec):
    """A whole study, checked: its days, prices, market rules and resources. `load_scenario` makes one.

    Its fields are a scenario file's keys and tables, except that `from` and `to` are `first_day` and `last_day`.
    """

    format: Annotated[int, Field(ge=1), AfterValidator(_known_format)] = FORMAT_VERSION
    name: Name = "scenario"
    description: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    first_day: Day | None = Field(None, alias="from")
    last_day: Day | None = Field(None, alias="to")
    # The zone of the trade day. By default that of the price files' market.
    timezone: str | None = None
    # Values that real owners live with, for the keys that are not set.
    preset: Literal["typical"] | None = None
    market: MarketSpec = MarketSpec()
    prices: PricesSpec = PricesSpec()
    regulation: RegulationSpec = RegulationSpec()
    solver: SolverSpec = SolverSpec()
    battery: dict[Name, BatterySpec] = Field(default_factory=dict)
    solar: dict[Name, RenewableSpec] = Field(default_factory=dict)
    wind: dict[Name, RenewableSpec] = Field(default_factory=dict)
    site: dict[Name, SiteSpec] = Field(default_factory=dict)
    chp: dict[Name, ChpSpec] = Field(default_factory=dict)
    virtual: dict[Name, VirtualSpec] = Field(default_factory=dict)
    asset: dict[Name, CustomSpec] = Field(default_factory=dict)
    iso: IsoSpec | None = None
    fleet: FleetSpec | None = None
    dso: DsoSpec | None = None

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"from ({self.first_day}) is after to ({self.last_day}). Swap them")
        return self

    def wholesale_placements(self) -> dict[str, Placement]:
        """Everything that trades in the wholesale market, by its key in the scenario."""
        placed: dict[str, Placement] = {"dso": self.dso} if self.dso else {}
        for kind, tables in ((kind, tables) for kind, tables in self if isinstance(tables, dict)):
            placed |= {f"{kind}.{name}": spec for name, spec in tables.items() if isinstance(spec, Placement)}
        return {key: spec for key, spec in placed.items() if not (isinstance(spec, AssetSpec) and spec.feeder_bus)}
