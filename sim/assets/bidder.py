"""Making the strategy and forecaster that a resource's table names."""

from collections.abc import Mapping
from typing import Any

from agents.catalogue import DEFAULT_FORECASTER, FORECASTERS
from agents.forecast.checked import Checked
from agents.forecast.issued import Issued, Issues
from agents.forecast.leaks import holds_outcomes
from agents.forecast.perfect import Perfect
from agents.forecast.regression import Regression
from agents.plugins import accepts, construct, find_class, instance, is_built_in, plugin_name
from agents.protocols import Forecaster
from agents.single import SingleAgent
from markets.calendar import ONE_DAY, Window
from markets.errors import InputError
from markets.notes import Note
from markets.rules.products import price_column
from scenarios.schema.bidder import BidderSpec, ForecastFile, ForecastUser
from scenarios.series.forecasts import read_forecasts
from sim.loop.run_setup import RunSetup, Venue


def make_agent(
    setup: RunSetup,
    venue: Venue,
    name: str,
    node: str,
    spec: BidderSpec,
    built_in: Mapping[str, str],
    default: str,
) -> tuple[SingleAgent, dict[str, Any]]:
    """An agent, and the facts about it that results show."""
    chosen = default if spec.strategy is None else spec.strategy
    cls = find_class(chosen, built_in, "tradeday.strategies") if isinstance(chosen, str) else chosen
    about: dict[str, Any] = {"strategy": plugin_name(chosen), "foresight": False}
    supplied = {}
    if isinstance(cls, type) and accepts(cls, "forecaster"):
        preferred = getattr(cls, "default_forecaster", DEFAULT_FORECASTER)
        supplied["forecaster"], facts = make_forecaster(setup, venue, node, spec, preferred)
        about |= facts
        if cls.__module__.startswith("agents."):
            supplied["forecaster"] = _shared(venue, node, spec, supplied["forecaster"])
    elif spec.forecaster is not None or spec.forecaster_options:
        raise InputError(f"strategy {about['strategy']} takes no forecaster. Remove the forecaster.")
    strategy = instance(cls, spec.options, "bid", supplied)
    about["foresight"] |= isinstance(getattr(strategy, "forecaster", None), Perfect)
    about["foresight"] |= shows_prices_early(setup)
    if getattr(strategy, "trade_spread", False):
        about["trade_spread"] = True
        setup.notes.add(
            "conduct_risk",
            f"{name} bets on the gaps between markets, with awards that it need not mean to deliver. A market's "
            "conduct rules may forbid that, and the gaps may not last. To stop it, set options.trade_spread = false.",
        )
    return SingleAgent(name, strategy, supplied.get("forecaster")), about


def shows_prices_early(setup: RunSetup) -> bool:
    """A replay whose timetable does so shows them to every bidder."""
    return setup.prices is not None and bool(setup.about.get("foresight"))


def make_forecaster(
    setup: RunSetup, venue: Venue, node: str, spec: ForecastUser, default: str = DEFAULT_FORECASTER
) -> tuple[Forecaster, dict[str, Any]]:
    chosen = default if spec.forecaster is None else spec.forecaster
    cls = find_class(chosen, FORECASTERS, "tradeday.forecasters") if isinstance(chosen, str) else chosen
    supplied: dict[str, Any] = {}
    options = spec.forecaster_options
    if cls is Issued:
        if "path" not in options:
            raise InputError("the file forecaster needs its file. Set forecaster_options.path.")
        file, products = construct(ForecastFile, options), venue.rules.ancillary.traded
        supplied["issues"] = read_forecasts(file, setup.calendar, venue.layers, node, products, setup.notes)
        if setup.present_s is not None:
            supplied["issues"] = {key: issues.until(setup.present_s) for key, issues in supplied["issues"].items()}
        options = {}
    if cls is Perfect:
        if setup.prices is None or venue is not setup.venues[0]:
            raise InputError("the perfect forecaster needs replayed prices. Choose another for a simulated market.")
        supplied["true_prices"] = setup.prices.at(node)
    forecaster: Forecaster = instance(cls, options, "forecast", supplied)
    leaks = cls is Issued and _leaks(setup, venue, node, supplied["issues"])
    facts = {"forecaster": plugin_name(chosen), "foresight": leaks or isinstance(forecaster, Perfect)}
    return forecaster if is_built_in(forecaster) else Checked(forecaster), facts


def _shared(venue: Venue, node: str, spec: BidderSpec, forecaster: Forecaster) -> Forecaster:
    """A regression that another built-in bidder already has at this node and these gates, as it would say the same."""
    if type(forecaster) is Regression:
        place = node, venue.markets(getattr(spec, "markets", None))
        for agent, assets in venue.members:
            strategy = getattr(agent, "strategy", None)
            other: Forecaster | None = getattr(strategy, "forecaster", None)
            alike = all((asset.resource.node, asset.resource.markets) == place for asset in assets)
            if other is not None and alike and is_built_in(strategy) and forecaster == other:
                return other
    return forecaster


def _leaks(setup: RunSetup, venue: Venue, node: str, issues: Mapping[tuple[str, str], Issues]) -> bool:
    """Whether a forecast file holds replayed prices before they were published. If so, a note says which."""
    if setup.prices is None or venue is not setup.venues[0]:
        return False
    calendar, leaked = setup.calendar, []
    start_s, end_s = calendar.instant(setup.days[0]), calendar.instant(setup.days[-1] + ONE_DAY)
    for (market, product), forecasts in issues.items():
        for layer in (layer for layer in venue.layers if layer.name == market):
            grid = Window.between(start_s, end_s, layer.step_s)
            prices = setup.prices.at(node)[market].over(grid, price_column(product))
            if holds_outcomes(forecasts, layer, calendar, grid, prices):
                leaked.append(f"{market} {product}")
    note = Note(
        "foresight",
        f"The forecast file holds the {' and '.join(leaked)} prices that came, before they were published, so the run "
        "has foresight. Check its issued_at column, or set forecaster_options.path to real forecasts.",
    )
    if leaked and note not in setup.notes:
        setup.notes.append(note)
    return bool(leaked)
