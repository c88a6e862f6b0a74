"""A stored run's headline figures, as JSON-ready data."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import chain

from markets.calendar import HOUR_S
from markets.log import FAILED_SOLVE, REJECTED_BID, SYSTEM, WORK_LIMIT
from markets.notes import Code, Note, Notes, weighed
from sim.assets.figures import CHECK_FIGURES, MARKET_FIGURES, Figure, Figures, in_a_year, is_energy, repeatable_revenue
from sim.assets.kinds import KINDS, kind_of
from sim.results import forecast, iso, settled, site, stock
from sim.store.reader import StoredUnit, StoreReader

HOURS_PER_YEAR = 8760
_MARKET_KEYS = {figure.key for figure in MARKET_FIGURES}


def declared_figures(resources: Iterable[Figures] = ()) -> dict[str, Figure]:
    """Every figure by its key, in the order of tables. Where kinds share a key, that of these resources has its way."""
    built_in = ([x for x in kind.figures if x.key not in _MARKET_KEYS] for kind in KINDS)
    of_kinds = *built_in, *(kind_of(figures).figures for figures in resources)
    shared = site.FIGURES, settled.FIGURES, forecast.FIGURES, iso.FIGURES, CHECK_FIGURES
    return {figure.key: figure for figure in chain(MARKET_FIGURES, *of_kinds, *shared)}


def summarize(store: StoreReader, *, yardsticks: bool = True) -> Figures:
    """Without `yardsticks` it leaves out the comparisons that take a solver, and is quick."""
    (seconds,) = store.rows("SELECT total(end_s - start_s) FROM days")[0]
    owned: dict[str, list[StoredUnit]] = defaultdict(list)
    for unit in store.units.values():
        owned[unit.resource.account].append(unit)
    resources = {name: _blank(units) for name, units in owned.items()}
    system: Figures = {"failed_solves": 0}
    _add_ledger(store, resources)
    _add_meters(store, resources)
    _add_figures(store, resources, system)
    stock.add_stock(store, resources)
    warnings = _add_events(store, resources, system) + stock.leaning_declarations(store)
    for name, figures in resources.items():
        _derive(figures, owned.get(name, []), store.days, seconds / HOUR_S)
    scenario, planned = store.meta["scenario"], store.meta["trade_days"]
    summary = {
        "name": scenario["name"],
        "first_day": planned[0],
        "last_day": store.days[-1].isoformat() if store.days else None,
        "days": len(store.days),
        "complete": store.complete,
        "timezone": store.calendar.timezone,
        "currency": "USD",
        "rules": store.rules().name,
        "market_names": {layer.market: layer.title or layer.market for layer in store.layers()},
        "product_names": {product.name: product.title for product in store.rules().ancillary.rows},
        "rebid": store.rules().rebid,
        "usual_rebid": "hourly",
        "foresight": any(unit.about.get("foresight") for unit in store.units.values()),
        "synthetic_prices": False,
        **store.meta["about"],
        "notes": list(store.meta["notes"]),
        "note_details": store.meta.get("note_details", []),
        "warnings": warnings,
        "resources": resources,
        "system": system,
    }
    iso.add(store, summary)
    settled.add(store, summary)
    site.add_contracts(store, resources)
    added = site.add_batteries_shares(store, summary)
    for kind in KINDS:
        kind.summarize(store, summary, yardsticks)
    site.add_sites(store, summary, added)
    if yardsticks:
        forecast.add(store, summary)
    return weighed(summary)


def _blank(units: list[StoredUnit]) -> Figures:
    """A party with ledger lines and no unit, such as the ISO, has the kind `operator`."""
    first = units[0] if units else None
    return {
        "kind": first.resource.kind if first else "operator",
        **(
            {
                "markets": list(first.resource.markets),
                **{key: value for key, value in first.about.items() if key != "allowances_mwh"},
            }
            if first
            else {}
        ),
        "net_revenue": 0.0,
        "profit": 0.0,
        "own_costs": 0.0,
        "by_charge": {},
        "by_market": {},
        "rejected_bids": 0,
        "failed_solves": 0,
    }


def _add_ledger(store: StoreReader, resources: dict[str, Figures]) -> None:
    query = "SELECT unit, market, charge, total(amount) FROM ledger GROUP BY unit, market, charge"
    order = {layer.market: n for venue in store.meta["venues"] for n, layer in enumerate(store.layers(venue))}
    for unit, market, name, amount in sorted(store.rows(query), key=lambda row: order.get(row[1], len(order))):
        figures = resources.setdefault(store.account(unit), _blank([]))
        figures["net_revenue"] += amount
        _add(figures["by_charge"], name, amount)
        _add(figures["by_market"], market, amount)


def _add_meters(store: StoreReader, resources: dict[str, Figures]) -> None:
    query = """SELECT unit, total(cost), total(max(metered_mw, 0)), total(max(-metered_mw, 0)),
        total(abs(metered_mw - rtd_mw - regulation_mw)) FROM dispatch
        WHERE metered_mw OR rtd_mw OR regulation_mw OR cost GROUP BY unit"""
    totals = {unit: sums for unit, *sums in store.rows(query)}
    for unit in sorted(store.units) if store.days else ():
        cost, *sums_mw = totals.get(unit, [0.0] * 4)
        figures, step_h = resources[store.account(unit)], store.units[unit].layers[-1].step_s / HOUR_S
        figures["own_costs"] += cost
        if not store.units[unit].resource.virtual:
            for name, sum_mw in zip(("injected_mwh", "withdrawn_mwh", "imbalance_mwh"), sums_mw, strict=True):
                _add(figures, name, sum_mw * step_h)


def _add_figures(store: StoreReader, resources: dict[str, Figures], system: Figures) -> None:
    query = "SELECT subject, name, total(value) FROM figures WHERE day IN (SELECT day FROM days) GROUP BY 1, 2"
    for subject, name, value in store.rows(query):
        _add(resources.get(store.account(subject), system), name, value)


def _add_events(store: StoreReader, resources: dict[str, Figures], system: Figures) -> list[Note]:
    """Count failures, and return each distinct message once, with its count and first interval."""
    query = """SELECT subject, kind, message, count(*), min(about_s) FROM events WHERE about_s < ?
        GROUP BY subject, kind, message ORDER BY min(about_s), subject"""
    counted = {REJECTED_BID: "rejected_bids", FAILED_SOLVE: "failed_solves", WORK_LIMIT: "work_limits_reached"}
    messages: dict[tuple[str, Code], list[str]] = defaultdict(list)
    for subject, kind, message, count, first_s in store.rows(query, [store.end_s]):
        if kind in counted:
            figures = resources.get(subject, system)
            figures[counted[kind]] = figures.get(counted[kind], 0) + count
            message = f"{kind.replace('_', ' ')}: {message}"
        when = store.calendar.label(first_s)
        who = "" if subject == SYSTEM else f"{subject}: "
        messages[subject, kind].append(f"{who}{message} ({f'{count} times, from ' if count > 1 else ''}{when})")
    warnings = Notes()
    for (subject, kind), alike in messages.items():
        warnings += [Note(kind, message) for message in alike[:5]]
        if len(alike) > 5:
            warnings.add(kind, f"{subject}: {len(alike) - 5} more such messages are in the events export")
    return warnings


def _derive(figures: Figures, units: list[StoredUnit], days: list[date], hours: float) -> None:
    figures["profit"] = figures["net_revenue"] - figures["own_costs"]
    if "stored_energy_value" in figures:
        figures["adjusted_revenue"] = figures["net_revenue"] + figures["stored_energy_value"]
    if "physical_value" in figures:
        energy = (amount for name, amount in figures["by_charge"].items() if is_energy(name))
        figures["spread_value"] = sum(energy) - figures["physical_value"]
    power_mw = sum(max(unit.resource.max_mw, 0.0) for unit in units)
    if units:
        energy_mwh = sum(unit.resource.storage.soc_max_mwh for unit in units if unit.resource.storage)
        nodes = list(dict.fromkeys(unit.resource.node for unit in units))
        figures |= {"power_mw": power_mw, "energy_mwh": float(energy_mwh), "nodes": nodes}
    if power_mw and hours:
        yearly = in_a_year(repeatable_revenue(figures), figures, days, hours / HOURS_PER_YEAR)
        figures["revenue_per_kw_year"] = yearly / (power_mw * 1000)
    if cycle_mwh := sum(unit.resource.storage.cycle_mwh for unit in units if unit.resource.storage):
        figures["cycles"] = figures.get("injected_mwh", 0.0) / cycle_mwh


def _add(figures: Figures, name: str, value: float) -> None:
    figures[name] = figures.get(name, 0.0) + value
