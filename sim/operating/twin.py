"""A real battery's simulated twin: the same ratings, days and opening charge, bid by a strategy."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from markets.calendar import Calendar, days_between
from markets.errors import InputError
from markets.rules.products import ENERGY
from scenarios.load import load_scenario
from scenarios.prices.coverage import Coverage, Need, cover
from scenarios.prices.price_set import PriceSet
from scenarios.schema.scenario import Scenario
from sim.assembly import build_setup
from sim.assembly.market import Market
from sim.loop.run_setup import RunSetup
from sim.operating.settling import ACTUAL
from sim.valuation.study import value_setup

TWIN = "twin"


def twin_scenario(scenario: Scenario, actual: RunSetup) -> Scenario:
    """It sells what the real one sold, unless the scenario names the products."""
    spec, ((_, asset),) = scenario.battery[ACTUAL], actual.assets
    assert asset.resource.storage is not None
    opening_mwh = asset.resource.storage.initial_soc_mwh / spec.stored_per_rated_mwh()
    products = spec.products if "products" in spec.model_fields_set else asset.resource.products
    twin = spec.model_copy(update={"initial_soc_mwh": opening_mwh, "products": products})
    days = {"first_day": actual.days[0], "last_day": actual.days[-1]}
    return scenario.model_copy(update={"name": TWIN, "battery": {TWIN: twin}, **days})


def twin_setup(scenario: Scenario, prices: PriceSet, days: Sequence[date]) -> RunSetup:
    def same_days(prices: PriceSet, needs: Sequence[Need], calendar: Calendar, market: Market) -> Coverage:
        coverage = cover(prices, needs, calendar, days[0], days[-1], scenario.prices.gaps)
        if lacking := sorted(set(days) - set(coverage.days)):
            raise InputError(f"the twin needs prices that {lacking[0]} lacks. Set --gaps fill, or --no-twin.")
        skipped = tuple(day for day in days_between(days[0], days[-1]) if day not in days)
        return replace(coverage, days=tuple(days), skipped_days=skipped)

    return build_setup(scenario, (), same_days, prices)


def daily_foresight(scenario: Scenario, prices: PriceSet, actual: RunSetup) -> list[float]:
    """Each day's best profit from energy in the last market, starting and ending at the opening charge."""
    alone = {f"battery.{TWIN}.markets": actual.venues[0].open_layers[-1:], f"battery.{TWIN}.products": [ENERGY]}
    tally = value_setup(twin_setup(load_scenario(scenario, alone), prices, actual.days)).tallies[TWIN]
    return [revenue - plan.own_cost for plan, revenue in zip(tally.plans, tally.daily_revenue, strict=True)]
