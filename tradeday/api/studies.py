"""Reports and sweeps."""

from tradeday.api.results import Run

__all__: list[str] = []


def finish(run: Run) -> None:
    """Called when a run with an output folder has ended."""
