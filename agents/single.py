"""The agent of one resource. It runs a strategy, and turns a user's mistake into one clear message."""

from collections.abc import Mapping, Sequence
from typing import Any

from agents.forecast.checked import Checked
from agents.forecast.scoring import record_forecast
from agents.plugins import explained, is_built_in, mistake
from agents.protocols import Bids, Forecaster, Resumable, Strategy
from agents.view import View
from markets.bidding.bids import Bid
from markets.errors import InputError, SolveError


class SingleAgent:
    def __init__(self, name: str, strategy: Strategy, forecaster: Forecaster | None = None) -> None:
        self.name = name
        self.strategy, self._forecaster = strategy, forecaster
        self._parts: dict[str, object] = {"strategy": strategy}
        if forecaster is not None:
            self._parts["forecaster"] = forecaster.own if isinstance(forecaster, Checked) else forecaster
        self._own_code = [part for part in self._parts.values() if not is_built_in(part)]

    @property
    def resumable(self) -> bool:
        # A user's subclass may add state that an inherited snapshot knows nothing of.
        return all(
            isinstance(part, Resumable) and (is_built_in(part) or "snapshot" in vars(type(part)))
            for part in self._parts.values()
        )

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        ((name, view),) = views.items()
        try:
            if self._forecaster is not None:
                record_forecast(view, self._forecaster)
            answer = self.strategy.bid(view)
        except SolveError as error:
            view.log.failed_solve(f"{error}; no bid was made, so the earlier schedule stands")
            answer = None
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError):
                raise InputError(f"{self._where(view)}: {error}") from error
            if not self._own_code:
                raise
            raise mistake(self._where(view), error, self._own_code) from error
        return {name: self._one_per_interval(answer, view)}

    def snapshot(self) -> dict[str, Any]:
        state = {}
        for role, part in self._parts.items():
            if isinstance(part, Resumable):
                with explained(self.name, part, "snapshot"):
                    state[role] = part.snapshot()
        return state

    def restore(self, state: dict[str, Any]) -> None:
        for role, part in self._parts.items():
            if isinstance(part, Resumable):
                with explained(self.name, part, "restore"):
                    part.restore(state[role])

    def _one_per_interval(self, answer: Bids, view: View) -> Sequence[Bid | None]:
        count = view.window.count
        if answer is None or (isinstance(answer, Bid) and answer.is_finite()):
            return [answer] * count
        bids = [answer] * count if isinstance(answer, Bid) else answer
        if not isinstance(bids, list | tuple) or len(bids) != count or not all(map(_is_bid, bids)):
            raise InputError(
                f"{self._where(view)} returned {answer!r:.80}. Return a Bid, None, or a list of {count} of them."
            )
        for bid in {id(bid): bid for bid in bids}.values():
            if bid is not None and not bid.is_finite():
                raise InputError(
                    f"{self._where(view)} returned NaN or infinity in {bid.to_plain()}. "
                    "Prices that are not published yet read as NaN; return None to make no bid."
                )
        return bids

    def _where(self, view: View) -> str:
        markets = "+".join(layer.market for layer in view.gate.layers)
        return (
            f"{self.name}: strategy {type(self.strategy).__name__}, "
            f"bidding in {markets} for {view.calendar.label(view.window.start_s)}"
        )


def _is_bid(bid: object) -> bool:
    return bid is None or isinstance(bid, Bid)
