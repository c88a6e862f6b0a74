"""Adds a scenario's CHP plants to a run's setup."""

import math
import zlib
from dataclasses import replace

import numpy as np

from agents.chp.mpc import FUEL_PRICE, ChpMpc
from agents.chp.site import Profile, Site
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Window, days_between
from markets.errors import about_key
from markets.notes import Note, Notes
from markets.resources import CHP, Resource
from markets.rules.layers import gate_groups, gates
from scenarios.schema.chp import ChpSpec
from scenarios.schema.scenario import Scenario
from scenarios.series.site import Metered, SeriesGrid, repeat_days
from sim.assets.bidder import make_agent
from sim.assets.chp.plant import ChpActuals, ChpPlant
from sim.assets.chp.site_log import DEMANDS, MEMORY_DAYS, SPARE_DAYS, SiteLog
from sim.assets.placing import outages, place
from sim.loop.run_setup import Asset, RunSetup, Venue

STRATEGIES = {"mpc": "agents.chp.mpc:ChpMpc"}
_USUAL_ERROR = 0.05
# A swing of less than this share of the peak demand is not worth a note.
_SMOOTH_SHARE = 0.15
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
        grid = _grid(setup, step_s)
        actuals, log, foreseen = _series(setup, name, spec, grid, _first_gates_s(setup, venue))
        if hasattr(agent.strategy, "attach"):
            agent.strategy.attach(log.site)
        if type(agent.strategy) is not ChpMpc:
            # Only `mpc` is sure to wait for the first reading.
            foreseen += [
                f"the first row of {key}. Start its file a day before the run" for key in sorted(log.site.unknown)
            ]
        about["foresight"] |= bool(foreseen)
        setup.notes += [note.prefixed(f"chp.{name}.") for note in (*grid.notes, *_averaged(grid, actuals, step_s))]
        setup.notes += [Note("unused_setting", f"chp.{name}.{words}.") for words in spec.idle_keys()]
        if name in setup.sites and not chp.import_mw and spec.power_demand_mw.daily != (0.0,):
            text = f"chp.{name}: with no import_mw, its load takes nothing from the site's other parts."
            setup.notes.add("contract_limit", text)
        setup.notes += [Note("foresight", f"Foresight: the bids of {name} are told {words}.") for words in foreseen]
        with about_key(f"chp.{name}"):
            its_outages = outages(spec.outages, setup.calendar)
            plant = ChpPlant(log, actuals, its_outages, setup.calendar, venue.rules, setup.regulation(venue), step_s)
            setup.add(venue, agent, Asset(resource, plant, its_outages, about))


def _grid(setup: RunSetup, step_s: int) -> SeriesGrid:
    first, last = setup.days[0] - (MEMORY_DAYS + 1) * ONE_DAY, setup.days[-1] + SPARE_DAYS * ONE_DAY
    window = Window.between(setup.calendar.instant(first), setup.calendar.instant(last), math.gcd(step_s, 300))
    return SeriesGrid(window, setup.calendar, setup.days, may_end_early=setup.unplayed)


def _first_gates_s(setup: RunSetup, venue: Venue) -> dict[int, int]:
    """By the start of each trade day that follows no other, when its first gate closes, or the present if sooner."""
    rebid, calendar, days = venue.rules.rebid, setup.calendar, set(setup.days)
    groups = list(gate_groups(venue.layers, rebid))
    present = [] if setup.present_s is None else [setup.present_s]
    return {
        calendar.instant(day): min([*(next(gates(x, rebid, calendar, day)).close_at_s for x in groups), *present])
        for day in setup.days
        if day - ONE_DAY not in days
    }


def _series(
    setup: RunSetup, name: str, spec: ChpSpec, grid: SeriesGrid, first_gates_s: dict[int, int]
) -> tuple[ChpActuals, SiteLog, list[str]]:
    """What happens, what the agent is told of it, and in words whatever of that nobody could have known."""
    window, share = grid.window, spec.demand_forecast_error

    def whole(values: Floats) -> Profile:
        return Profile(window, repeat_days(values, DAY_S // window.step_s))

    actual, forecast, metered, foreseen = [], [], {}, []
    for key in DEMANDS:
        demand = getattr(spec, key)
        with about_key(f"chp.{name}.{key}"):
            actual.append(whole(grid.demand(demand, key, spec.interpolate_demand)))
            if demand.forecast_column is not None:
                forecast.append(whole(grid.demand(demand, key, spec.interpolate_demand, demand.forecast_column)))
                if _is_copy(grid, forecast[-1], actual[-1]):
                    foreseen.append(f"the actual {key}, as its forecast_column holds the same values")
            elif demand.file is not None and share is None:
                metered[key] = grid.metered(demand, key)
                forecast.append(Profile(window, np.zeros(window.count)))
            else:
                error = (_USUAL_ERROR if share is None else share) * _error(setup, f"{name}.{key}", window)
                forecast.append(Profile(window, actual[-1].values * (1 + error).clip(0)))
                if demand.file is not None:
                    foreseen.append(
                        f"the future {key}, blurred by demand_forecast_error. Remove that key to forecast from the past"
                    )
            if demand.file is not None and setup.present_s is not None:
                known = metered.get(key) or replace(grid, notes=Notes()).metered(demand, key)
                actual[-1] = _as_of(setup.present_s, known, window) or actual[-1]
    with about_key(f"chp.{name}.{FUEL_PRICE}"):
        fuel_price = grid.price(spec.fuel_price_per_mmbtu, FUEL_PRICE)
    log = SiteLog(Site(spec.chp(), forecast[0], forecast[1]), setup.calendar, metered, fuel_price, first_gates_s)
    return ChpActuals(actual[0], actual[1], whole(fuel_price)), log, foreseen


def _as_of(present_s: int, metered: Metered, window: Window) -> Profile | None:
    """The last row that has ended stands in for later ones, or the plant's present state would tell of them."""
    known = np.flatnonzero((metered.known_s <= present_s) & np.isfinite(metered.mw))
    if not len(known):
        return None
    mw = np.where(np.arange(window.count) <= known[-1], metered.mw, metered.mw[known[-1]])
    return Profile(window, repeat_days(mw, DAY_S // window.step_s))


def _on_trade_days(grid: SeriesGrid, profile: Profile) -> list[Floats]:
    return [profile.over(grid.calendar.day(day, grid.window.step_s)) for day in grid.days]


def _is_copy(grid: SeriesGrid, forecast: Profile, actual: Profile) -> bool:
    """Whether a forecast is right to a thousandth. That of a demand that never moves may well be."""
    told_mw, real_mw = (np.concatenate(_on_trade_days(grid, profile)) for profile in (forecast, actual))
    moves = np.ptp(actual.values[: grid.window.starts.searchsorted(grid.calendar.instant(grid.days[-1], DAY_S))]) > 0
    return bool(moves and np.allclose(told_mw, real_mw, rtol=1e-3, atol=0.0))


def _averaged(grid: SeriesGrid, actuals: ChpActuals, step_s: int) -> list[Note]:
    """The plant is run at the last market's step, so a peak within one of its intervals is not seen."""
    notes = Notes()
    for key in DEMANDS:
        demand_mw = np.concatenate(_on_trade_days(grid, getattr(actuals, key))).reshape(
            -1, step_s // grid.window.step_s
        )
        if count := int((np.ptp(demand_mw, axis=1) > _SMOOTH_SHARE * demand_mw.max()).sum()):
            notes.add(
                "averaged",
                f"{key}: it swings within {count:,} of the market's {step_s // 60}-minute intervals, and the plant was "
                "run on their means. To see its peaks, add a finer market to market.layers.",
            )
    return notes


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
