"""Ancillary services in a clearing model: what the system needs, and what its own units can hold."""

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.calendar import HOUR_S
from markets.iso.system import System
from markets.iso.ties import Steps
from markets.iso.unit_block import UnitBlock
from markets.iso.units import Offers
from markets.rules import Rules
from markets.rules.layers import Layer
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
        required_mw, standing_mw = (mw[..., : self._rows.shape[-1]] for mw in (required_mw, standing_mw))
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
    """Room for the awards of the units that offer reserves, in the first `count` intervals. An earlier award stands,
    and its room is called on as energy only at the reserve shortage price.
    """

    def __init__(
        self,
        model: Model,
        system: System,
        units: UnitBlock,
        count: int,
        layer: Layer,
        rules: Rules,
        needs: RequirementBlock | None,
    ) -> None:
        self._model, self._system, step_h = model, system, layer.step_s / HOUR_S
        products = self._products = system.ancillary.rows
        # Shaped [room, product].
        self._uses = np.array([(x.down, x.up and not x.offline, x.up) for x in products], dtype=float).reshape(-1, 3).T
        self._sellers = np.flatnonzero([bool(unit.reserves) for unit in system.units])
        sellers = [system.units[index] for index in self._sellers.tolist()]
        offers = np.array([[unit.reserves.get(product.name, (0.0, 0.0)) for product in products] for unit in sellers])
        self._offered_mw, self._price = offers.reshape(len(sellers), len(products), 2).T[..., None]
        self._on, above = units.on[self._sellers, :count], units.above[self._sellers, :count]
        offered = self._offered_mw[..., 0].any(axis=1)
        # The products that an earlier layer may have left standing, and those that this one may add to.
        self._held = offered & np.array([x.name not in system.released and not layer.day_ahead for x in products], bool)
        self._bought = offered & np.array([x.name in layer.products for x in products], dtype=bool)
        self._called = model.variables(
            (self._held.sum(), *above.shape), cost=system.penalties.reserve_shortage * step_h
        )
        self._added = model.variables((self._bought.sum(), *above.shape), cost=self._price[self._bought] * step_h)
        self.slacks, self._open_mw = self._called.ravel(), np.zeros(self._added.shape)
        self._fast = np.array([unit.fast for unit in sellers], dtype=bool)[:, None]
        response_min = np.inf if system.reserves_share_ramp else rules.reserve_response_min
        ramps = np.array([unit.ramps_mw_per_min for unit in sellers]).reshape(-1, 2).T[..., None]
        self._reach_mw = {_DOWNWARD: ramps[1] * response_min, _UPWARD: ramps[0] * response_min}
        self._widest_mw = np.array([unit.step_mw.sum(axis=0).max() for unit in sellers])[:, None]
        # Each kind of row exists only for the sellers that it could limit.
        downward, spinning, _ = (self._uses @ self._offered_mw[..., 0]) > 0
        offline = (self._uses[_UPWARD] - self._uses[_SPINNING]) @ self._offered_mw[..., 0] > 0
        self._footroom = self._add_room(_DOWNWARD, downward, model.constrain([(-1.0, above[downward])]))
        self._spinning = self._add_room(_SPINNING, spinning, model.constrain([(1.0, above[spinning])]))
        self._headroom = self._add_room(_UPWARD, offline, model.constrain([(1.0, above[offline])]))
        self._response = {}
        for room, reach_mw in self._reach_mw.items() if self._bought.any() else ():
            slow = reach_mw[:, 0] < np.where(offline, np.inf, self._widest_mw[:, 0])
            self._response[room] = self._add_room(room, slow, model.rows(above[slow].shape))
        for product, added in zip(np.flatnonzero(self._bought).tolist(), self._added, strict=True):
            assert needs is not None
            offering = self._offered_mw[product, :, 0] > 0
            needs.count(product, system.unit_bus[self._sellers[offering]], added[offering])
            if self._uses[_SPINNING, product]:
                units.hold_room(self._sellers[offering], added[offering])
            self._tighten(product, added, offering & np.isin(self._sellers, units.decided))

    def load(self, offers: Offers, standing_mw: Floats) -> None:
        """`standing_mw` is shaped [reserve, unit, interval]. A fast unit that is off still has non-spinning room."""
        model, own = self._model, np.s_[self._sellers, : self._on.shape[1]]
        min_mw, range_mw, can_run = offers.min_mw[own], offers.range_mw[own], offers.can_run[own]
        # What an outage takes is not the market's to call on, or to pay a penalty for.
        standing_mw = standing_mw[:, *own] * self._held[:, None, None] * can_run
        held_mw = np.tensordot(self._uses, standing_mw, 1)
        model.set_bounds(self._called, upper=standing_mw[self._held])
        some, rows = self._footroom
        model.set_row_bounds(rows, upper=-held_mw[_DOWNWARD, some])
        some, rows = self._spinning
        model.set_coefficients(rows, self._on[some], -range_mw[some])
        model.set_row_bounds(rows, upper=-held_mw[_SPINNING, some])
        some, rows = self._headroom
        model.set_coefficients(rows, self._on[some], np.where(self._fast, min_mw, -range_mw)[some])
        model.set_row_bounds(rows, upper=(self._fast * can_run * (min_mw + range_mw) - held_mw[_UPWARD])[some])
        for room, (some, rows) in self._response.items():
            model.set_row_bounds(rows, upper=np.maximum(self._reach_mw[room] - held_mw[room], 0.0)[some])
        self._open_mw = np.maximum(self._offered_mw - standing_mw, 0.0)[self._bought]
        model.set_bounds(self._added, upper=self._open_mw)

    def added_mw(self, solution: Solution) -> Floats:
        """This auction's awards, shaped [reserve, unit, interval]."""
        added_mw = np.zeros((len(self._products), len(self._system.units), self._on.shape[1]))
        added_mw[np.ix_(self._bought, self._sellers)] = np.where(solution[self._added] > 1e-9, solution[self._added], 0)
        return added_mw

    def called_mw(self, solution: Solution) -> Floats:
        """Awarded room that is used for energy, by interval."""
        called_mw: Floats = solution[self._called].sum(axis=(0, 1))
        return np.where(called_mw > _LEAST_MW, called_mw, 0.0)

    def priced_steps(self) -> list[Steps]:
        buses, products = self._system.unit_bus[self._sellers], np.flatnonzero(self._bought).tolist()
        return [
            Steps(1 + product, self._sellers, buses, added, open_mw, np.broadcast_to(self._price[product], added.shape))
            for product, added, open_mw in zip(products, self._added, self._open_mw, strict=True)
        ]

    def _tighten(self, product: int, added: Ints, decided: Bools) -> None:
        """A unit that a relaxation has partly on sells only that part of its offer, which shortens the search."""
        row = self._products[product]
        offered_mw = np.minimum(self._offered_mw[product], self._reach_mw[_UPWARD if row.up else _DOWNWARD])
        sellers = decided & ((offered_mw < self._widest_mw) & ~(self._fast & row.offline))[:, 0]
        self._model.constrain([(1.0, added[sellers]), (-offered_mw[sellers], self._on[sellers])], upper=0.0)

    def _add_room(self, room: int, some: Bools, rows: Ints) -> tuple[Bools, Ints]:
        for sign, products, variables in ((-1.0, self._held, self._called), (1.0, self._bought, self._added)):
            self._model.add_terms(rows, [(sign, variables[self._uses[room, products] > 0][:, some])])
        return some, rows
