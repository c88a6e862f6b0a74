"""Prices for a valuation in which a filled gap can earn nothing that real prices would not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from markets.prices import Filled, PriceSeries
from markets.rules.layers import Layer


def without_filled_spread(
    prices: Mapping[str, PriceSeries], layers: Sequence[Layer], filled: Filled
) -> dict[str, PriceSeries]:
    """A filled energy price takes the next market's, which is as if nothing were traded at it.

    The last market's was filled from the one before, if there is one. A filled ancillary price is dropped.
    """
    result = dict(prices)
    later: PriceSeries | None = None
    for name in dict.fromkeys(name for layer in reversed(layers) for name in (layer.price_layer, layer.name)):
        one = result[name]
        columns = dict(one.columns)
        for column in columns:
            if (starts_s := filled.get((name, one.node, column))) is not None:
                marked = np.isin(one.window.starts, starts_s)
                if column != "lmp":
                    columns[column] = np.where(marked, np.nan, columns[column])
                elif later is not None:
                    columns[column] = np.where(marked, later.over(one.window), columns[column])
        result[name] = replace(one, columns=columns)
        if any(layer.price_layer == name for layer in layers):
            later = result[name]
    return result
