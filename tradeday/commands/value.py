"""`tradeday value`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn


def register(app: Typer) -> None:
    app.command()(value)


@options.reads_prices
@options.describes_asset
def value(
    sources: Annotated[
        list[Path], Argument(metavar="FILE...|SCENARIO", help="Price files or folders, or one scenario.")
    ],
    power_mw: Annotated[float | None, Option(help="A battery's charge and discharge power at the grid.")] = None,
    energy_mwh: Annotated[float | None, Option(help="Its stored energy when full.")] = None,
    round_trip: options.RoundTrip = None,
    initial_soc_mwh: Annotated[float | None, Option(help="Its charge at every midnight.  [default: half]")] = None,
    wear_cost_per_mwh: options.WearCost = None,
    cycles_per_day: options.CyclesPerDay = None,
    virtual_mw: Annotated[float | None, Option(help="Value virtual bids of this size, alone or as well.")] = None,
    node: options.Node = None,
    timezone: options.Timezone = None,
    first_day: options.FirstDay = None,
    last_day: options.LastDay = None,
    markets: options.Markets = None,
    products: options.Products = None,
    gaps: options.Gaps = None,
    rules: options.Rules = None,
    matrix: Annotated[bool, Option("--matrix", help="Also value each set of markets and products.")] = False,
    conventions: Annotated[
        str, Option(metavar="physical|paper", help="paper: those of Dowling et al. (2017), to reproduce its tables.")
    ] = "physical",
    settings: options.Settings = None,
    as_json: options.Json = False,
    **more: Any,
) -> None:
    """Value a battery, a CHP or virtual bids with perfect foresight."""
    from rich.console import Console

    from scenarios.load import parse_setting
    from tradeday.api import valuation
    from tradeday.value_terminal import caveats, print_valuation

    with progress_bar("days") as progress:
        result = valuation.value(
            sources[0] if len(sources) == 1 else sources,
            power_mw=power_mw,
            energy_mwh=energy_mwh,
            round_trip=round_trip,
            initial_soc_mwh=initial_soc_mwh,
            battery={"wear_cost_per_mwh": wear_cost_per_mwh, "cycles_per_day": cycles_per_day},
            virtual_mw=virtual_mw,
            node=node,
            timezone=timezone,
            first_day=first_day,
            last_day=last_day,
            markets=markets,
            products=products,
            gaps=gaps,
            rules=rules,
            settings=dict(map(parse_setting, settings or ())),
            conventions=conventions,
            matrix=matrix,
            progress=progress,
            **more,
        )
    if as_json:
        warn(caveats(result.summary))
        print_json(result.summary)
    else:
        print_valuation(result.summary, Console())
    warn(result.summary["warnings"])
