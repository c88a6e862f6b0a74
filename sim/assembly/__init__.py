"""Turns a scenario into a run's setup: its market, and then each kind of asset."""

from collections.abc import Sequence

import pandas as pd

from markets.errors import InputError
from scenarios.prices.price_set import PriceSet
from scenarios.schema.presets import with_preset
from scenarios.schema.prices import PricesSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.unit_checks import unit_warnings
from sim.assembly.regulation import deployment
from sim.assembly.replay import Covering, replay_setup
from sim.assembly.sites import join_assets
from sim.assembly.without_batteries import add_sites_without_batteries
from sim.loop.run_setup import RunSetup


def build_setup(
    scenario: Scenario,
    frames: Sequence[pd.DataFrame] = (),
    covering: Covering | None = None,
    read: PriceSet | None = None,
    present_s: int | None = None,
) -> RunSetup:
    if scenario.iso and (frames or scenario.prices != PricesSpec()):
        raise InputError("an [iso] market sets its own prices. Remove [iso] or [prices].")
    if scenario.fleet and not scenario.iso:
        raise InputError("a [fleet] moves prices, so it needs a market to move. Add an [iso] table.")
    scenario, preset = with_preset(scenario)
    if scenario.iso:
        # Networks take long to import, so a run without one does not.
        from sim.assembly.iso import iso_setup

        setup = iso_setup(scenario)
    else:
        setup = replay_setup(scenario, frames, covering, read)
    setup.unplayed, setup.present_s = covering is not None, present_s
    if preset:
        setup.about["preset"] = [setting._asdict() for setting in preset]
    setup.deployment = deployment(scenario, setup)
    join_assets(setup, scenario)
    setup.notes += unit_warnings(scenario)
    add_sites_without_batteries(setup, scenario, build_setup)
    return setup
