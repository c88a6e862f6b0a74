"""Which resources share an interconnection, and its limits."""

import math
from dataclasses import replace

from markets.errors import InputError, suggest
from markets.resources import Interconnection
from markets.settlement.contracts import Contracts
from scenarios.schema.renewable import RenewableSpec
from scenarios.schema.scenario import Scenario
from sim.assets.placing import about_key


def site_parts(scenario: Scenario) -> dict[str, tuple[str, ...]]:
    """By site, the names of its batteries and generators."""
    known = {**scenario.battery, **scenario.solar, **scenario.wind}
    parts: dict[str, tuple[str, ...]] = {}
    for site, spec in scenario.site.items():
        with about_key(f"site.{site}.parts"):
            names = tuple(dict.fromkeys(spec.parts or known))
            for name in names:
                if name not in known:
                    raise InputError(f"there is no battery, solar or wind plant '{name}'. {suggest(name, known)}")
                if any(name in others for others in parts.values()):
                    raise InputError(f"{name} is in another site too. List each site's own.")
                if known[name].feeder_bus or getattr(known[name], "regulation_energy_management", False):
                    raise InputError(
                        f"{name} cannot be in a site with feeder_bus or regulation_energy_management. Remove one."
                    )
            if not names:
                raise InputError("the site has no part. Add a battery, solar or wind plant.")
            if len({known[name].node or scenario.prices.node for name in names}) > 1:
                raise InputError("they share a meter, so give them all the same node.")
            parts[site] = names
    return parts


def sites_by_part(scenario: Scenario) -> dict[str, Interconnection]:
    generators: dict[str, RenewableSpec] = {**scenario.solar, **scenario.wind}
    found: dict[str, Interconnection] = {}
    for site, names in site_parts(scenario).items():
        spec = scenario.site[site]
        export_mw = spec.export_mw or math.inf
        import_mw = (export_mw if spec.import_mw is None else spec.import_mw) if spec.grid_charging else 0.0
        if spec.coupling == "dc":
            inverters = [generators[name].inverter_mw for name in names if name in generators]
            if not inverters or None in inverters:
                raise InputError(
                    f'site.{site}: coupling = "dc" shares the generators\' inverters. Set inverter_mw on each.'
                )
            # All that the site sells or buys passes through them.
            export_mw, import_mw = (min(mw, sum(filter(None, inverters))) for mw in (export_mw, import_mw))
        found |= dict.fromkeys(names, Interconnection(site, export_mw, import_mw))
    return found


def is_dc_coupled(scenario: Scenario, part: str) -> bool:
    return any(part in names and scenario.site[site].coupling == "dc" for site, names in site_parts(scenario).items())


def battery_contracts(scenario: Scenario, notes: list[str]) -> dict[str, Contracts]:
    """By battery. Those of a site sell no more resource adequacy between them than its interconnection carries."""
    found: dict[str, Contracts] = {}
    for name, spec in scenario.battery.items():
        with about_key(f"battery.{name}"):
            if contracts := spec.contracts(spec.storage()):
                found[name] = contracts
    sites = sites_by_part(scenario)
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
            notes.append(
                f"{name}: resource adequacy is paid on the {mw:g} MW that site.{site.name} can export for it "
                "(resource_adequacy.mw)."
            )
    return found
