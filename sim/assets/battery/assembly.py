"""Adds a scenario's batteries to a run's setup."""

import math
from dataclasses import replace
from datetime import date

from agents.catalogue import DEFAULT_STRATEGY, STRATEGIES
from markets.errors import InputError, about_key
from markets.resources import Resource
from markets.rules.products import ENERGY
from markets.settlement.contracts import Contracts
from scenarios.schema.battery import BatterySpec
from scenarios.schema.scenario import Scenario
from sim.assets.battery.plant import BatteryPlant
from sim.assets.bidder import make_agent
from sim.assets.placing import all_outages, place
from sim.loop.run_setup import Asset, RunSetup, Venue
from sim.loop.years import Allowance, allowances

# Among a battery's facts where its only foresight is that it was trained on days of the run: the last of them.
TRAINED_UNTIL = "trained_until"


def add_batteries(setup: RunSetup, scenario: Scenario) -> None:
    contracts = _contracts(setup, scenario)
    for name, spec in scenario.battery.items():
        with about_key(f"battery.{name}"):
            venue, node = place(setup, spec)
            resource = battery_resource(name, spec, node, venue)
            default = DEFAULT_STRATEGY
            if spec.regulation_energy_management:
                _check_managed(setup, venue, resource)
                default = "regulation-only"
            agent, about = make_agent(setup, venue, name, node, spec, STRATEGIES, default)
            if not about["foresight"] and (trained_until := _trained_on_these_days(agent.strategy, setup)):
                about |= {"foresight": True, TRAINED_UNTIL: trained_until.isoformat()}
            plant = BatteryPlant(resource, venue.rules, setup.regulation(venue))
            # The `robust` strategy shares out a lifetime's throughput by its own options.
            own_budget = hasattr(agent.strategy, "planned_years")
            asset = Asset(
                resource,
                plant,
                all_outages(setup, name, spec, spec),
                about,
                contracts=contracts.get(name),
                allowances=_allowances(setup, name, spec, None if own_budget else spec.life_years),
                prices_cycles=not own_budget or spec.cycles_per_year is not None,
            )
            setup.add(venue, agent, asset)


def _trained_on_these_days(strategy: object, setup: RunSetup) -> date | None:
    last = getattr(strategy, TRAINED_UNTIL, None)
    return last if type(last) is date and setup.days[0] <= last else None


def _allowances(setup: RunSetup, name: str, spec: BatterySpec, life_years: float | None) -> list[Allowance]:
    if not (spec.cycles_per_year or spec.lifetime_throughput_mwh):
        return []
    if spec.lifetime_throughput_mwh and not spec.life_years and spec.strategy != "robust":
        text = f"{name}: this run may use all of lifetime_throughput_mwh. To spread it, set life_years."
        setup.notes.add("flattering_setting", text)
    return allowances(spec.storage(), setup.days, life_years)


def battery_resource(name: str, spec: BatterySpec, node: str, venue: Venue) -> Resource:
    storage = spec.storage()
    return Resource(
        name,
        "battery",
        node,
        -storage.charge_mw,
        storage.discharge_mw,
        spec.ramp_mw_per_min or math.inf,
        venue.markets(spec.markets),
        venue.products(spec.products),
        storage,
    )


def _check_managed(setup: RunSetup, venue: Venue, resource: Resource) -> None:
    if setup.prices is None or venue is not setup.venues[0]:
        raise InputError("regulation_energy_management needs replayed wholesale prices. Remove the key.")
    if ENERGY in resource.products or not all(x.regulation for x in venue.rules.ancillary.among(resource.products)):
        raise InputError("under regulation_energy_management a battery sells only reg_up and reg_down. Set products.")
    last = venue.layers[-1]
    if last.day_ahead or last.name not in resource.markets:
        raise InputError(
            "regulation_energy_management steers the charge in the run's last real-time market. "
            + ("Add FMM or RTD prices." if last.day_ahead else f"Add {last.name} to its markets.")
        )


def _contracts(setup: RunSetup, scenario: Scenario) -> dict[str, Contracts]:
    """By battery. Those of a site sell no more resource adequacy between them than its interconnection carries."""
    found: dict[str, Contracts] = {}
    for name, spec in scenario.battery.items():
        with about_key(f"battery.{name}"):
            if contracts := spec.contracts(spec.storage()):
                found[name] = contracts
    sites = setup.sites
    stated = {name for name, x in scenario.battery.items() if x.resource_adequacy and x.resource_adequacy.mw}
    for site in dict.fromkeys(sites.values()):
        sold = {
            name: x.resource_adequacy for name, x in found.items() if x.resource_adequacy and sites.get(name) == site
        }
        sold_mw, stated_mw = sum(x.mw for x in sold.values()), sum(sold[name].mw for name in sold if name in stated)
        if sold_mw <= site.export_mw + 1e-9:
            continue
        if stated_mw >= site.export_mw:
            raise InputError(
                f"site.{site.name}: its batteries sell {sold_mw:g} MW of resource adequacy, and it exports at most "
                f"{site.export_mw:g} MW. Lower resource_adequacy.mw."
            )
        for name in (name for name in sold if name not in stated):
            mw = sold[name].mw * (site.export_mw - stated_mw) / (sold_mw - stated_mw)
            found[name] = replace(found[name], resource_adequacy=replace(sold[name], mw=mw))
            setup.notes.add(
                "contract_limit",
                f"{name}: resource adequacy is paid on the {mw:g} MW that site.{site.name} can export for it "
                "(resource_adequacy.mw).",
            )
    return found
