"""`tradeday clear`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from markets.errors import InputError
from tradeday.commands.options import Json
from tradeday.commands.output import print_json, warn

if TYPE_CHECKING:
    from sim.clearing.iso import ClearedCase

_MOST_ROWS = 30
_PENALTY = "$/MWh for {}.  [default: 100000]"


def clear(
    case: Annotated[Path, Argument(metavar="CASE", help="A MATPOWER (.m) or PGLib-UC (.json) case file.")],
    susceptance: Annotated[
        str, Option(metavar="reactance|admittance", help="MATPOWER's 1/(x * tap), or PGLib's x/(r^2 + x^2).")
    ] = "reactance",
    load_scale: Annotated[float, Option(min=0, max=1e6, metavar="FACTOR", help="Multiply every load.")] = 1.0,
    line_limit: Annotated[list[str] | None, Option(metavar="LINE=MW", help="Limit a branch row. Repeatable.")] = None,
    line_out: Annotated[list[int] | None, Option(metavar="LINE", help="Switch a branch row out. Repeatable.")] = None,
    shortage_price: Annotated[float | None, Option(help=_PENALTY.format("load that is cut"))] = None,
    surplus_price: Annotated[float | None, Option(help=_PENALTY.format("power that nobody takes"))] = None,
    overload_price: Annotated[float | None, Option(help=_PENALTY.format("flow beyond a limit"))] = None,
    as_json: Json = False,
    gap: Annotated[
        float | None,
        Option(min=0, max=1, help="For PGLib-UC: the share by which the cost may exceed the least.  [default: 0.01]"),
    ] = None,
) -> None:
    """Clear one DC economic dispatch, or one unit commitment, and print its LMPs."""
    from sim.clearing.iso import EconomicDispatch

    penalties = {"shortage_price": shortage_price, "surplus_price": surplus_price, "overload_price": overload_price}
    if case.suffix.lower() == ".json":
        if line_limit or line_out or overload_price or susceptance != "reactance":
            raise InputError(f"{case} is a PGLib-UC case, which has no lines. Remove the options about lines.")
        given = {name: value for name, value in (penalties | {"gap": gap}).items() if value is not None}
        _commit(case, given | {"load_scale": load_scale}, as_json)
        return
    if gap is not None:
        raise InputError("--gap applies to a PGLib-UC case only. Remove it.")
    dispatch = EconomicDispatch(
        case,
        susceptance=susceptance,
        line_limits_mw=dict(map(_line_limit, line_limit or ())),
        lines_out=line_out or (),
        **{name: price for name, price in penalties.items() if price is not None},
    )
    cleared = dispatch.clear(dispatch.load_mw * load_scale)
    warn(cleared.warnings)
    if as_json:
        print_json(cleared.summary)
    else:
        _print(cleared)


def _commit(case: Path, options: dict[str, Any], as_json: bool) -> None:
    from sim.clearing.commitment import CommittedCase

    solved = CommittedCase(case, **options)
    warn(solved.warnings)
    if as_json:
        print_json(solved.summary)
        return
    print(f"Cost {solved.objective:,.2f} $ over {len(solved.lmp)} hours, at most {solved.gap:.2%} above the least.\n")
    table = solved.lmp.to_frame().assign(
        output_mw=solved.output_mw.sum(axis=1), running=(solved.output_mw > 0).sum(axis=1)
    )
    print(table.reset_index().to_string(index=False, float_format="{:z,.2f}".format))


def _line_limit(text: str) -> tuple[int, float]:
    line, _, limit_mw = text.partition("=")
    try:
        return int(line), float(limit_mw)
    except ValueError:
        raise InputError(f"--line-limit {text}: write LINE=MW, such as --line-limit 3=200.") from None


def _print(cleared: "ClearedCase") -> None:
    buses, lines = cleared.buses, cleared.lines
    penalties = f", and {cleared.penalty_cost:,.2f} $/h of penalties" if cleared.penalty_cost else ""
    print(f"Cost {cleared.objective:,.2f} $/h{penalties}, for {buses['load_mw'].sum():,.1f} MW of load.")
    if len(buses) > _MOST_ROWS:
        print(f"\nThe lowest and highest LMPs of {len(buses):,} buses; --json gives all.", end="")
        buses = buses.sort_values("lmp", kind="stable").iloc[[*range(5), *range(-5, 0)]]
    binding = lines[lines["shadow_price"] > 1e-9].sort_values("shadow_price", ascending=False, kind="stable")
    count = f"{len(binding)} of {len(lines):,} lines at their limits"
    for title, table in (("", buses), (f"{count}:\n" if len(binding) else "No line is at its limit.", binding)):
        rows = table.head(_MOST_ROWS).reset_index().to_string(index=False, float_format="{:z,.2f}".format)
        print(f"\n{title}{rows if len(table) else ''}")
