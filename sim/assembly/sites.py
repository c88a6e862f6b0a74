"""Which resources share an interconnection, and its limits."""

import math

from markets.errors import InputError, suggest
from markets.resources import Interconnection
from scenarios.schema.renewable import RenewableSpec
from scenarios.schema.scenario import Scenario
from sim.assembly.placing import about_key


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
