"""The twin of a run in which its sites have no batteries, which tells what those add."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial

from markets.calendar import HOUR_S
from markets.log import WARNING
from markets.settlement.contracts import CREDIT, PPA
from scenarios.schema.scenario import Scenario
from sim.assembly.sites import join_assets
from sim.assets.kinds import KINDS
from sim.loop.records import Row, dispatch_column
from sim.loop.run_setup import RunSetup, Twin
from sim.results.site import ALONE, COSTS_ALONE, CREDIT_ALONE, MWH_ALONE, PPA_ALONE, WARNINGS_ALONE


def add_sites_without_batteries(setup: RunSetup, scenario: Scenario, build: Callable[[Scenario], RunSetup]) -> None:
    assets = {asset.resource.account: asset for _, asset in setup.assets}
    batteries = {name for name in setup.sites if assets[name].resource.is_battery}
    mixed = {setup.sites[name] for name in batteries} & {x for name, x in setup.sites.items() if name not in batteries}
    if not mixed or setup.unplayed:
        return
    others = tuple(name for name, site in setup.sites.items() if site in mixed and name not in batteries)
    # Nothing else moves a replayed price, so there nothing else need be played.
    kept = set(others) if setup.prices else set(assets) - {name for name in batteries if setup.sites[name] in mixed}
    tables = {kind.name: {name: x for name, x in kind.tables(scenario).items() if name in kept} for kind in KINDS}
    if not all(isinstance(getattr(x, "strategy", None), str | None) for own in tables.values() for x in own.values()):
        text = "What a site's batteries add is left out, since a strategy given as an object cannot bid twice."
        setup.notes.add("data_left_out", text)
        return
    changes: dict[str, object] = {
        key: own if isinstance(getattr(scenario, key), Mapping) else own.get(key) for key, own in tables.items()
    }
    parts = {
        key: tuple(x for x, site in setup.sites.items() if site.name == key and x in kept) for key in scenario.site
    }
    changes["site"] = {key: scenario.site[key].model_copy(update={"parts": own}) for key, own in parts.items() if own}
    without = scenario.model_copy(update=changes)
    if setup.prices is None:
        twin = build(without)
    else:
        join_assets(twin := setup.empty_twin(setup.venues[0], setup.prices.series), without)
    terms = {name: x for name in others if (x := assets[name].contracts)}
    charges = [(name, CREDIT, CREDIT_ALONE) for name, x in terms.items() if x.production_credit_per_mwh]
    charges += [(name, PPA, PPA_ALONE) for name, x in terms.items() if x.ppa_price_per_mwh is not None]
    step_h = twin.venues[0].layers[-1].step_s / HOUR_S
    fuelled = [name for name in others if not assets[name].resource.renewable]
    units = {x.resource.name: x.resource.account for _, x in setup.assets if x.resource.account in others}
    setup.twins.append(Twin(ALONE, twin, tuple(units), partial(_readout, charges, fuelled, units, step_h)))


def _readout(
    charges: Sequence[tuple[str, str, str]],
    fuelled: Sequence[str],
    units: Mapping[str, str],
    step_h: float,
    day: date,
    tables: Mapping[str, list[Row]],
) -> Iterator[tuple[str, str, str, float]]:
    for name, wanted, figure in charges:
        amounts = (amount for _, unit, _, charge, *_, amount in tables["ledger"] if (unit, charge) == (name, wanted))
        yield day.isoformat(), name, figure, sum(amounts, 0.0)
    who, metered = dispatch_column("unit"), dispatch_column("metered_mw")
    for unit in units:
        mw = (max(row[metered], 0.0) for row in tables["dispatch"] if row[who] == unit)
        yield day.isoformat(), unit, MWH_ALONE, sum(mw, 0.0) * step_h
    warnings = Counter(subject for _, subject, kind, _ in tables["events"] if kind == WARNING)
    for name in fuelled:
        rows = (row for row in tables["dispatch"] if units.get(row[dispatch_column("unit")]) == name)
        yield day.isoformat(), name, COSTS_ALONE, sum((row[dispatch_column("cost")] for row in rows), 0.0)
        yield day.isoformat(), name, WARNINGS_ALONE, warnings[name]
