"""The twin of a run in which its sites have no batteries, which tells what those add."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from scenarios.schema.scenario import Scenario
from sim.assembly.replay import empty_twin
from sim.assembly.sites import site_parts
from sim.assets.renewable.assembly import add_renewables
from sim.loop.run_setup import RunSetup, Twin
from sim.results.site import ALONE, CREDIT, CREDIT_ALONE


def add_generators_alone(setup: RunSetup, scenario: Scenario, build: Callable[[Scenario], RunSetup]) -> None:
    parts = site_parts(scenario)
    alone = {site: tuple(name for name in names if name not in scenario.battery) for site, names in parts.items()}
    alone = {site: names for site, names in alone.items() if 0 < len(names) < len(parts[site])}
    if not alone or setup.unplayed:
        return
    generators = tuple(name for names in alone.values() for name in names)
    gone = {name for site in alone for name in parts[site]} - set(generators)
    if setup.prices is not None:
        # Nothing else moves a replayed price, so nothing else need be played.
        gone = {*scenario.battery, *scenario.solar, *scenario.wind} - set(generators)
        parts = {}
    kept = {
        kind: {name: spec for name, spec in getattr(scenario, kind).items() if name not in gone}
        for kind in ("battery", "solar", "wind")
    }
    sites = {site: scenario.site[site].model_copy(update={"parts": names}) for site, names in (parts | alone).items()}
    others = [] if setup.prices is not None else [*scenario.chp.values(), *scenario.virtual.values()]
    specs = [*(spec for specs in kept.values() for spec in specs.values()), *others]
    if not all(isinstance(spec.strategy, str | None) for spec in specs):
        setup.notes.append(
            "What a site's batteries add is left out, since a strategy given as an object cannot bid twice."
        )
        return
    without = scenario.model_copy(update={**kept, "site": sites})
    plants = {**scenario.solar, **scenario.wind}
    credited = [name for name in generators if name in plants and plants[name].production_credit_per_mwh]
    twin = build(without) if setup.prices is None else _replayed(setup, without)
    setup.twins.append(Twin(ALONE, twin, generators, partial(_credits, credited)))


def _credits(
    names: Sequence[str], day: date, tables: Mapping[str, list[tuple[Any, ...]]]
) -> Iterator[tuple[str, str, str, float]]:
    for name in names:
        amounts = (amount for _, unit, _, charge, *_, amount in tables["ledger"] if (unit, charge) == (name, CREDIT))
        yield day.isoformat(), name, CREDIT_ALONE, sum(amounts, 0.0)


def _replayed(setup: RunSetup, scenario: Scenario) -> RunSetup:
    assert setup.prices is not None
    twin = empty_twin(setup, setup.venues[0], setup.prices.series)
    add_renewables(twin, scenario)
    return twin
