"""The terms of a project: what `tradeday project` takes from a file, from --set and from the battery's own keys."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from agents.battery.wear import LONGEST_LIFE_YEARS
from markets.notes import Note
from scenarios.schema.base import Efficiency, NonNegative, Number, Positive, Share, Spec


def _listed(value: Any) -> Any:
    """One value, or several with commas between, as --set gives them."""
    return value.split(",") if isinstance(value, str) else [value] if isinstance(value, int | float) else value


Listed = BeforeValidator(_listed)
Growth = Annotated[Number, Field(ge=-0.5, le=0.5)]
Years = Annotated[int, Field(ge=1, le=int(LONGEST_LIFE_YEARS))]
# A plant can cost more than the largest number that a solver is given.
Money = Annotated[float, Field(ge=0, le=1e15, strict=True)]
# The US tax code's shares by year, under its half-year convention.
_MACRS_PERCENT = {
    "macrs-5": (20.0, 32.0, 19.2, 11.52, 11.52, 5.76),
    "macrs-7": (14.29, 24.49, 17.49, 12.49, 8.93, 8.92, 8.93, 4.46),
    "macrs-15": (5.0, 9.5, 8.55, 7.7, 6.93, 6.23, 5.9, 5.9, 5.91, 5.9, 5.91, 5.9, 5.91, 5.9, 5.91, 2.95),
}
PLANTS = ("solar", "wind")
# Keys of a plant's table. As terms they start with its kind, to keep them apart from the battery's.
PLANT_COSTS = ("capital_cost_per_kw", "fixed_cost_per_kw_year")
# A key that does nothing without one of some others.
_NEEDS = {
    **dict.fromkeys(("debt_rate", "debt_years", "debt_reserve_months"), ("debt_share", "debt_cover")),
    "bonus_depreciation": ("tax_rate",),
    "loss_offset_limit": ("tax_rate",),
    "credit_eligible_share": ("investment_credit",),
    "depreciation": ("tax_rate",),
    "tax_losses": ("tax_rate",),
    "credit_basis_reduction": ("investment_credit",),
    "augmentation_cost_per_kwh": ("augment_below", "augment_years"),
    "augmentation_cost_escalation": ("augment_below", "augment_years"),
    "augment_below": ("fade_per_year", "fade_per_cycle", "capacity_by_year"),
    "augment_years": ("fade_per_year", "fade_per_cycle", "capacity_by_year"),
    "end_of_life_health": ("fade_per_year", "fade_per_cycle", "capacity_by_year"),
    "contract_escalation": ("contract_per_year", "contract_per_kw_month"),
}


class ProjectFinanceSpec(Spec):
    """Sums are those of the first year. Rates and shares are fractions: 0.08 is 8%. A list's last value holds on."""

    capital_cost: Money = 0.0
    capital_cost_per_kw: NonNegative = 0.0
    capital_cost_per_kwh: NonNegative = 0.0
    fixed_cost_per_year: Money = 0.0
    fixed_cost_per_kw_year: NonNegative = 0.0
    variable_cost_per_mwh: NonNegative = 0.0
    cost_escalation: Growth = 0.0
    solar_capital_cost_per_kw: NonNegative = 0.0
    solar_fixed_cost_per_kw_year: NonNegative = 0.0
    wind_capital_cost_per_kw: NonNegative = 0.0
    wind_fixed_cost_per_kw_year: NonNegative = 0.0

    # Nominal, as the cash flows are.
    discount_rate: Share | None = None
    real_discount_rate: Share | None = None
    # By default `cost_escalation`.
    inflation_rate: Growth | None = None

    life_years: Annotated[Positive, Field(le=LONGEST_LIFE_YEARS)] | None = None
    cycle_life: Positive | None = None
    lifetime_throughput_mwh: Positive | None = None
    end_of_life_health: Share | None = None

    revenue_escalation: Growth = 0.0
    # Merchant revenue in each year, as a multiple of the history's.
    revenue_curve: Annotated[tuple[Annotated[Number, Field(ge=0, le=20)], ...], Field(min_length=1), Listed] = (1.0,)
    # Beside any contract that the run itself settled.
    contract_per_year: Money = 0.0
    contract_per_kw_month: NonNegative = 0.0
    contract_escalation: Growth = 0.0
    contract_years: Years | None = None
    # 26 USC 45Y.
    production_credit_years: Years = 10
    # By default inflation.
    production_credit_escalation: Growth | None = None
    # Which credit is taken by a plant that has a production credit.
    plant_credit: Literal["production", "investment", "both"] = "production"

    # The share of its output that a solar or wind plant loses each year, compounded: year 1 is the history's.
    degradation_per_year: Annotated[Share, Field(lt=1)] = 0.0

    fade_per_year: Share = 0.0
    fade_per_cycle: Share = 0.0
    # As a share of the first day's capacity, such as a warranty's table.
    capacity_by_year: Annotated[tuple[Efficiency, ...], Listed] = ()
    augment_below: Efficiency | None = None
    augment_years: Annotated[tuple[Years, ...], Listed] = ()
    augmentation_cost_per_kwh: NonNegative | None = None
    augmentation_cost_escalation: Growth = 0.0

    tax_rate: Annotated[Share, Field(lt=1)] = 0.0
    tax_losses: Literal["carried", "used"] = "carried"
    # The share of a year's income that carried losses may offset: 26 USC 172.
    loss_offset_limit: Share = 0.8
    bonus_depreciation: Share = 0.0
    depreciation: Literal["straight-line", "macrs-5", "macrs-7", "macrs-15", "none"] | tuple[Share, ...] = (
        "straight-line"
    )
    investment_credit: Annotated[Share, Field(lt=1)] = 0.0
    credit_basis_reduction: Share = 0.5
    # As in NREL's System Advisor Model.
    credit_eligible_share: Share = 0.89
    # What becomes of credits beyond the project's own tax. By default they are sold, unless its losses are "used".
    tax_credits: Literal["sold", "carried", "used"] | None = None
    credit_price: Share = 0.92

    debt_share: Annotated[Share, Field(lt=1)] = 0.0
    debt_rate: Share | None = None
    debt_years: Years | None = None
    # Sizes the loan. `debt_share` is then the most that is lent.
    debt_cover: Annotated[Number, Field(ge=1, le=100)] | None = None
    debt_reserve_months: Annotated[NonNegative, Field(le=24)] = 0.0

    @property
    def inflation(self) -> float:
        return self.cost_escalation if self.inflation_rate is None else self.inflation_rate

    @property
    def nominal_discount_rate(self) -> float:
        if self.real_discount_rate is None:
            return self.discount_rate or 0.0
        return (1 + self.real_discount_rate) * (1 + self.inflation) - 1

    @property
    def credit_escalation(self) -> float:
        return self.inflation if self.production_credit_escalation is None else self.production_credit_escalation

    @property
    def credit_use(self) -> str:
        return self.tax_credits or ("used" if self.tax_losses == "used" else "sold")

    @property
    def borrows(self) -> bool:
        return bool(self.debt_share or self.debt_cover)

    @property
    def costs_plants(self) -> bool:
        return any(getattr(self, f"{kind}_capital_cost_per_kw") for kind in PLANTS)

    @property
    def fades(self) -> bool:
        return bool(self.fade_per_year or self.fade_per_cycle or self.capacity_by_year)

    @property
    def augments(self) -> bool:
        return bool(self.augment_below or self.augment_years)

    @field_validator("depreciation", mode="before")
    @classmethod
    def _known_schedule(cls, given: Any) -> Any:
        names = ["straight-line", *_MACRS_PERCENT, "none"]
        if not isinstance(given, list | tuple) and str(given).lower() not in names:
            raise ValueError(f"give a list of yearly shares, or one of {', '.join(names)}")
        return given.lower() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.discount_rate is not None and self.real_discount_rate is not None:
            raise ValueError("set discount_rate, which is nominal, or real_discount_rate, not both")
        if self.discount_rate is None and self.real_discount_rate is None:
            raise ValueError("a project needs a discount_rate. Add one, such as --set discount_rate=0.08")
        if not (self.life_years or self.cycle_life or self.lifetime_throughput_mwh or self.end_of_life_health):
            raise ValueError("a project needs a life. Add one, such as --set life_years=20")
        if self.borrows and self.debt_rate is None:
            key = "debt_cover" if self.debt_cover else "debt_share"
            raise ValueError(f"{key} needs its interest. Add a debt_rate, such as 0.06")
        if self.plant_credit == "investment" and not self.investment_credit:
            raise ValueError('plant_credit = "investment" needs that credit. Add an investment_credit, such as 0.3')
        if self.augments and self.fades and self.augmentation_cost_per_kwh is None:
            raise ValueError("augmentation needs its price. Add augmentation_cost_per_kwh")
        if self.capacity_by_year and (self.fade_per_year or self.fade_per_cycle):
            raise ValueError("set capacity_by_year, or fade_per_year and fade_per_cycle, not both")
        if isinstance(self.depreciation, tuple) and sum(self.depreciation) > 1 + 1e-6:
            raise ValueError(f"the shares of depreciation add up to {sum(self.depreciation):g}. Keep them to 1")
        return self

    def unused(self) -> list[Note]:
        """A sentence for each key that was given and changes nothing."""
        return [
            Note("unused_setting", f"{key} changes nothing without {' or '.join(needed)}.")
            for key, needed in _NEEDS.items()
            if key in self.model_fields_set and not any(getattr(self, other) for other in needed)
        ]

    def depreciation_shares(self, years: int) -> list[float]:
        """What a schedule has not written off by the last year is written off then."""
        if self.depreciation == "none":
            return [0.0] * years
        if self.depreciation == "straight-line":
            return [1 / years] * years
        if isinstance(self.depreciation, str):
            shares = [percent / 100 for percent in _MACRS_PERCENT[self.depreciation]]
        else:
            shares = list(self.depreciation)
        shares += [0.0] * years
        return [*shares[: years - 1], sum(shares[years - 1 :])]
