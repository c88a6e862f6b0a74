"""Adds a scenario's CHP plants to a run's setup."""

import math
import zlib

import numpy as np

from agents.chp.site import Profile, Site
from markets.arrays import Floats
from markets.calendar import HOUR_S, ONE_DAY, Window, days_between
from markets.resources import CHP, Resource
from scenarios.schema.chp import ChpSpec
from scenarios.schema.scenario import Scenario
from scenarios.site_series import SeriesGrid
from sim.assembly.bidder import make_agent
from sim.assembly.placing import about_key, outages, place
from sim.plants.chp import Actuals, ChpPlant
from sim.run_setup import Asset, RunSetup

STRATEGIES = {"mpc": "agents.chp.mpc:ChpMpc"}
# Past the last trade day, for the longest planning horizon.
_SPARE_DAYS = 8
_ERROR_MEMORY_H = 4.0


def add_chp(setup: RunSetup, scenario: Scenario) -> None:
    for name, spec in scenario.chp.items():
        with about_key(f"chp.{name}"):
            venue, node = place(setup, spec)
            chp, step_s = spec.chp(), venue.layers[-1].step_s
            markets, products = venue.markets(spec.markets), venue.products(spec.products)
            resource = Resource(
                name, CHP, node, -chp.import_mw + 0.0, chp.export_mw, chp.ramp_mw_per_min, markets, products
            )
            agent, about = make_agent(setup, venue, name, node, spec, STRATEGIES, "mpc")
        actuals, forecasts = _series(setup, name, spec, step_s)
        site = Site(chp, *forecasts)
        if hasattr(agent.strategy, "attach"):
            agent.strategy.attach(site)
        with about_key(f"chp.{name}"):
            plant = ChpPlant(site, actuals, setup.calendar, venue.rules, step_s)
            setup.add(venue, agent, Asset(resource, plant, outages(spec.outages, setup.calendar), about))


def _series(setup: RunSetup, name: str, spec: ChpSpec, step_s: int) -> tuple[Actuals, tuple[Profile, Profile]]:
    """The actual series, and the forecasts of steam and power. All start on the day of the first bids."""
    calendar = setup.calendar
    span = calendar.instant(setup.days[0] - ONE_DAY), calendar.instant(setup.days[-1] + _SPARE_DAYS * ONE_DAY)
    window = Window.between(*span, math.gcd(step_s, 300))
    grid = SeriesGrid(window, calendar, setup.days)
    actual, forecast = [], []
    for key, demand in (("steam_demand_mw", spec.steam_demand_mw), ("power_demand_mw", spec.power_demand_mw)):
        with about_key(f"chp.{name}.{key}"):
            actual_mw = grid.demand(demand, key, spec.interpolate_demand)
            if demand.forecast_column is None:
                error = spec.demand_forecast_error * _error(setup, f"{name}.{key}", window)
                forecast_mw = actual_mw * (1 + error).clip(0)
            else:
                forecast_mw = grid.demand(demand, key, spec.interpolate_demand, demand.forecast_column)
        actual.append(Profile(window, actual_mw))
        forecast.append(Profile(window, forecast_mw))
    with about_key(f"chp.{name}.fuel_price_per_mmbtu"):
        fuel_price = Profile(window, grid.price(spec.fuel_price_per_mmbtu, "fuel_price_per_mmbtu"))
    return Actuals(actual[0], actual[1], fuel_price), (forecast[0], forecast[1])


def _error(setup: RunSetup, label: str, window: Window) -> Floats:
    """Unit noise by the hour that takes some hours to forget itself, drawn from the seed, the label and the day."""
    calendar = setup.calendar
    weights = np.exp(-np.arange(24) / _ERROR_MEMORY_H)
    days = []
    for day in days_between(calendar.day_of(window.start_s), calendar.day_of(window.end_s - 1)):
        random = np.random.default_rng([setup.seed, zlib.crc32(label.encode()), day.toordinal()])
        draws = random.standard_normal(calendar.day(day, HOUR_S).count + len(weights) - 1)
        days.append(np.convolve(draws, weights / np.linalg.norm(weights), "valid"))
    return np.repeat(np.concatenate(days), HOUR_S // window.step_s)
