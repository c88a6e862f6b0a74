"""What must be read beside a sweep's figures."""

import re
from collections import defaultdict
from collections.abc import Iterator

from sim.assets.figures import Figures
from tradeday.terminal.run import caveats
from tradeday.wording.answer import flatters, preset_tiles

# Keys that cost nothing to change, so that the best value is partly the luck of the days played.
_TUNED = re.compile(r"(^|\.)(strategy|forecaster|node)$|(^|\.)(forecaster_)?options(\.|$)")


def sweep_caveats(sweep: Figures) -> list[str]:
    """Each with the cases that it concerns, unless that is all of them."""
    finished = [case for case in sweep["cases"] if not case["error"]]
    concerned: dict[str, list[int]] = {}
    for case in finished:
        for line in dict.fromkeys(_of_one(case["summary"])):
            concerned.setdefault(line, []).append(case["case"])
    lines = [line if len(cases) == len(finished) else f"{_cases(cases)}: {line}" for line, cases in concerned.items()]
    if len({tuple(case["days"]) for case in finished}) > 1:
        lines.append("The cases cover different days, so their totals do not compare directly.")
    if len(currencies := sorted({case["summary"]["currency"] for case in finished})) > 1:
        lines.append(f"The cases are in different currencies ({', '.join(currencies)}), and nothing is converted.")
    if len(finished) > 1 and (tuned := [key for key in sweep["keys"] if _TUNED.search(key)]):
        lines.append(f"The best {' and '.join(tuned)} is chosen with these days' prices known. Try other days too.")
    return [*_idle_keys(sweep["keys"], finished), *lines, *sweep.get("notes", ())]


def _of_one(summary: Figures) -> Iterator[str]:
    yield from caveats(summary)
    if preset := preset_tiles(summary):
        yield f"The preset sets {'; '.join(f'{one.label} = {one.value} ({one.note})' for one in preset)}."
    if any("net_present_value" in site for site in (summary.get("sites") or {}).values()):
        yield (
            "A site's net present value is that of adding its batteries. It leaves out what the generators cost and "
            "earn alone, so it cannot choose their size, their node or the interconnection."
        )
    if any({"net_present_value", "final_health"} <= figures.keys() for figures in summary["resources"].values()):
        yield (
            "This net present value lowers all revenue in proportion to faded capacity, which understates a battery "
            "that is limited by power or paid by contract, and can change the order. `tradeday project` plays the "
            "faded battery again, so its figure differs."
        )
    if flatters(summary):
        yield "Bids are renewed before every real-time run, which flatters revenue."
    if summary["system"].get("price_limit_binding"):
        yield "A price limit binds, so revenue depends on that limit."
    for key in ("rejected_bids", "failed_solves"):
        if any(figures.get(key) for figures in (summary["system"], *summary["resources"].values())):
            yield f"There were {key.replace('_', ' ')}; the table counts them."


def _idle_keys(keys: list[str], cases: list[Figures]) -> Iterator[str]:
    """Keys whose every value gave the same figures, whatever the other keys were."""
    for key in keys:
        alike = defaultdict(list)
        for case in cases:
            others = tuple(repr(value) for name, value in case["settings"].items() if name != key)
            figures = (case["summary"]["system"], *case["summary"]["resources"].values())
            numbers = [[value for value in one.values() if isinstance(value, float)] for one in figures]
            alike[others].append((case["daily_profit"], numbers))
        if len(alike) < len(cases) and all(one == group[0] for group in alike.values() for one in group):
            if key == "seed":
                yield (
                    "The seed changes nothing here: it draws only what is invented, such as synthetic prices and "
                    "forced outages. For the luck of real prices, vary the days or the node."
                )
            else:
                yield f"{key} changes nothing here: all its values give the same figures."


def _cases(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:12])) + (f" and {len(numbers) - 12} more" if numbers[12:] else "")
    return f"Case{'s' if numbers[1:] else ''} {listed}"
