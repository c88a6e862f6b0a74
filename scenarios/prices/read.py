"""Reading the product's own price format: interval_start, market, node, lmp and further price columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from markets.calendar import CAISO_TIMEZONE, Window
from markets.errors import InputError
from markets.layers import CAISO_LAYERS, LAYER_NAMES
from markets.prices import PriceSeries
from markets.products import PRICE_COLUMNS
from scenarios.inputs import expand
from scenarios.prices.price_set import PriceSet
from scenarios.schema.prices import PricesSpec

_REQUIRED = ("interval_start", "market", "node", "lmp")


def read_prices(spec: PricesSpec, frames: Sequence[pd.DataFrame] = ()) -> PriceSet:
    """Merge the files of a [prices] table and any DataFrames."""
    tables = [_checked(_read(path), str(path)) for path in expand(spec.files)]
    tables += [_checked(frame, "the DataFrame") for frame in frames]
    rows = pd.concat(tables).drop_duplicates()
    series = tuple(_series(market, node, part) for (market, node), part in rows.groupby(["market", "node"]))
    return PriceSet(series, spec.timezone or CAISO_TIMEZONE)


def _read(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype={"node": str})
    except (ValueError, OSError) as error:
        raise InputError(f"{path} cannot be read as CSV: {error}.") from None


def _checked(table: pd.DataFrame, label: str) -> pd.DataFrame:
    if missing := [column for column in _REQUIRED if column not in table]:
        raise InputError(f"{label} has no column '{missing[0]}'. It needs {', '.join(_REQUIRED)}.")
    if not table["market"].isin(LAYER_NAMES).all():
        raise InputError(f"{label}: market must be one of {', '.join(LAYER_NAMES)}.")
    try:
        starts = pd.to_datetime(table["interval_start"], utc=True, format="ISO8601")
        prices = table[[column for column in PRICE_COLUMNS if column in table]].astype(float)
    except ValueError as error:
        raise InputError(f"{label}: {error}") from None
    start_s = starts.dt.as_unit("s").astype("int64")
    return prices.assign(start_s=start_s, market=table["market"], node=table["node"])


def _series(market: str, node: str, rows: pd.DataFrame) -> PriceSeries:
    starts = rows["start_s"].to_numpy()
    if rows["start_s"].duplicated().any():
        raise InputError(f"{node} has two different {market} prices for one interval.")
    usual_s = next(layer.step_s for layer in CAISO_LAYERS if layer.name == market)
    step_s = int(np.gcd.reduce(starts - starts.min())) or usual_s
    window = Window(int(starts.min()), step_s, int(starts.max() - starts.min()) // step_s + 1)
    columns = {}
    for column in PRICE_COLUMNS:
        if column in rows and rows[column].notna().any():
            columns[column] = np.full(window.count, np.nan)
            columns[column][(starts - window.start_s) // step_s] = rows[column].to_numpy()
    return PriceSeries(market, node, window, columns)
