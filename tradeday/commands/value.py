"""`tradeday value`."""

from typing import Annotated, Any

from typer import Option

from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn


@options.from_table(initial_soc_mwh="Charge at both ends of the horizon.  [default: half]")
def value(
    sources: options.PricesOrScenario,
    virtual_mw: Annotated[float | None, Option(help="Value virtual bids of this size, alone or as well.")] = None,
    matrix: Annotated[bool, Option("--matrix", help="Also value each set of markets and products.")] = False,
    conventions: Annotated[
        str, Option(metavar="physical|paper", help="paper: those of Dowling et al. (2017), to reproduce its tables.")
    ] = "physical",
    horizon: Annotated[
        str, Option(metavar="day|run", help="run: carry charge over midnight, for a bound on any backtest.")
    ] = "day",
    settings: options.Settings = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Value a battery, a site or any other asset with perfect foresight."""
    from rich.console import Console

    from tradeday.api import valuation
    from tradeday.terminal.valuation import caveats, print_valuation

    with progress_bar("days") as progress:
        result = valuation.value(
            sources[0] if len(sources) == 1 else sources,
            virtual_mw=virtual_mw,
            settings=options.parsed(settings),
            conventions=conventions,
            matrix=matrix,
            horizon=horizon,
            progress=progress,
            **flags,
        )
    if as_json:
        warn(caveats(result.summary))
        print_json(result.summary)
    else:
        print_valuation(result.summary, Console())
    warn(result.summary["warnings"])
