"""The stored ledger, and which of its lines the checks have explained."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from sim.audit.findings import Audit
from sim.store.reader import StoreReader

# A unit or party, a market and a charge.
Key = tuple[str, str, str]


@dataclass(frozen=True)
class Booked:
    """The stored lines of one key."""

    start_s: Ints
    quantity: Floats
    price: Floats
    amount: Floats

    @classmethod
    def of(cls, columns: Floats) -> "Booked":
        return cls(np.nan_to_num(columns[0]).astype(np.int64), *columns[1:])

    def at(self, start_s: Ints, column: str = "amount") -> Floats:
        """A column's sum at each of these starts, which rise. Lines at other times are left out."""
        known = np.isin(self.start_s, start_s)
        index = np.searchsorted(start_s, self.start_s[known])
        return np.bincount(index, getattr(self, column)[known], len(start_s)).astype(float)


_NO_LINES = Booked.of(np.zeros((4, 0)))


class Auditor(Audit):
    """An audit under way. A ledger line counts as explained only once a check has said what it should be."""

    def __init__(self, store: StoreReader) -> None:
        super().__init__(store.calendar)
        keys = "unit, market, charge"
        counts = store.rows(f"SELECT {keys}, count(*) FROM ledger GROUP BY {keys} ORDER BY {keys}")
        numbers = ", ".join(f"CAST({column} AS REAL)" for column in ("start_s", "quantity", "price", "amount"))
        columns = store.numbers(f"SELECT {numbers} FROM ledger ORDER BY {keys}")
        parts = np.split(columns, np.cumsum([row[3] for row in counts], dtype=int), axis=1)
        self.ledger: dict[Key, Booked] = {row[:3]: Booked.of(part) for row, part in zip(counts, parts, strict=False)}
        self._explained = {key: np.zeros(len(lines.start_s), dtype=bool) for key, lines in self.ledger.items()}
        self._passed_over: Counter[str] = Counter()

    def pass_over(self, reason: str, count: int | np.integer) -> None:
        """Values that a check cannot judge. The result gives each reason once, with its count."""
        self._passed_over[reason] += int(count)

    def booked(self, key: Key) -> Booked:
        """Reading lines does not explain them."""
        return self.ledger.get(key, _NO_LINES)

    def explain(
        self,
        check: str,
        key: Key,
        start_s: Ints,
        amount: Floats,
        quantity: Floats | None = None,
        scale: Floats | float = 0.0,
    ) -> bool:
        """Require a key's lines to add up to `amount`, and `quantity` if given, at each of these rising starts.

        Its lines at other times stay unexplained. Rounding is judged against the amount, or a larger `scale`.
        """
        lines = self.booked(key)
        if key in self._explained:
            self._explained[key] |= np.isin(lines.start_s, start_s)
        wrong = np.abs(lines.at(start_s) - amount)
        if quantity is not None:
            wrong = np.maximum(wrong, np.abs(lines.at(start_s, "quantity") - quantity))
        return self.require(check, key[0], start_s, wrong, np.fmax(np.abs(amount), scale))

    def unexplained(self) -> dict[Key, Ints]:
        """The starts of the lines that no check has explained so far."""
        return {key: self.ledger[key].start_s[~done] for key, done in self._explained.items() if not done.all()}

    def result(self) -> Audit:
        counted = [f"{reason} ({count:,})." for reason, count in self._passed_over.items() if count]
        return Audit(self.calendar, self.checked, self.findings, [*dict.fromkeys(self.skipped), *counted])
