"""The stored prices and output against the files that they came from.

The files go through the product's own readers. So this finds what went wrong after reading, and no misreading.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.calendar import ONE_DAY, Window
from markets.errors import InputError
from markets.prices import PriceSeries
from markets.rules.layers import Layer
from scenarios.load import load_scenario
from scenarios.prices.price_set import PriceSet
from scenarios.prices.read import read_prices
from scenarios.renewables.read import HISTORY_DAYS, OutputReader
from scenarios.renewables.synthetic import synthetic_shares
from scenarios.rule_sets import load_rule_set
from scenarios.schema.prices import PricesSpec
from scenarios.schema.renewable import RenewableSpec
from sim.assets.renewable.plant import CLIPPED, CURTAILED
from sim.audit.evidence import Evidence
from sim.audit.ledger import Auditor
from sim.store.reader import StoreReader
from sim.store.sources import had_frames, planned_days, require_unchanged, set_keys

_PRICES = "a stored price is that of the price files"
_WEATHER = "output and what was clipped or curtailed add up to what the weather allowed"


def prices_are_the_files(store: StoreReader, audit: Auditor) -> None:
    if store.meta["scenario"].get("iso"):
        return
    try:
        prices, nodes = _read_again(store)
    except InputError as reason:
        audit.skipped.append(f"The stored prices are not checked against price files: {reason}")
        return
    columns = [name for name in store.columns("prices") if name not in ("start_s", "market", "node")]
    quoted = ", ".join(f'"{name}"' for name in columns)
    for layer in store.layers():
        for node in nodes:
            query = f"SELECT start_s, {quoted} FROM prices WHERE market = ? AND node = ?"
            starts, *table = store.numbers(query, [layer.market, node])
            start_s, series = starts.astype(np.int64), _series(store, prices, nodes, node, layer)
            for column, stored in zip(columns, table, strict=True):
                if np.isnan(stored).all() and column not in series.columns:
                    continue
                read = _means(_column(store, series, column), series.window, start_s, layer.step_s)
                if column in layer.products[1:]:
                    # A run drops the prices from before the layer bought such products.
                    read[np.isnan(stored) & (start_s < layer.ancillary_from_s(store.calendar))] = np.nan
                filled = np.isnan(read) & _was_filled(store, [layer.name, node, column], start_s)
                audit.pass_over("Prices that were filled in have no file to be checked against", filled.sum())
                held = ~filled & ~(np.isnan(read) & np.isnan(stored))
                who = f"{node} {layer.market} {column}"
                audit.require(_PRICES, who, start_s[held], np.abs(stored - read)[held], 1e-3 * read[held])


def output_is_the_weathers(unit: Evidence, audit: Auditor) -> None:
    if not unit.resource.renewable:
        return
    try:
        grid, weather_mw = _weather_again(unit)
    except InputError as reason:
        audit.skipped.append(f"{unit.name}'s output is not checked against its weather: {reason}")
        return
    possible_mw = _means(weather_mw, grid, unit.start_s, unit.step_s) * unit.column("available")
    known, metered_mw = ~np.isnan(possible_mw), unit.column("metered_mw")
    audit.pass_over("Intervals whose weather was filled in have no file to be checked against", (~known).sum())
    lost_mw = unit.reading(CLIPPED) + unit.reading(CURTAILED)
    wrong_mw = np.maximum(metered_mw - possible_mw, np.abs(metered_mw + lost_mw - possible_mw))
    audit.require(_WEATHER, unit.name, unit.start_s[known], wrong_mw[known], unit.rated_mw)


def _read_again(store: StoreReader) -> tuple[PriceSet, list[str]]:
    scenario = store.meta["scenario"]
    if had_frames(store):
        raise InputError("they came from a DataFrame.")
    if not scenario["prices"]["files"]:
        raise InputError("they are invented.")
    rules = load_scenario({"market": {"rules": scenario["market"].get("rules")}}).market.rules
    require_unchanged(store, [*map(Path, scenario["prices"]["files"]), *([rules] if isinstance(rules, Path) else [])])
    keys = set_keys(scenario["prices"], PricesSpec)
    spec = PricesSpec.model_validate({"timezone": scenario["timezone"], **keys})
    nodes = sorted({unit.resource.node for unit in store.units.values() if unit.venue == "wholesale"})
    return read_prices(spec.under(load_rule_set(rules) if rules else None), (), nodes), nodes


def _series(store: StoreReader, prices: PriceSet, nodes: list[str], node: str, layer: Layer) -> PriceSeries:
    """Where the files lack a layer that another settles at, the means of that other's energy prices stand in."""
    if all(layer.name in (at := prices.at(one)) and "lmp" in at[layer.name].columns for one in nodes):
        return prices.at(node)[layer.name]
    other = prices.at(node)[{one.settles_at: one.name for one in reversed(store.layers())}[layer.name]]
    return replace(other, columns={"lmp": other.columns["lmp"]})


def _column(store: StoreReader, series: PriceSeries, column: str) -> Floats:
    """A product that goes both ways is paid the sum of its halves, unless the files give its own price."""
    halves = {product.name: product.joins for product in store.rules().ancillary.rows}.get(column)
    parts = halves if halves and column not in series.columns else [column]
    values: Floats = np.sum([series.columns.get(x, np.full(series.window.count, np.nan)) for x in parts], axis=0)
    return values


def _was_filled(store: StoreReader, place: list[str], start_s: Ints) -> Bools:
    if "untraded" not in store.meta:
        # An older store has only their count.
        return np.full(len(start_s), bool(store.meta["about"].get("filled_intervals")))
    return np.isin(start_s, [starts for *where, starts in store.meta["untraded"] if where == place])


def _weather_again(unit: Evidence) -> tuple[Window, Floats]:
    store, kind, days = unit.store, unit.resource.kind, planned_days(unit.store)
    spec = RenewableSpec.model_validate(set_keys(store.meta["scenario"][kind][unit.name], RenewableSpec))
    if spec.file is None:
        first, seed = days[0] - HISTORY_DAYS * ONE_DAY, store.meta["scenario"]["seed"]
        grid, shares = synthetic_shares(kind, store.calendar, first, days[-1], seed)
        return grid, shares * spec.power_mw * spec.state_of_health
    require_unchanged(store, [spec.file])
    grid, mw = OutputReader(kind, spec, store.calendar, days).read(spec.file, spec.column, None)
    return grid, mw * spec.state_of_health


def _means(values: Floats, grid: Window, start_s: Ints, step_s: int) -> Floats:
    """A series' mean over each interval; NaN where it lacks any part of one."""
    grain_s = int(np.gcd.reduce(start_s - grid.start_s, initial=np.gcd(step_s, grid.step_s)))
    index = (np.add.outer(start_s, np.arange(0, step_s, grain_s)) - grid.start_s) // grid.step_s
    means: Floats = np.append(values, np.nan)[index.clip(-1, len(values))].mean(axis=1)
    return means


CHECKS = (output_is_the_weathers,)
