"""Which resources share an interconnection, and its limits."""

import math
from collections.abc import Mapping
from typing import Any

from markets.errors import InputError, about_key, suggest
from markets.resources import Interconnection
from scenarios.schema.battery import BatterySpec
from scenarios.schema.renewable import RenewableSpec, SiteSpec
from scenarios.schema.scenario import Scenario
from sim.assets.kinds import KINDS
from sim.loop.run_setup import RunSetup


def join_assets(setup: RunSetup, scenario: Scenario) -> None:
    """Every asset of the scenario, each behind its site's interconnection if it has one."""
    for site, spec in scenario.site.items():
        with about_key(f"site.{site}.parts"):
            parts = _parts(setup, scenario, site, spec)
        setup.sites |= dict.fromkeys(parts, _interconnection(site, spec, parts))
    for kind in KINDS:
        if kind.tables(scenario):
            kind.join(setup, scenario)
    for shared in dict.fromkeys(setup.sites.values()):
        if len({asset.resource.node for _, asset in setup.assets if asset.resource.site == shared}) > 1:
            raise InputError(f"site.{shared.name}.parts: they share a meter, so give them all the same node.")


def _parts(setup: RunSetup, scenario: Scenario, site: str, spec: SiteSpec) -> dict[str, Any]:
    """Their tables, by name."""
    known = {name: (kind, table) for kind in KINDS for name, table in kind.tables(scenario).items()}
    able = [name for name, (kind, _) in known.items() if not kind.no_site]
    names = spec.parts or [name for name in able if known[name][0].in_site_unless_listed]
    for name in names:
        if name not in known:
            raise InputError(f"there is no asset '{name}'. {suggest(name, able)}")
        kind, table = known[name]
        if kind.no_site:
            raise InputError(f"{name} cannot be in a site, because {kind.no_site}. Take it out.")
        if name in setup.sites:
            raise InputError(f"{name} is in another site too. List each site's own.")
        if getattr(table, "feeder_bus", None) or getattr(table, "regulation_energy_management", False):
            raise InputError(f"{name} cannot be in a site with feeder_bus or regulation_energy_management. Remove one.")
    if not names:
        raise InputError("the site has no part. Add a battery, solar or wind plant, or list its parts.")
    if not spec.parts and (outside := [name for name in able if name not in names]):
        text = f"site.{site} leaves out {' and '.join(outside)}. To change that, list its parts."
        setup.notes.add("resource_left_out", text)
    return {name: known[name][1] for name in names}


def _interconnection(site: str, spec: SiteSpec, parts: Mapping[str, Any]) -> Interconnection:
    export_mw = spec.export_mw or math.inf
    import_mw = (export_mw if spec.import_mw is None else spec.import_mw) if spec.grid_charging else 0.0
    if spec.coupling == "dc":
        inverters = [table.inverter_mw for table in parts.values() if isinstance(table, RenewableSpec)]
        if not inverters or None in inverters:
            raise InputError(
                f'site.{site}: coupling = "dc" shares the generators\' inverters. Set inverter_mw on each.'
            )
        for name in (name for name, table in parts.items() if not isinstance(table, RenewableSpec | BatterySpec)):
            raise InputError(f'site.{site}: {name} is not behind the inverters that coupling = "dc" shares. Remove it.')
        # All that the site sells or buys passes through them.
        export_mw, import_mw = (min(mw, sum(filter(None, inverters))) for mw in (export_mw, import_mw))
    return Interconnection(site, export_mw, import_mw)
