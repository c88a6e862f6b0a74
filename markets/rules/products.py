"""What is traded: energy, and a rule set's ancillary products."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

from markets.calendar import ONE_DAY, Calendar
from markets.errors import InputError, suggest

ENERGY = "energy"
Direction = Literal["up", "down", "both"]
# MW of each ancillary product, in the order of the rule set's rows.
Reserves = tuple[float, ...]
# An instant after every price.
NEVER_S = 2**62


@dataclass(frozen=True, slots=True)
class Product:
    """One row of a rule set. A MW of a product that goes `both` ways holds a MW of room each way."""

    name: str
    title: str
    direction: Direction = "up"
    # It follows the operator's signal, so part of an award is called as energy, and its movement is paid.
    regulation: bool = False
    # A unit that is switched off may hold it, if it can start in time.
    offline: bool = False
    # How long stored energy must sustain an award. None leaves that to the rule set's own keys.
    day_ahead_h: float | None = None
    real_time_h: float | None = None
    # The lesser product whose requirement it may fill.
    stands_in_for: str | None = None
    # One-way products that it joins. Their prices add up to its own, and their names lead to it.
    joins: tuple[str, ...] = ()

    @property
    def up(self) -> bool:
        return self.direction != "down"

    @property
    def down(self) -> bool:
        return self.direction != "up"


class Lifetime(NamedTuple):
    """The first and last trade day (YYYY-MM-DD) on which a market buys a product. An empty one sets no bound."""

    product: str
    first_day: str = ""
    last_day: str = ""

    @property
    def label(self) -> str:
        ends = ("from", self.first_day), ("up to", self.last_day)
        return " ".join(f"{word} {day}" for word, day in ends if day)

    def holds(self, day: date) -> bool:
        return self.first_day <= day.isoformat() <= (self.last_day or date.max.isoformat())

    def span_s(self, calendar: Calendar) -> tuple[int, int]:
        return (
            calendar.instant(date.fromisoformat(self.first_day)) if self.first_day else 0,
            calendar.instant(date.fromisoformat(self.last_day) + ONE_DAY) if self.last_day else NEVER_S,
        )


@dataclass(frozen=True)
class Ancillary:
    """The ancillary products, best first: when room runs short, the last goes unbacked first.

    `held` is MW by row: numbers, or arrays over intervals.
    """

    rows: tuple[Product, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(product.name for product in self.rows)

    @cached_property
    def traded(self) -> tuple[str, ...]:
        """The product axis of every schedule: energy, then the rows."""
        return ENERGY, *self.names

    @cached_property
    def none(self) -> Reserves:
        return (0.0,) * len(self.rows)

    @cached_property
    def upward(self) -> tuple[int, ...]:
        return tuple(row for row, product in enumerate(self.rows) if product.up)

    @cached_property
    def downward(self) -> tuple[int, ...]:
        return tuple(row for row, product in enumerate(self.rows) if product.down)

    @cached_property
    def regulating(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The rows that follow the regulation signal upward, and those that follow it downward."""
        up, down = (tuple(row for row in side if self.rows[row].regulation) for side in (self.upward, self.downward))
        return up, down

    def __getitem__(self, name: str) -> Product:
        return self.rows[self.names.index(name)]

    def among(self, names: Iterable[str]) -> list[Product]:
        wanted = set(names)
        return [product for product in self.rows if product.name in wanted]

    def up_mw(self, held: Any) -> Any:
        return sum([held[row] for row in self.upward], 0.0)

    def down_mw(self, held: Any) -> Any:
        return sum([held[row] for row in self.downward], 0.0)

    def regulation_mw(self, held: Any) -> tuple[Any, Any]:
        """The regulation held upward, and downward."""
        up, down = self.regulating
        return sum([held[row] for row in up], 0.0), sum([held[row] for row in down], 0.0)

    def own_name(self, name: str) -> str:
        """What this market calls a product: `reg_up` is `regulation` where that is sold both ways."""
        return next((product.name for product in self.rows if name in product.joins), name)

    def choose(self, names: Sequence[str], rule_set: str) -> tuple[str, ...]:
        """The products that a user's names stand for, in the rule set's order."""
        chosen = {self.own_name(name) for name in names}
        for name in sorted(chosen - set(self.traded)):
            raise InputError(
                f"the rule set {rule_set} has no product '{name}'. {suggest(name, self.traded)} "
                "For other products, set --rules."
            )
        return tuple(name for name in self.traded if name in chosen)


# What `Rules()` has, and what a run of format 1, which stored no products, was played with.
CAISO_ANCILLARY = Ancillary(
    (
        Product("reg_up", "Regulation up", "up", regulation=True, stands_in_for="spin"),
        Product("reg_down", "Regulation down", "down", regulation=True),
        Product("spin", "Spinning reserve", "up", stands_in_for="non_spin"),
        Product("non_spin", "Non-spinning reserve", "up", offline=True),
    )
)

LMP_COMPONENTS = ("energy", "congestion", "loss", "ghg", "voltage")
# The price of regulation's movement, upward and downward.
MILEAGE = ("mileage_up", "mileage_down")
# Every run store has these price columns. A rule set's other products add their own.
PRICE_COLUMNS = ("lmp", *LMP_COMPONENTS, *CAISO_ANCILLARY.names, *MILEAGE)


def price_column(product: str) -> str:
    """The price column that pays for a product."""
    return "lmp" if product == ENERGY else product


def is_ancillary_column(column: str) -> bool:
    return column != "lmp" and column not in LMP_COMPONENTS


def in_column_order(columns: Iterable[str]) -> tuple[str, ...]:
    given = set(columns)
    return *(name for name in PRICE_COLUMNS if name in given), *sorted(given.difference(PRICE_COLUMNS))
