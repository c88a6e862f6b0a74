"""Ledger lines. Injection and income are positive, and an amount is always quantity x price."""

import math
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints

# Below this a quantity is rounding noise from a solver, worth under a thousandth of a cent.
NEGLIGIBLE = 1e-9


@dataclass(frozen=True, slots=True)
class Lines:
    """One charge of one resource over many intervals. Quantities are MWh, or MW x hours for capacity."""

    resource: str
    market: str
    charge: str
    start_s: Ints
    quantity: Floats
    price: Floats

    @classmethod
    def of(
        cls, resource: str, market: str, charge: str, start_s: Ints, quantity: Floats, price: Floats | float
    ) -> "Lines":
        """Lines for the intervals that have a quantity. One that cannot be priced stops the run."""
        keep = ~(np.abs(quantity) <= NEGLIGIBLE)
        quantity = quantity[keep]
        prices = price[keep] if isinstance(price, np.ndarray) and price.ndim else np.full(len(quantity), price, float)
        lines = cls(resource, market, charge, start_s[keep], quantity, prices)
        if len(quantity) and not math.isfinite(quantity @ prices):
            raise ArithmeticError(f"{resource}: a {market} {charge} line has no finite quantity or price")
        return lines

    @property
    def amount(self) -> Floats:
        return self.quantity * self.price
