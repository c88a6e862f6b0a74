"""The pro forma of each case of a sweep."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from markets.errors import InputError
from markets.notes import weighed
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
        load_terms(scenario, list(scenario["battery"])[:1], terms, grid.terms(first))

    def appraise(case: SweepCase, folder: Path, summary: Figures) -> dict[str, Figures]:
        own = grid.terms(case)
        with closing(StoreReader.open(folder)) as store:
            runs = [_Case(store, weighed(summary))]
            rivals = _rivals(store.meta["scenario"], summary, given_terms(of_all, own))
            return {name: appraise_runs(runs, of_all, own, x, Workers(jobs)).summary for name, x in rivals.items()}

    return appraise


def _rivals(scenario: Figures, summary: Figures, given: Figures) -> dict[str, str | None]:
    """By each site, or else each battery or plant that is ranked: the resource that its project is of."""
    sites, known = summary.get("sites") or {}, choices(summary)
    names = list(sites) or [name for name in known if name in scenario["battery"]] or known
    if not names:
        raise InputError("--terms needs a battery, site or plant to make a project of, and there is none. Remove it.")
    rivals: dict[str, str | None] = {name: name for name in names}
    for name in () if costs_generators(scenario, given) else sites:
        batteries = [part for part in sites[name]["parts"] if part in scenario["battery"]]
        # Without a name, a project is of all the first site's batteries.
        rivals[name] = None if name == known[0] else batteries[0] if len(batteries) == 1 else name
    return rivals
