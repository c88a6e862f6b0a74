"""The pro forma of each case of a sweep."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from markets.errors import InputError
from markets.notes import weighed
from scenarios.schema.project import PLANTS
from scenarios.schema.terms import TermsSource, costs_generators, given_terms, load_terms
from scenarios.sweeps.grid import ParameterGrid, SweepCase
from sim.assets.figures import Figures
from sim.finance.fading import Workers
from sim.finance.history import choices
from sim.finance.study import appraise_runs
from sim.store.reader import StoreReader
from sim.sweeps.runner import Appraiser


@dataclass
class _Case:
    store: StoreReader
    summary: Figures


def appraiser(grid: ParameterGrid, terms: TermsSource, jobs: int | None) -> Appraiser:
    """Bad terms are refused now, before the long part."""
    of_all, first = given_terms(terms, None), grid.cases()[0]
    try:
        scenario = grid.scenario(first).model_dump()
    except InputError:
        # The sweep reports that as the case's own fault.
        pass
    else:
        parts = list(scenario["battery"])[:1]
        load_terms(scenario, parts, terms, _meant(grid.terms(first), scenario, parts))

    def appraise(case: SweepCase, folder: Path, summary: Figures) -> dict[str, Figures]:
        with closing(StoreReader.open(folder)) as store:
            runs, scenario, projects = [_Case(store, weighed(summary))], store.meta["scenario"], {}
            for name, parts in _rivals(scenario, summary).items():
                own = _meant(grid.terms(case), scenario, parts)
                batteries = [part for part in parts if part in scenario["battery"]]
                resource: str | None = name
                if batteries != parts and not costs_generators(scenario, given_terms(of_all, own)):
                    # Without a name, a project is of all the first site's batteries.
                    resource = None if name == choices(summary)[0] else batteries[0] if len(batteries) == 1 else name
                projects[name] = appraise_runs(runs, of_all, own, resource, Workers(jobs)).summary
        return projects

    return appraise


def _rivals(scenario: Figures, summary: Figures) -> dict[str, list[str]]:
    """The parts of each site, or else of each battery or plant, that is ranked."""
    if sites := summary.get("sites"):
        return {name: list(site["parts"]) for name, site in sites.items()}
    if not (known := choices(summary)):
        raise InputError("--terms needs a battery, site or plant to make a project of, and there is none. Remove it.")
    return {name: [name] for name in [name for name in known if name in scenario["battery"]] or known}


def _meant(settings: Figures, scenario: Figures, parts: list[str]) -> Figures:
    """Without the terms, such as `battery.NAME.capital_cost`, that name another asset."""

    def of_another(key: str) -> bool:
        kind, _, rest = key.partition(".")
        name = rest.rpartition(".")[0].strip('"')
        return kind in ("battery", *PLANTS) and name in scenario.get(kind, ()) and name not in parts

    return {key: value for key, value in settings.items() if not of_another(key)}
