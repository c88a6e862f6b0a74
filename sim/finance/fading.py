"""Each year of a project: the history, played under that year's capacity, output, contracts and credit."""

import math
from itertools import product

import numpy as np

from markets.arrays import Floats
from markets.notes import Notes
from scenarios.schema.project import ProjectFinanceSpec
from sim.finance import resampling
from sim.finance.dispatched import Dispatched, expected, settled
from sim.finance.history import History
from sim.finance.replay import Conditions, Workers, played
from sim.loop.contract_book import OFFERED_AT_CAP

__all__ = ["Workers", "dispatched"]

# Up to this many conditions are each played. More are read off curves through steps of a tenth.
_MOST_PLAYED, _STEP = 6, 0.1
_SMALLEST_SHARE = 0.01


def dispatched(
    history: History, terms: ProjectFinanceSpec, health: Floats, workers: Workers, notes: Notes
) -> tuple[Dispatched, Dispatched | None]:
    """The years as expected, and their trials if the history is long enough for any."""
    wanted, first = _conditions(history, terms, health, notes), Conditions(history.asset.health)
    distinct = list(dict.fromkeys([first, *wanted]))
    nodes = _to_play(distinct)
    daily = dict(zip(nodes, _days(history, nodes, workers, notes), strict=True))
    yearly = {node: history.by_year(days) for node, days in daily.items()}
    if len(nodes) > 1:
        notes.add("method", _method(nodes, between=not set(distinct) <= set(nodes)))
    years = np.stack([_read_off(yearly, one) for one in wanted], axis=1)
    luck = resampling.departures(history, [_read_off(daily, one) for one in wanted])
    trials = None if luck is None else settled(history, terms, luck + years.mean(axis=0))
    return expected(history, terms, years), trials


def _conditions(history: History, terms: ProjectFinanceSpec, health: Floats, notes: Notes) -> list[Conditions]:
    """A toll or a floor moves no bid, and a duty to offer only those that it has added to."""
    agreed = [part.contracts for part in history.parts]
    query = "SELECT 1 FROM events WHERE subject = ? AND message = ? LIMIT 1"
    bound = any(x.store.rows(query, [part.name, OFFERED_AT_CAP]) for x in history.records for part in x.parts)
    bound |= any(one.ppa_price_per_mwh is not None for one in agreed)
    credited = any(one.production_credit_per_mwh for one in agreed)
    ages = any(part.resource.renewable for part in history.parts)
    if terms.degradation_per_year and not ages:
        notes.add("unused_setting", "degradation_per_year changes nothing without a solar or wind plant.")
    return [
        Conditions(
            history.asset.health if math.isclose(own, history.asset.health) else max(own, _SMALLEST_SHARE),
            round(max((1 - terms.degradation_per_year * ages) ** year, _SMALLEST_SHARE), 9),
            bound and year >= (terms.contract_years or math.inf),
            credited and year >= terms.production_credit_years,
        )
        for year, own in enumerate(health.tolist())
    ]


def _to_play(distinct: list[Conditions]) -> list[Conditions]:
    """The history's own conditions come first, in both lists."""
    first, least = distinct[0].health, min(one.health for one in distinct)
    steps = np.arange(math.ceil((1 - least / first) / _STEP - 1e-9) + 1)
    healths = dict.fromkeys([first, *(first * (1 - _STEP * steps[1:])).clip(_SMALLEST_SHARE).round(9).tolist()])
    nodes: list[Conditions] = []
    for ended in dict.fromkeys(one[2:] for one in distinct):
        own = [one.output for one in distinct if one[2:] == ended]
        outputs = np.linspace(max(own), min(own), math.ceil((max(own) - min(own)) / _STEP) + 1).round(9).tolist()
        nodes += [Conditions(health, output, *ended) for health, output in product(healths, outputs)]
    return distinct if len(distinct) <= max(_MOST_PLAYED, len(nodes)) else nodes


def _days(history: History, nodes: list[Conditions], workers: Workers, notes: Notes) -> list[Floats]:
    """The history's own conditions are played again too, as a stand-in strategy or file may earn more or less.

    That gap is added to every replay, and shrinks as the quantity does.
    """
    if len(nodes) == 1:
        return [history.quantities]
    by_run = [played(record, nodes, workers, notes) for record in history.records]
    again, *others = (history.joined(runs) for runs in zip(*by_run, strict=True))
    gap, whole = history.quantities - again, again.sum(axis=0)
    shares = (np.divide(x.sum(axis=0), whole, out=np.ones_like(whole), where=np.abs(whole) > 1e-6) for x in others)
    return [history.quantities, *(days + gap * share.clip(0, 1) for days, share in zip(others, shares, strict=True))]


def _read_off(known: dict[Conditions, Floats], wanted: Conditions) -> Floats:
    if wanted in known:
        return known[wanted]
    alike = [one for one in known if one[2:] == wanted[2:]]
    by_output = {
        output: _curve({one.health: known[one] for one in alike if one.output == output}, wanted.health)
        for output in {one.output for one in alike}
    }
    return _curve(by_output, wanted.output)


def _curve(points: dict[float, Floats], at: float) -> Floats:
    from scipy.interpolate import PchipInterpolator

    places = sorted(points)
    if (at := min(max(at, places[0]), places[-1])) in points:
        return points[at]
    # A slope next to 0 overflows in its mean of slopes, which then is rightly 0.
    with np.errstate(over="ignore"):
        return np.asarray(PchipInterpolator(places, np.array([points[place] for place in places]))(at))


def _method(nodes: list[Conditions], between: bool) -> str:
    ways = []
    for field, whole in (("health", "the new capacity"), ("output", "the first year's solar and wind output")):
        if len(shares := sorted({getattr(one, field) for one in nodes}, reverse=True)) > 1:
            ways.append(f"at {', '.join(f'{share:.1%}' for share in shares)} of {whole}")
    ways += ["without its contracts"] * any(one.contracts_ended for one in nodes)
    ways += ["without the production credit"] * any(one.credit_ended for one in nodes)
    curve = ", and from a curve through those" * between
    return f"The revenue of later years comes from playing the history again {'; '.join(ways)}{curve}."
