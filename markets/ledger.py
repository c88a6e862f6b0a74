"""Ledger lines. Injection and income are positive, and an amount is always quantity x price."""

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
        prices = np.broadcast_to(price, quantity.shape)[keep]
        lines = cls(resource, market, charge, start_s[keep], quantity[keep], prices)
        if not np.isfinite(lines.amount).all():
            raise ArithmeticError(f"{resource}: a {market} {charge} line has no finite quantity or price")
        return lines

    @property
    def amount(self) -> Floats:
        return self.quantity * self.price
