"""Adds a scenario's solar and wind plants to a run's setup."""

import numpy as np

from markets.calendar import ONE_DAY
from markets.errors import about_key
from markets.notes import Note
from markets.resources import Resource
from markets.settlement.contracts import Contracts
from scenarios.renewables.read import HISTORY_DAYS, OutputReader
from scenarios.renewables.synthetic import synthetic_shares
from scenarios.schema.renewable import RenewableSpec
from scenarios.schema.scenario import Scenario
from sim.assets.bidder import make_agent
from sim.assets.placing import all_outages, place
from sim.assets.renewable.plant import RenewablePlant
from sim.assets.renewable.weather import OutputSeries, Weather
from sim.loop.run_setup import Asset, RunSetup

STRATEGIES = {"expected-output": "agents.renewable.bidder:ExpectedOutput"}
# No forecast made the day before misses by less than this share of the mean output.
_TOO_GOOD = 0.005


def add_renewables(setup: RunSetup, scenario: Scenario, kind: str) -> None:
    for name, spec in getattr(scenario, kind).items():
        with about_key(f"{kind}.{name}"):
            venue, node = place(setup, spec)
            weather, foresees = _weather(setup, scenario, kind, name, spec)
            inverter_mw = min(spec.inverter_mw or spec.power_mw, spec.power_mw)
            dc_coupled = name in setup.sites and scenario.site[setup.sites[name].name].coupling == "dc"
            resource = Resource(
                name,
                kind,
                node,
                0.0,
                spec.power_mw if dc_coupled else inverter_mw,
                markets=venue.markets(spec.markets),
                curtail_below=0.0 - spec.production_credit_per_mwh - (spec.ppa_price_per_mwh or 0.0),
            )
            agent, about = make_agent(setup, venue, name, node, spec, STRATEGIES, "expected-output")
            about |= {"foresight": about["foresight"] or foresees, "inverter_mw": inverter_mw}
            paid = Contracts(
                production_credit_per_mwh=spec.production_credit_per_mwh, ppa_price_per_mwh=spec.ppa_price_per_mwh
            )
            plant, outages = RenewablePlant(resource, weather, inverter_mw), all_outages(setup, name, spec, spec)
            setup.add(venue, agent, Asset(resource, plant, outages, about, paid if paid != Contracts() else None))


def _weather(setup: RunSetup, scenario: Scenario, kind: str, name: str, spec: RenewableSpec) -> tuple[Weather, bool]:
    """The plant's weather, and whether its forecast is the outcome itself."""
    calendar, first = setup.calendar, setup.days[0]
    reader = OutputReader(kind, spec, calendar, setup.days, f"{kind}.{name}.")
    if spec.file is None:
        grid, shares = synthetic_shares(kind, calendar, first - HISTORY_DAYS * ONE_DAY, setup.days[-1], scenario.seed)
        actual = OutputSeries(grid, shares * spec.power_mw)
        reader.notes.add("synthetic_data", "Its output is synthetic, and says nothing about a real plant.")
    else:
        fill = (spec.gaps or scenario.prices.gaps) == "fill"
        actual = OutputSeries(*reader.read(spec.file, spec.column, None if setup.unplayed else fill))
    issued, foresees = None, False
    if (spec.forecast_file or spec.forecast_column) and (path := spec.forecast_file or spec.file):
        issued = OutputSeries(*reader.read(path, spec.forecast_column, None))
        traded = actual.grid.starts >= calendar.instant(first)
        if absent := int(np.isnan(issued.over(actual.grid)[traded & np.isfinite(actual.mw)]).sum()):
            text = f"The forecast lacks {absent:,} intervals, in which the last days' mean stands in."
            reader.notes.add("filled_data", text)
        foresees = _is_outcome(issued, actual, calendar.instant(first))
        reader.notes.append(
            Note("foresight", "Its forecast equals its output, which is foresight.")
            if foresees
            else Note("forecast_basis", "Its forecast is taken to be known the day before.")
        )
    actual = OutputSeries(actual.grid, actual.mw * spec.state_of_health)
    issued = issued and OutputSeries(issued.grid, issued.mw * spec.state_of_health)
    weather = Weather(kind, actual, issued, calendar, setup.present_s)
    if not weather.has_history(calendar.instant(first - ONE_DAY)):
        text = "Its output has no history before the run, so it offers nothing day-ahead until there is some."
        reader.notes.add("forecast_basis", text)
    setup.notes += [note.prefixed(f"{name}: ") for note in dict.fromkeys(reader.notes)]
    return weather, foresees


def _is_outcome(issued: OutputSeries, actual: OutputSeries, from_s: int) -> bool:
    """Compared on the longer of their steps, as the output's own hourly means are no forecast either."""
    grid = max(actual.grid, issued.grid, key=lambda grid: grid.step_s)
    actual_mw, issued_mw = (series.over(grid)[grid.starts >= from_s] for series in (actual, issued))
    both = np.isfinite(actual_mw) & np.isfinite(issued_mw)
    return bool(np.abs(issued_mw - actual_mw)[both].sum() < _TOO_GOOD * actual_mw[both].sum())
