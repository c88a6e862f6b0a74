"""`tradeday run` and `tradeday backtest`."""

from typing import Annotated, Any

from typer import Argument, Option, Typer

from tradeday.commands import options
from tradeday.commands.output import progress_bar, show_run


def register(app: Typer) -> None:
    app.command()(run)
    app.command()(backtest)


def run(
    scenario: Annotated[str, Argument(help="A TOML file, or a name from `tradeday examples`.")],
    out: options.Out = None,
    rules: options.Rules = None,
    settings: options.Settings = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a scenario."""
    from scenarios.load import parse_setting
    from tradeday.api import running

    with progress_bar("days") as progress:
        overrides = dict(map(parse_setting, settings or ())) | ({"market.rules": rules} if rules else {})
        result = running.run(
            scenario, settings=overrides, out=out, resume=resume, overwrite=overwrite, progress=progress
        )
    show_run(result, out, as_json)


@options.reads_prices
@options.describes_asset
def backtest(
    files: options.PriceFiles,
    power_mw: options.PowerMw,
    energy_mwh: options.EnergyMwh,
    round_trip: options.RoundTrip = None,
    initial_soc_mwh: options.InitialSoc = None,
    node: options.Node = None,
    timezone: options.Timezone = None,
    first_day: options.FirstDay = None,
    last_day: options.LastDay = None,
    markets: options.Markets = None,
    products: options.Products = None,
    gaps: options.Gaps = None,
    rules: options.Rules = None,
    strategy: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name or file.py:Class. Repeat it to compare several."),
    ] = None,
    forecaster: Annotated[str | None, Option(metavar="NAME", help="A name or file.py:Class.")] = None,
    wear_cost_per_mwh: options.WearCost = None,
    cycles_per_day: options.CyclesPerDay = None,
    rebid: Annotated[str | None, Option(metavar="hourly|interval", help="When real-time bids close.")] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    **more: Any,
) -> None:
    """Backtest a battery on your price files."""
    from scenarios.load import parse_setting
    from tradeday.api import running

    with progress_bar("days") as progress:
        result = running.backtest(
            files,
            power_mw=power_mw,
            energy_mwh=energy_mwh,
            strategy=strategy,
            forecaster=forecaster,
            round_trip=round_trip,
            initial_soc_mwh=initial_soc_mwh,
            node=node,
            timezone=timezone,
            first_day=first_day,
            last_day=last_day,
            markets=markets,
            products=products,
            gaps=gaps,
            rules=rules,
            rebid=rebid,
            battery={"wear_cost_per_mwh": wear_cost_per_mwh, "cycles_per_day": cycles_per_day},
            settings=dict(map(parse_setting, settings or ())),
            out=out,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **more,
        )
    show_run(result, out, as_json)
