"""Turns a scenario into a run's setup: a module for each kind of market and resource."""

from collections.abc import Sequence

import pandas as pd

from markets.errors import InputError
from scenarios.prices.price_set import PriceSet
from scenarios.schema.presets import with_preset
from scenarios.schema.prices import PricesSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.unit_checks import unit_doubts
from sim.assembly.regulation import deployment
from sim.assembly.replay import Covering, replay_setup
from sim.assembly.without_batteries import add_generators_alone
from sim.assets.battery.assembly import add_batteries
from sim.assets.renewable.assembly import add_renewables
from sim.assets.virtual.assembly import add_virtual
from sim.loop.run_setup import RunSetup


def build_setup(
    scenario: Scenario,
    frames: Sequence[pd.DataFrame] = (),
    covering: Covering | None = None,
    read: PriceSet | None = None,
) -> RunSetup:
    if scenario.iso and (frames or scenario.prices != PricesSpec()):
        raise InputError("an [iso] market sets its own prices. Remove [iso] or [prices].")
    if scenario.fleet and not scenario.iso:
        raise InputError("a [fleet] moves prices, so it needs a market to move. Add an [iso] table.")
    scenario, preset = with_preset(scenario)
    # Networks and steam take long to import, so a run without them does not.
    if scenario.iso:
        from sim.assembly.iso import iso_setup

        setup = iso_setup(scenario)
    else:
        setup = replay_setup(scenario, frames, covering, read)
    setup.unplayed = covering is not None
    if preset:
        setup.about["preset"] = [setting._asdict() for setting in preset]
    setup.deployment = deployment(scenario, setup)
    if scenario.dso:
        from sim.assets.feeder.assembly import add_dso

        add_dso(setup, scenario)
    add_batteries(setup, scenario)
    add_renewables(setup, scenario)
    if scenario.chp:
        from sim.assets.chp.assembly import add_chp

        add_chp(setup, scenario)
    add_virtual(setup, scenario)
    if scenario.fleet:
        from sim.assets.fleet.assembly import add_fleet

        add_fleet(setup, scenario)
    setup.notes += unit_doubts(scenario)
    add_generators_alone(setup, scenario, build_setup)
    return setup
