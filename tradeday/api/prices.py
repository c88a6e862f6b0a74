"""Reading, checking, converting and downloading prices from Python."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from markets.errors import InputError, suggest
from markets.notes import weighed
from markets.rules.layers import LAYER_NAMES
from markets.rules.products import CAISO_ANCILLARY
from markets.rules.rule_set import CAISO
from scenarios.inputs import expand
from scenarios.load import load_scenario
from scenarios.options.building import PriceSources, scenario_settings, split_sources
from scenarios.options.table import PriceOptions
from scenarios.prices import read, report
from scenarios.prices.price_set import PriceSet
from scenarios.prices.regions import caiso_side
from scenarios.rule_sets import load_rule_set
from scenarios.schema.base import Products
from tradeday.api.exporting import checked_suffix, write_table
from tradeday.api.keywords import takes_options


@takes_options
def read_prices(prices: PriceSources, **options: Unpack[PriceOptions]) -> pd.DataFrame:
    """Files, folders or DataFrames in any layout, as one table in the product's own format, with prices per MWh.

    `attrs` holds the `timezone`, the `currency` and the `notes` on what was assumed. `rules` is needed only for
    files that name the layers or products of a rule set of your own.

    >>> list(tradeday.read_prices("prices.csv"))
    ['interval_start', 'market', 'node', 'lmp']
    """
    found = _read(prices, options)
    table = report.price_table(found)
    table.attrs = {"timezone": found.timezone, "currency": found.currency, **weighed({"notes": found.notes})}
    return table


@takes_options
def check_prices(prices: PriceSources, **options: Unpack[PriceOptions]) -> dict[str, Any]:
    """What `tradeday prices check --json` prints of `prices`: each series' coverage, gaps, range and suspicious runs.

    >>> tradeday.check_prices("prices.csv")["series"][0]["gaps"]
    0
    """
    return report.check(_read(prices, options))


@takes_options
def convert_prices(prices: PriceSources, to: str | Path, **options: Unpack[PriceOptions]) -> pd.DataFrame:
    """Write what `read_prices` makes of `prices` to the .csv, .xlsx or .parquet file `to`, and return it.

    >>> table = tradeday.convert_prices("prices.csv", "prices.xlsx")
    """
    target = Path(to)
    checked_suffix(target)
    if target.exists() and any(map(target.samefile, expand(split_sources(prices)[0]))):
        raise InputError(f"{target} is one of the files to read. Write to another file, outside their folder.")
    table = read_prices(prices, **options)
    write_table(table, target, "prices")
    return table


def fetch_prices(
    node: str,
    first_day: date | str,
    last_day: date | str,
    *,
    out: str | Path = "prices",
    markets: str | Sequence[str] | None = None,
    products: str | Sequence[str] | None = None,
    region: str | None = None,
    base_url: str | None = None,
    cache: str | Path | None = None,
    wait_s: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    say: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """Download a node's prices from CAISO's OASIS to `out`, a file or a folder, and return them.

    By default that is all three layers and every ancillary price. `attrs` holds the `file`, the count of
    `requests`, and `notes` that name what OASIS lacks. `say` is told of each reply and each retry.
    `first_day` and `last_day` are trade days, both included. `markets` and `products` narrow the download, and `region`
    is the node's ancillary region, sp26 or np26. `cache` is a folder for the replies, `base_url` another address for
    the service, and `wait_s` the seconds between requests. `progress` is called with the reports done and their total.

    >>> table = tradeday.fetch_prices("TH_SP15_GEN-APND", "2025-06-01", "2025-06-07")  # doctest: +SKIP
    """
    from scenarios.prices.oasis import client, fetch

    keys = {"from": first_day, "to": last_day, "market": {"rules": CAISO, "layers": markets}, "prices": {"node": node}}
    wanted = load_scenario(keys)
    first, last = wanted.first_day, wanted.last_day
    if first is None or last is None:
        raise InputError("say which days to download, with --from and --to.")
    try:
        chosen = TypeAdapter(Products).validate_python(products or CAISO_ANCILLARY.traded)
    except ValidationError as error:
        raise InputError(f"--products: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    for name in sorted(set(chosen) - set(CAISO_ANCILLARY.traded)):
        raise InputError(f"--products: '{name}' is not known. {suggest(name, CAISO_ANCILLARY.traded)}")
    layers = load_rule_set(CAISO).choose_layers(wanted.market.layers or LAYER_NAMES)
    reports = fetch.reports(node, first, last, layers, chosen)
    if region is not None:
        caiso_side(region)
    target = Path(out)
    if target.is_dir() or not target.suffix:
        target /= f"{re.sub(r'[^A-Za-z0-9_-]', '_', node)}_{first}_{last}.csv"
    checked_suffix(target)
    say = say or (lambda _: None)
    address = client.BASE_URL if base_url is None else base_url
    with closing(client.Client(address, client.WAIT_S if wait_s is None else wait_s, say)) as oasis:
        folder = Path(cache) if cache else target.parent / ".oasis"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder} cannot be made: {error.strerror}. Change --out or --cache.") from None
        found = fetch.Download(oasis, folder, say, progress or (lambda *_: None)).prices(reports, node, region)
    table = report.price_table(found)
    write_table(table, target, "prices")
    table.attrs = {"file": str(target), "requests": oasis.requests, **weighed({"notes": found.notes})}
    return table


def _read(prices: PriceSources, options: PriceOptions) -> PriceSet:
    files, frames = split_sources(prices)
    scenario = load_scenario({"prices": {"files": files}}, scenario_settings(options))
    spec = scenario.prices.under(load_rule_set(scenario.market.rules) if scenario.market.rules else None)
    return read.read_prices(spec, frames, [] if spec.node is None else [spec.node])
