"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

PowerMw = Annotated[float, Option("--power-mw", help="Charge and discharge power at the grid.")]
EnergyMwh = Annotated[float, Option("--energy-mwh", help="Stored energy when full.")]
RoundTrip = Annotated[float | None, Option("--round-trip", help="Round-trip efficiency.  [default: 0.9025]")]
InitialSoc = Annotated[float | None, Option("--initial-soc-mwh", help="Charge at the start.  [default: half]")]
Node = Annotated[str | None, Option("--node", help="The node to use, if the files hold several.")]
Timezone = Annotated[str | None, Option("--timezone", help="The market's zone, such as America/Chicago.")]
FirstDay = Annotated[str | None, Option("--from", metavar="DAY", help="First trade day, YYYY-MM-DD.")]
LastDay = Annotated[str | None, Option("--to", metavar="DAY", help="Last trade day, included.")]
Markets = Annotated[str | None, Option("--markets", help="Any of ifm,fmm,rtd.  [default: all in the files]")]
Products = Annotated[
    str | None, Option("--products", help="Any of energy,reg_up,reg_down,spin,non_spin.  [default: energy]")
]
Gaps = Annotated[str | None, Option("--gaps", metavar="error|fill|skip", help="What to do about missing prices.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a scenario key. Repeatable.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Store the run in this folder.")]
Resume = Annotated[bool, Option("--resume", help="Carry on an unfinished run in --out.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a run that --out already holds.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
