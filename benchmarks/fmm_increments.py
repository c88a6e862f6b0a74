"""How much of the FMM's ancillary clearing needs no solver, and what that saves."""

import time
from typing import Any
from unittest import mock

import tradeday
from markets.replay import house as replay
from markets.replay.models import ClearingModels

SETTINGS = {
    "market.fmm_reserve_share": 1,
    "battery.main.strategy": "mpc",
    "battery.main.products": "energy,reg_up,reg_down,spin,non_spin",
}


def measure(direct: bool) -> tuple[float, int, float]:
    """CPU seconds in the FMM's clearing, the linear programmes that it solved, and the run's net revenue."""
    clear, solve = replay.Replay.clear, ClearingModels.interval
    seconds, solves = 0.0, 0

    def timed(house: replay.Replay, auction: Any, *rest: Any) -> Any:
        nonlocal seconds
        started = time.process_time()
        result = clear(house, auction, *rest)
        seconds += (time.process_time() - started) * (auction.layer.name == "FMM")
        return result

    def counted(*arguments: Any) -> Any:
        nonlocal solves
        solves += 1
        return solve(*arguments)

    shortcut = mock.patch.object(replay, "clear_directly", replay.clear_directly if direct else lambda *_: None)
    with (
        shortcut,
        mock.patch.object(replay.Replay, "clear", timed),
        mock.patch.object(ClearingModels, "interval", counted),
    ):
        revenue = tradeday.run("demo", settings=SETTINGS).resources["main"]["net_revenue"]
    return seconds, solves, revenue


def main() -> None:
    (slow_s, every, expected), (quick_s, left, revenue) = measure(False), measure(True)
    print(f"FMM intervals with ancillary increments: {every}; still solved as a linear programme: {left}")
    print(f"FMM clearing is {slow_s / quick_s:.1f} times as quick; net revenue {revenue:,.2f} against {expected:,.2f}")


if __name__ == "__main__":
    main()
