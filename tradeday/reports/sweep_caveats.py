"""What must be read beside a sweep's figures."""

import re
from collections import defaultdict
from collections.abc import Iterator

from markets.log import FAILED_SOLVE, REJECTED_BID
from markets.notes import Note, weighed, weightiest_first
from sim.assets.figures import Figures
from tradeday.terminal.run import caveats
from tradeday.wording.answer import flatters, preset_tiles

# Keys that cost nothing to change, so that the best value is partly the luck of the days played.
_TUNED = re.compile(r"(^|\.)(strategy|forecaster|node)$|(^|\.)(forecaster_)?options(\.|$)")


def sweep_caveats(sweep: Figures) -> list[Note]:
    """Each with the cases that it concerns, unless that is all of them."""
    finished = [case for case in sweep["cases"] if not case["error"]]
    concerned: dict[Note, list[int]] = {}
    for case in finished:
        for line in dict.fromkeys(_of_one(case["summary"])):
            concerned.setdefault(line, []).append(case["case"])
    lines = [
        line if len(cases) == len(finished) else line.prefixed(f"{_cases(cases)}: ")
        for line, cases in concerned.items()
    ]
    if len({tuple(case["days"]) for case in finished}) > 1:
        text = "The cases cover different days, so their totals do not compare directly."
        lines.append(Note("unlike_comparison", text))
    if len(currencies := sorted({case["summary"]["currency"] for case in finished})) > 1:
        text = f"The cases are in different currencies ({', '.join(currencies)}), and nothing is converted."
        lines.append(Note("unlike_comparison", text))
    if len(finished) > 1 and (tuned := [key for key in sweep["keys"] if _TUNED.search(key)]):
        text = f"The best {' and '.join(tuned)} is chosen with these days' prices known. Try other days too."
        lines.append(Note("hindsight", text))
    return weightiest_first([*_idle_keys(sweep["keys"], finished), *lines, *weighed(sweep).get("notes", ())])


def _of_one(summary: Figures) -> Iterator[Note]:
    yield from caveats(weighed(summary))
    if preset := preset_tiles(summary):
        text = f"The preset sets {'; '.join(f'{one.label} = {one.value} ({one.note})' for one in preset)}."
        yield Note("preset", text)
    if any("net_present_value" in site for site in (summary.get("sites") or {}).values()):
        yield Note(
            "revenue_basis",
            "A site's net present value is that of adding its batteries. It leaves out what the generators cost and "
            "earn alone, so it cannot choose their size, their node or the interconnection.",
        )
    if any({"net_present_value", "final_health"} <= figures.keys() for figures in summary["resources"].values()):
        yield Note(
            "fade",
            "This net present value lowers all revenue in proportion to faded capacity, which understates a battery "
            "that is limited by power or paid by contract, and can change the order. `tradeday project` plays the "
            "faded battery again, so its figure differs.",
        )
    if flatters(summary):
        yield Note("flattering_setting", "Bids are renewed before every real-time run, which flatters revenue.")
    if summary["system"].get("price_limit_binding"):
        yield Note("price_limit", "A price limit binds, so revenue depends on that limit.")
    for code in (REJECTED_BID, FAILED_SOLVE):
        if any(figures.get(f"{code}s") for figures in (summary["system"], *summary["resources"].values())):
            yield Note(code, f"There were {code.replace('_', ' ')}s; the table counts them.")


def _idle_keys(keys: list[str], cases: list[Figures]) -> Iterator[Note]:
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
                yield Note(
                    "unused_setting",
                    "The seed changes nothing here: it draws only what is invented, such as synthetic prices and "
                    "forced outages. For the luck of real prices, vary the days or the node.",
                )
            else:
                yield Note("unused_setting", f"{key} changes nothing here: all its values give the same figures.")


def _cases(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:12])) + (f" and {len(numbers) - 12} more" if numbers[12:] else "")
    return f"Case{'s' if numbers[1:] else ''} {listed}"
