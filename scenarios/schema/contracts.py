"""A battery's contracts."""

from typing import Self

from pydantic import model_validator

from markets.errors import InputError
from markets.settlement.contracts import Contracts, ResourceAdequacy, RevenueFloor, Toll
from markets.storage.physics import Storage
from scenarios.schema.base import NonNegative, Positive, Share, Spec

_COUNTED_H = 4


class AdequacySpec(Spec):
    price_per_kw_month: NonNegative
    # By default all that counts: the power that the battery can hold for four hours, within its cycles_per_day.
    mw: Positive | None = None
    must_offer: bool = True
    # CAISO's standard of 96.5%, less its band of 2 points. Unconfirmed.
    least_availability: Share = 0.945
    # By default the contract's own price.
    penalty_per_kw_month: NonNegative | None = None

    def terms(self, storage: Storage) -> ResourceAdequacy:
        counted_mw = min(storage.discharge_mw, min(storage.cycle_mwh, storage.daily_discharge_mwh) / _COUNTED_H)
        if self.mw is not None and self.mw > counted_mw + 1e-9:
            raise InputError(
                f"resource_adequacy.mw ({self.mw:g}) is above the {counted_mw:g} MW that last four hours"
                f"{' within cycles_per_day' * (storage.cycles_per_day < 1)}. Lower it."
            )
        penalty = self.price_per_kw_month if self.penalty_per_kw_month is None else self.penalty_per_kw_month
        return ResourceAdequacy(
            self.mw or counted_mw, self.price_per_kw_month, self.least_availability, penalty, self.must_offer
        )


class TollSpec(Spec):
    price_per_kw_month: NonNegative


class FloorSpec(Spec):
    floor_per_kw_year: NonNegative
    # Of merchant revenue above the floor, the share that the floor's provider takes.
    upside_share: Share = 0.0


class ContractsSpec(Spec):
    resource_adequacy: AdequacySpec | None = None
    toll: TollSpec | None = None
    revenue_floor: FloorSpec | None = None

    @model_validator(mode="after")
    def _one_hedge(self) -> Self:
        if self.toll and self.revenue_floor:
            raise ValueError("under a toll the owner has no merchant revenue to put a floor under. Remove one")
        return self

    def contracts(self, storage: Storage) -> Contracts | None:
        if not (self.resource_adequacy or self.toll or self.revenue_floor):
            return None
        floor = self.revenue_floor
        return Contracts(
            self.resource_adequacy.terms(storage) if self.resource_adequacy else None,
            Toll(self.toll.price_per_kw_month) if self.toll else None,
            RevenueFloor(floor.floor_per_kw_year, floor.upside_share) if floor else None,
        )
