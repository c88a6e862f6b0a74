"""`tradeday prices`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from scenarios.options.table import PriceOptions
from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn, write_data

_MOST_RUNS = 20
_RUNS = {"gap_runs": "no price", "zero_runs": "exactly 0", "frozen_runs": "frozen"}


@options.from_table(PriceOptions)
def check(files: options.PriceFiles, as_json: options.Json = False, **reading: Any) -> None:
    """Show what price files hold: coverage, gaps, range and suspicious runs."""
    from tradeday.api.prices import check_prices

    found = check_prices(files, **reading)
    if as_json:
        print_json(found)
    else:
        layouts = ", ".join(dict.fromkeys(found["files"].values()))
        print(f"Read as: {layouts}. Trade days in {found['timezone']}, prices in {found['currency']}/MWh.")
        print(f"The rule set that suits them is {found['rules']}.")
        for series in found["series"]:
            print("", *_lines(series), sep="\n")
    warn(found["notes"])


@options.from_table(PriceOptions)
def convert(
    files: options.PriceFiles,
    to: Annotated[
        Path | None, Option("--to", "--out", metavar="FILE", help="A .csv, .xlsx or .parquet file.  [default: print]")
    ] = None,
    **reading: Any,
) -> None:
    """Merge price files of any layout into one in tradeday's own format."""
    from tradeday.api.exporting import write_csv
    from tradeday.api.prices import convert_prices, read_prices

    if to is None:
        table = read_prices(files, **reading)
        write_data()
        write_csv(table, sys.stdout)
    else:
        table = convert_prices(files, to, **reading)
        print(f"Wrote {len(table):,} rows to {to}")
    warn(table.attrs["notes"])


def fetch(
    node: Annotated[str, Option(help="A CAISO node, such as TH_SP15_GEN-APND.")],
    first_day: Annotated[str, Option("--from", metavar="DAY", help="First trade day, YYYY-MM-DD.")],
    last_day: Annotated[str, Option("--to", metavar="DAY", help="Last trade day, included.")],
    out: Annotated[Path, Option(metavar="FILE|DIR", help="Where the price file goes.")] = Path("prices"),
    markets: Annotated[str | None, Option(help="Any of ifm,fmm,rtd.  [default: all]")] = None,
    products: Annotated[str | None, Option(help="Any of energy,reg_up,reg_down,spin,non_spin.  [default: all]")] = None,
    region: Annotated[str | None, Option(metavar="NAME", help="The node's ancillary region: sp26 or np26.")] = None,
    base_url: Annotated[str | None, Option(metavar="URL", help="Another address for the service.")] = None,
    cache: Annotated[Path | None, Option(metavar="DIR", help="Keeps the replies.  [default: .oasis in --out]")] = None,
    wait_s: Annotated[float | None, Option(help="Seconds between requests.  [default: 5]")] = None,
    as_json: options.Json = False,
) -> None:
    """Download a node's prices from CAISO's OASIS. Run it again to resume."""
    from tradeday.api.prices import fetch_prices

    with progress_bar("days of reports") as progress:
        table = fetch_prices(
            node,
            first_day,
            last_day,
            out=out,
            markets=markets,
            products=products,
            region=region,
            base_url=base_url,
            cache=cache,
            wait_s=wait_s,
            progress=progress,
            say=lambda line: print(line, file=sys.stderr),
        )
    if as_json:
        print_json({"rows": len(table), **table.attrs})
    else:
        print(f"Wrote {len(table):,} rows to {table.attrs['file']}, after {table.attrs['requests']} requests.")
    warn(table.attrs["notes"])


def _lines(series: dict[str, Any]) -> list[str]:
    # A name from a file must not steer the terminal.
    node = "".join(letter if letter.isprintable() else "?" for letter in series["node"])
    lines = [
        f"{node} {series['market']}, every {series['interval_minutes']} min",
        f"  {series['first_start']} to {series['last_start']}",
        f"  intervals: {series['intervals']:,}; missing: {series['gaps']:,}; whole days: {series['whole_days']:,}",
    ]
    if series["mean_lmp"] is not None:
        lines.append(
            f"  LMP: mean {series['mean_lmp']:,.2f}, from {series['min_lmp']:,.2f} to {series['max_lmp']:,.2f}, "
            f"{series['negative_share']:.1%} negative, {series['zeros']:,} at exactly 0"
        )
    lines += [f"  {name}: mean {of['mean']:,.2f}, {of['gaps']:,} missing" for name, of in series["ancillary"].items()]
    for name, label in _RUNS.items():
        runs = series[name]
        lines += [f"  {label}: {run['start']} to {run['end']} ({run['intervals']:,})" for run in runs[:_MOST_RUNS]]
        if len(runs) > _MOST_RUNS:
            lines.append(f"  {label}: {len(runs) - _MOST_RUNS:,} more runs, which --json lists")
    return lines
