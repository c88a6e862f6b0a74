"""The pro forma of finished runs, with what must be said about which asset it is."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from markets.notes import Note, weighed
from scenarios.schema.project import PLANTS
from scenarios.schema.terms import TermsSource, costs_generators, given_terms, load_terms
from sim.finance.appraisal import Appraisal, appraise
from sim.finance.fading import Workers
from sim.finance.history import History, choices, left_out, record_of
from sim.store.reader import StoreReader


class Finished(Protocol):
    store: StoreReader

    @property
    def summary(self) -> dict[str, Any]: ...


def appraise_runs(
    runs: Sequence[Finished],
    terms: TermsSource | None,
    settings: Mapping[str, Any] | None,
    resource: str | None,
    workers: Workers,
) -> Appraisal:
    scenario = runs[0].store.meta["scenario"]
    costed = costs_generators(scenario, given_terms(terms, settings))
    history = History([record_of(run.store, run.summary, resource, costed or bool(resource)) for run in runs])
    agreed = load_terms(scenario, history.asset.parts, terms, settings)
    appraisal = appraise(history, agreed, workers)
    summary = appraisal.summary
    summary["foresight"] = any(run.summary["foresight"] for run in runs)
    summary["synthetic_prices"] = any(run.summary["synthetic_prices"] for run in runs)
    asset, known = history.asset, choices(runs[0].summary)
    costed_plants = [x for k in PLANTS if getattr(agreed, f"{k}_capital_cost_per_kw") for x in scenario.get(k, ())]
    if asset.batteries and set(asset.parts) - {*asset.batteries, *costed_plants}:
        if given_terms(terms, settings).get("capital_cost"):
            text = (
                "The whole site's revenue is counted, so capital_cost must cover its generators. "
                f"For what the battery adds, set --resource {asset.batteries[0]}."
            )
            summary["notes"].insert(0, Note("missing_cost", text))
        else:
            text = (
                "the whole site's revenue is counted, and only its battery's cost"
                + (f" and that of {' and '.join(costed_plants)}" if costed_plants else "")
                + ". Set solar_capital_cost_per_kw or wind_capital_cost_per_kw, or put the generator's in capital_cost."
            )
            summary["warnings"].append(Note("missing_cost", text))
    if resource is None and (others := [name for name in known if name != asset.name]):
        text = f"The project is {asset.name}. For {', '.join(others)}, set --resource."
        summary["notes"].insert(0, Note("chosen_resource", text))
    summary["notes"] += left_out(runs[0].summary).values()
    if len(names := dict.fromkeys(record.asset.name for record in history.records)) > 1:
        text = f"The runs' {' and '.join(names)} are taken to be one asset."
        summary["notes"].insert(0, Note("chosen_resource", text))
    weighed(summary)
    return appraisal


def own_appraisal(run: Finished) -> Appraisal | None:
    """Of the first battery whose own keys make one. With fade it would take further runs, so that waits to be asked."""
    for name in choices(run.summary):
        table = run.store.meta["scenario"]["battery"].get(name, {})
        if table.get("discount_rate") is not None and not (table["fade_per_year"] or table["fade_per_cycle"]):
            return appraise_runs([run], None, None, name, Workers(None, None)) if run.store.days else None
    return None
