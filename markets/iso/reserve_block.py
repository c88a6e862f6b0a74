"""Ancillary services in a clearing model: what the system needs, and what its own units can hold."""

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.iso.system import System
from markets.iso.ties import Steps
from markets.iso.unit_block import UnitBlock
from markets.iso.units import Offers
from markets.rules import Rules
from markets.rules.products import Ancillary
from markets.solver import Model, Solution

_LEAST_MW = 1e-5
# The kinds of room in a unit: below its output, above it while it runs, and above it in all.
_DOWNWARD, _SPINNING, _UPWARD = range(3)


def _counts(ancillary: Ancillary) -> Floats:
    """Shaped [requirement, product]: 1 where the product may fill the requirement, as its own or by standing in."""
    counts = np.zeros((len(ancillary.rows),) * 2)
    for column, product in enumerate(ancillary.rows):
        name: str | None = product.name
        while name is not None:
            counts[ancillary.names.index(name), column], name = 1.0, ancillary[name].stands_in_for
    return counts


class RequirementBlock:
    """Buys what earlier layers have not bought, and no more. A zone's requirement is a minimum within the system's."""

    def __init__(self, model: Model, system: System, count: int, step_h: float) -> None:
        self._model, self._step_h, self._zones = model, step_h, system.zones
        products, self._counts = system.ancillary.rows, _counts(system.ancillary)
        # The requirements that close a chain of stand-ins, and so bound all that is bought along it.
        self._last = [row for row, product in enumerate(products) if product.stands_in_for is None]
        self._rows = model.rows((len(self._zones), len(products), count))
        self._short = model.variables(self._rows.shape, cost=system.penalties.reserve_shortage * step_h)
        self.slacks = self._short.ravel()
        for row, product in np.argwhere(self._counts).tolist():
            model.add_terms(self._rows[:, row], [(1.0, self._short[:, product])])
            model.add_terms(self._rows[0, row], [(1.0, self._short[1:, product])])
        self._required_mw = self._need_mw = np.zeros(self._rows.shape)

    def count(self, product: int, buses: Ints, variables: Ints) -> None:
        """Let variables, shaped [one per bus given, interval], fill the requirements that a product may."""
        for rows, inside in zip(self._rows, self._zones[:, buses], strict=True):
            for row in np.flatnonzero(self._counts[:, product]).tolist():
                self._model.add_terms(rows[row, : variables.shape[1]], [(1.0, variables[inside])])

    def load(self, required_mw: Floats, standing_mw: Floats) -> None:
        """Both are shaped [zone, reserve, interval]."""
        self._required_mw = required_mw
        need_mw = self._need_mw = np.maximum(self._counts @ (required_mw - standing_mw), 0.0)
        for row in self._last:
            need_mw[:, row] = need_mw[:, self._counts[row] > 0].max(axis=1)
            need_mw[0, row] = np.maximum(need_mw[0, row], need_mw[1:, row].sum(axis=0))
        self._model.set_row_bounds(self._rows[0, self._last], upper=need_mw[0, self._last])
        self.ease(0.0)

    def ease(self, mw: float) -> None:
        """Ask for a little less than is needed."""
        # A zone's row that asks for nothing is left open, so that it can have no price.
        idle = (self._need_mw == 0) & (np.arange(len(self._zones)) > 0)[:, None, None]
        self._model.set_row_bounds(self._rows, lower=np.where(idle, -np.inf, np.maximum(self._need_mw - mw, 0.0)))

    def prices(self, solution: Solution) -> Floats:
        """$/MW per hour, shaped [reserve, bus, interval]. A product that fills no requirement is worth nothing."""
        by_zone = self._counts.T @ solution.duals[self._rows] / self._step_h
        prices = np.maximum(np.einsum("zb,zrt->rbt", self._zones, by_zone), 0.0)
        return np.where((self._counts.T @ self._required_mw[0] > 0)[:, None], prices, 0.0)

    def shortage_mw(self, solution: Solution) -> Floats:
        short_mw: Floats = solution[self._short].sum(axis=(0, 1))
        return np.where(short_mw > _LEAST_MW, short_mw, 0.0)


class UnitReserveBlock:
    """Room for the awards of the units that offer reserves. An earlier award stands, and its room is called
    on as energy only at the reserve shortage price.
    """

    def __init__(
        self,
        model: Model,
        system: System,
        units: UnitBlock,
        step_h: float,
        rules: Rules,
        needs: RequirementBlock | None,
    ) -> None:
        self._model, self._system = model, system
        products = self._products = system.ancillary.rows
        # Shaped [room, product].
        self._uses = np.array([(x.down, x.up and not x.offline, x.up) for x in products], dtype=float).reshape(-1, 3).T
        self._sellers = np.flatnonzero([bool(unit.reserves) for unit in system.units])
        sellers = [system.units[index] for index in self._sellers.tolist()]
        offers = np.array([[unit.reserves.get(product.name, (0.0, 0.0)) for product in products] for unit in sellers])
        self._offered_mw, self._price = offers.reshape(len(sellers), len(products), 2).T[..., None]
        self._on, above = units.on[self._sellers], units.above[self._sellers]
        shape = len(products), *above.shape
        self._open_mw = np.zeros(shape)
        self._called = model.variables(shape, cost=system.penalties.reserve_shortage * step_h)
        self.slacks = self._called.ravel()
        self._added = model.variables(shape, cost=self._price * step_h) if needs else None
        self._fast = np.array([unit.fast for unit in sellers], dtype=bool)[:, None]
        response_min = np.inf if system.reserves_share_ramp else rules.reserve_response_min
        up_mw, down_mw = (
            np.array([unit.ramps_mw_per_min for unit in sellers]).reshape(-1, 2).T[..., None] * response_min
        )
        self._reach_mw = {_DOWNWARD: down_mw, _UPWARD: up_mw}
        self._holds = np.array([name not in system.released for name in system.ancillary.names])[:, None, None]
        self._footroom = self._add_room(_DOWNWARD, model.constrain([(-1.0, above)]))
        self._spinning = self._add_room(_SPINNING, model.constrain([(1.0, above)]))
        self._headroom = self._add_room(_UPWARD, model.constrain([(1.0, above)]))
        self._response = {row: self._add_room(row, model.rows(above.shape)) for row in (_DOWNWARD, _UPWARD) if needs}
        if needs and self._added is not None:
            for product, added in enumerate(self._added):
                offering = self._offered_mw[product, :, 0] > 0
                needs.count(product, system.unit_bus[self._sellers[offering]], added[offering])
                if self._uses[_SPINNING, product]:
                    units.hold_room(self._sellers[offering], added[offering])
            self._tighten(self._added, np.isin(self._sellers, units.decided))

    def load(self, offers: Offers, standing_mw: Floats) -> None:
        """`standing_mw` is shaped [reserve, unit, interval]. A fast unit that is off still has non-spinning room."""
        model, standing_mw = self._model, standing_mw[:, self._sellers] * self._holds
        min_mw, range_mw = offers.min_mw[self._sellers], offers.range_mw[self._sellers]
        can_run = offers.can_run[self._sellers]
        # What an outage takes is not the market's to call on, or to pay a penalty for.
        standing_mw = standing_mw * can_run
        held_mw = np.tensordot(self._uses, standing_mw, 1)
        model.set_bounds(self._called, upper=standing_mw)
        model.set_row_bounds(self._footroom, upper=-held_mw[_DOWNWARD])
        model.set_coefficients(self._spinning, self._on, -range_mw)
        model.set_row_bounds(self._spinning, upper=-held_mw[_SPINNING])
        model.set_coefficients(self._headroom, self._on, np.where(self._fast, min_mw, -range_mw))
        model.set_row_bounds(self._headroom, upper=self._fast * can_run * (min_mw + range_mw) - held_mw[_UPWARD])
        for row, rows in self._response.items():
            model.set_row_bounds(rows, upper=np.maximum(self._reach_mw[row] - held_mw[row], 0.0))
        if self._added is not None:
            self._open_mw = np.maximum(self._offered_mw - standing_mw, 0.0)
            model.set_bounds(self._added, upper=self._open_mw)

    def added_mw(self, solution: Solution) -> Floats:
        """This auction's awards, shaped [reserve, unit, interval]."""
        added_mw = np.zeros((len(self._products), len(self._system.units), self._on.shape[1]))
        if self._added is not None:
            added_mw[:, self._sellers] = np.where(solution[self._added] > 1e-9, solution[self._added], 0.0)
        return added_mw

    def called_mw(self, solution: Solution) -> Floats:
        """Awarded room that is used for energy, by interval."""
        called_mw: Floats = solution[self._called].sum(axis=(0, 1))
        return np.where(called_mw > _LEAST_MW, called_mw, 0.0)

    def priced_steps(self) -> list[Steps]:
        if self._added is None:
            return []
        buses, price = self._system.unit_bus[self._sellers], np.broadcast_to(self._price, self._added.shape)
        return [
            Steps(1 + product, self._sellers, buses, added, self._open_mw[product], price[product])
            for product, added in enumerate(self._added)
        ]

    def _tighten(self, added: Ints, decided: Bools) -> None:
        """A unit that a relaxation has partly on sells only that part of its offer, which shortens the search."""
        for product, row in enumerate(self._products):
            offered_mw = np.minimum(self._offered_mw[product], self._reach_mw[_UPWARD if row.up else _DOWNWARD])
            sellers = decided & (offered_mw[:, 0] > 0) & ~(self._fast[:, 0] & row.offline)
            self._model.constrain(
                [(1.0, added[product, sellers]), (-offered_mw[sellers], self._on[sellers])], upper=0.0
            )

    def _add_room(self, room: int, rows: Ints) -> Ints:
        for product in np.flatnonzero(self._uses[room]).tolist():
            self._model.add_terms(rows, [(-1.0, self._called[product])])
            if self._added is not None:
                self._model.add_terms(rows, [(1.0, self._added[product])])
        return rows
