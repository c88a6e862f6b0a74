"""A resource's standing bids and awards for today and tomorrow."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import HOUR_S, Window, resample
from markets.rules.layers import Gate, Layer
from markets.rules.products import CAISO_ANCILLARY, ENERGY, Ancillary, Reserves

_SPAN_S = 50 * HOUR_S


class PositionState(TypedDict):
    origin_s: int
    mw: Floats
    bids: dict[str, dict[int, Bid]]


class Position:
    """Awards are kept per finest interval. Each layer's row holds its whole schedule: an award is written
    to its own layer and to every later one, which is how a layer without an award passes the earlier one on.
    """

    def __init__(
        self,
        layers: Sequence[Layer],
        origin_s: int,
        ancillary: Ancillary = CAISO_ANCILLARY,
        bids_of: "Position | None" = None,
    ) -> None:
        """Two positions of one resource may differ in their awards, and still share their bids."""
        self._ancillary = ancillary
        self._row = {layer.name: row for row, layer in enumerate(layers)}
        self._none = ancillary.none
        # Comparing bytes is the quickest way to see that an interval has no ancillary award.
        self._no_bytes = np.array(self._none).tobytes()
        self.step_s = layers[-1].step_s
        self.origin_s = origin_s
        self._size = _SPAN_S // self.step_s
        self._mw = np.zeros((len(layers), len(ancillary.traded), self._size))
        self._bids: dict[str, dict[int, Bid]] = bids_of._bids if bids_of else {layer.name: {} for layer in layers}
        # Most positions never hold an ancillary award, and are then quicker to read.
        self.holds_reserves = False

    def place(self, gate: Gate, start_s: int, bid: Bid, markets: Sequence[str]) -> None:
        """File a bid under every interval it covers, in those of the gate's layers that the resource is in."""
        step_s = gate.window.step_s
        for layer in gate.layers:
            if layer.name in markets:
                standing = self._bids[layer.name]
                for interval_s in (
                    range(start_s, start_s + step_s, layer.step_s) if layer.step_s < step_s else (start_s,)
                ):
                    standing[interval_s] = bid

    def bid(self, layer: str, start_s: int) -> Bid | None:
        return self._bids[layer].get(start_s)

    def bids(self, layer: str, window: Window) -> list[Bid | None]:
        standing = self._bids[layer]
        if window.count == 1:
            return [standing.get(window.start_s)]
        return [standing.get(start_s) for start_s in range(window.start_s, window.end_s, window.step_s)]

    def award(self, layer: str, window: Window, mw: Floats) -> None:
        """Record whole schedules, shaped [product, interval]. One published after its day has closed is past."""
        if window.start_s < self.origin_s:
            return
        first, per_award = (window.start_s - self.origin_s) // self.step_s, window.step_s // self.step_s
        row = self._row[layer]
        if window.count > 1 or self.holds_reserves or mw.tobytes()[mw.itemsize :] != self._no_bytes:
            self.holds_reserves = self.holds_reserves or bool(np.count_nonzero(mw[1:]))
            spread = mw if window.count == 1 else mw.repeat(per_award, axis=1)
            self._mw[row:, :, first : first + per_award * window.count] = spread
        elif per_award == 1 and row == len(self._row) - 1:
            self._mw[row, 0, first] = mw.item(0)
        else:
            self._mw[row:, 0, first : first + per_award].fill(mw.item(0))

    def schedule(self, window: Window, product: str = ENERGY, layer: str | None = None) -> Floats:
        """Mean MW per interval as of a layer, by default the latest. 0 outside today and tomorrow."""
        row = -1 if layer is None else self._row[layer]
        return resample(self._mw[row, self._ancillary.traded.index(product)], self.origin_s, self.step_s, window, 0.0)

    def schedules(self, window: Window) -> Floats:
        """The latest schedule of every product, shaped [product, interval]."""
        return np.array([self.schedule(window, product) for product in self._ancillary.traded])

    def standing(self, start_s: int) -> tuple[float, Reserves]:
        """The latest energy and ancillary awards of the finest interval that holds an instant."""
        slot = (start_s - self.origin_s) // self.step_s
        if not 0 <= slot < self._size:
            return 0.0, self._none
        if not self.holds_reserves:
            return self._mw.item(-1, 0, slot), self._none
        energy_mw, *reserves_mw = self._mw[-1, :, slot].tolist()
        return energy_mw, tuple(reserves_mw)

    def standing_between(self, start_s: int, end_s: int) -> tuple[list[float], list[Reserves]]:
        """The same for a run of finest intervals. Where no ancillary award is held, that list is empty."""
        first, last = (start_s - self.origin_s) // self.step_s, -((self.origin_s - end_s) // self.step_s)
        if not 0 <= first <= last <= self._size:
            awards = [self.standing(at_s) for at_s in range(start_s, end_s, self.step_s)]
            return [mw for mw, _ in awards], [reserves for _, reserves in awards]
        if not self.holds_reserves:
            return self._mw[-1, 0, first:last].tolist(), []
        energy_mw, *reserves_mw = self._mw[-1, :, first:last].tolist()
        return energy_mw, list(zip(*reserves_mw, strict=True))

    def table(self, start_s: int, end_s: int) -> Floats:
        """A copy of all schedules, shaped [layer, product, finest interval]."""
        return self._mw[:, :, (start_s - self.origin_s) // self.step_s : (end_s - self.origin_s) // self.step_s].copy()

    def roll(self, origin_s: int) -> None:
        """Forget everything before a new trade day."""
        kept = self._mw[:, :, (origin_s - self.origin_s) // self.step_s :]
        self._mw = np.zeros(self._mw.shape)
        self._mw[:, :, : kept.shape[2]] = kept
        self.origin_s = origin_s
        for layer, bids in self._bids.items():
            self._bids[layer] = {start_s: bid for start_s, bid in bids.items() if start_s >= origin_s}

    def snapshot(self) -> PositionState:
        return {"origin_s": self.origin_s, "mw": self._mw, "bids": dict(self._bids)}

    def restore(self, state: PositionState) -> None:
        self.origin_s, self._mw = state["origin_s"], state["mw"]
        self._bids.update(state["bids"])
        self.holds_reserves = bool(np.count_nonzero(self._mw[:, 1:]))
