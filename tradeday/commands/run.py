"""`tradeday run` and `tradeday backtest`."""

from typing import Annotated, Any

from typer import Argument

from tradeday.commands import options
from tradeday.commands.output import progress_bar, show_run

_Rules = options.flag("rules")


def run(
    scenario: Annotated[str, Argument(help="A TOML file, or a name from `tradeday examples`.")],
    out: options.Out = None,
    settings: options.Settings = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    rules: _Rules = None,  # type: ignore[valid-type]
) -> None:
    """Run a scenario."""
    from tradeday.api import running

    with progress_bar("days") as progress:
        overrides = options.parsed(settings) | ({"market.rules": rules} if rules else {})
        result = running.run(
            scenario, settings=overrides, out=out, resume=resume, overwrite=overwrite, progress=progress
        )
    show_run(result, out, as_json)


@options.from_table()
def backtest(
    files: options.PriceFiles,
    settings: options.Settings = None,
    out: options.Out = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Backtest a battery on your price files."""
    from tradeday.api import running

    with progress_bar("days") as progress:
        keys = options.parsed(settings)
        result = running.backtest(
            files, settings=keys, out=out, resume=resume, overwrite=overwrite, progress=progress, **flags
        )
    show_run(result, out, as_json)
