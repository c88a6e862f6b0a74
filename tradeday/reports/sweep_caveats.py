"""What must be read beside a sweep's figures."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from markets.log import FAILED_SOLVE, REJECTED_BID
from markets.notes import Note, weighed, weightiest_first
from scenarios.schema.project import PLANTS
from sim.assets.figures import Figures
from tradeday.terminal.run import caveats
from tradeday.wording import project_words
from tradeday.wording.answer import flatters, preset_tiles

# Keys that cost nothing to change, so that the best value is partly the luck of the days played.
_TUNED = re.compile(r"(^|\.)(strategy|forecaster|node)$|(^|\.)(forecaster_)?options(\.|$)")
# All that the weather gave a plant.
_OUTPUT = ("injected_mwh", "curtailed_mwh", "clipped_mwh")


def sweep_caveats(sweep: Figures) -> list[Note]:
    """Each with the cases that it concerns, unless that is all of them."""
    finished = [case for case in sweep["cases"] if not case["error"]]
    concerned: dict[Note, list[int]] = {}
    for case in finished:
        for line in dict.fromkeys([*_of_one(case["summary"]), *_of_value(case)]):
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
    lines += dict.fromkeys(_of_sizes(finished))
    return weightiest_first([*_idle_keys(sweep["keys"], finished), *lines, *weighed(sweep).get("notes", ())])


def _of_one(summary: Figures) -> Iterator[Note]:
    yield from caveats(weighed(summary))
    if preset := preset_tiles(summary):
        text = f"The preset sets {'; '.join(f'{one.label} = {one.value} ({one.note})' for one in preset)}."
        yield Note("preset", text)
    if flatters(summary):
        yield Note("flattering_setting", "Bids are renewed before every real-time run, which flatters revenue.")
    if summary["system"].get("price_limit_binding"):
        yield Note("price_limit", "A price limit binds, so revenue depends on that limit.")
    for code in (REJECTED_BID, FAILED_SOLVE):
        if any(figures.get(f"{code}s") for figures in (summary["system"], *summary["resources"].values())):
            yield Note(code, f"There were {code.replace('_', ' ')}s; the table counts them.")


def _of_value(case: Figures) -> Iterator[Note]:
    """What a case's net present value rests on."""
    if "projects" in case:
        for project in map(weighed, case["projects"].values()):
            yield from (
                x for x in project_words.remarks(project) if x.weight != "detail" and x.code != "chosen_resource"
            )
        return
    summary = case["summary"]
    if any("net_present_value" in site for site in (summary.get("sites") or {}).values()):
        yield Note(
            "revenue_basis",
            "A site's net present value is that of adding its batteries. It leaves out what the generators cost and "
            "earn alone, so it cannot choose their size, their node or the interconnection. For that, add --terms.",
        )
    if any({"net_present_value", "final_health"} <= figures.keys() for figures in summary["resources"].values()):
        yield Note(
            "fade",
            "This net present value lowers all revenue in proportion to faded capacity, which understates a battery "
            "that is limited by power or paid by contract, and can change the order. With --terms the faded "
            "battery is played again, so the figure differs.",
        )


def _of_sizes(cases: list[Figures]) -> Iterator[Note]:
    """Why the cases' sizes may not be fairly compared."""
    projects = [project for case in cases for project in case.get("projects", {}).values()]
    for kind in PLANTS:
        plants = [[x for x in case["summary"]["resources"].values() if x["kind"] == kind] for case in cases]
        sizes = [sum(x["power_mw"] for x in own) for own in plants]
        outputs = (sum(x.get(key, 0.0) for x in own for key in _OUTPUT) for own in plants)
        if _share_a_value(zip(sizes, outputs, strict=True)):
            yield Note(
                "unlike_comparison",
                f"Different sizes of {kind} have the same output, as its file is in MW or kW. "
                'To scale that to each size, set its unit to "peak", or give shares of the rating.',
            )
        if len(set(sizes)) > 1 and any(f"{kind}_mw" not in project for project in projects) and all(sizes):
            yield Note(
                "missing_cost",
                f"The net present value leaves out what the {kind} plant costs and earns, so it cannot choose its "
                f"size. Set {kind}_capital_cost_per_kw, with the plant and the battery at one site.",
            )
    keys = ("power_mw", "energy_mwh", *(f"{kind}_mw" for kind in PLANTS))
    for key in keys:
        alike = defaultdict(list)
        for project in projects:
            # A plant alone has its size under two keys.
            others = (project.get(other) for other in keys if other != key and project["energy_mwh"])
            alike[tuple(others)].append((project.get(key), project["capital_cost"]))
        if any(map(_share_a_value, alike.values())):
            text = "Different sizes have the same capital cost, which favours the larger. Give costs by the kW and kWh."
            yield Note("missing_cost", text)


def _share_a_value(pairs: Iterable[tuple[float, float]]) -> bool:
    """Whether two sizes come with one value above 0."""
    distinct = {(size, round(value, 3)) for size, value in pairs if value}
    return len({value for _, value in distinct}) < len(distinct)


def _idle_keys(keys: list[str], cases: list[Figures]) -> Iterator[Note]:
    """Keys whose every value gave the same figures, whatever the other keys were."""
    for key in keys:
        alike = defaultdict(list)
        for case in cases:
            others = tuple(repr(value) for name, value in case["settings"].items() if name != key)
            figures = (case["summary"]["system"], *case["summary"]["resources"].values())
            numbers = [[value for value in one.values() if isinstance(value, float)] for one in figures]
            numbers.append([project["net_present_value"] for project in case.get("projects", {}).values()])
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
