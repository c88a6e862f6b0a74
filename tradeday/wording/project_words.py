"""A project as a reader sees it, in the terminal, the report and a notebook."""

from sim.assets.figures import Figures
from tradeday.wording import words
from tradeday.wording.words import Tile

YEAR_LINES = {
    "capacity": "Capacity",
    "merchant_revenue": "Merchant revenue",
    "contract_revenue": "Contract revenue",
    "production_credit": "Of that, production credit",
    "capital_cost": "Capital cost",
    "operating_cost": "Operating cost",
    "augmentation_cost": "Cells added",
    "debt_drawn": "Debt drawn",
    "interest": "Interest",
    "principal": "Principal",
    "tax": "Tax",
    "investment_credit": "Tax credit",
    "cash_flow": "Cash flow",
    "debt_service_coverage": "Debt cover",
}


def title(project: Figures) -> str:
    size = words.size(project["power_mw"], project["energy_mwh"])
    life = f"{round(project['life_years'], 1):g} year{'' if project['life_years'] == 1 else 's'}"
    history = words.counted(project["history_days"], "day")
    return f"{size} for {life} ({project['resource']}), from {history} of history, rules {project['rules']}"


def tiles(project: Figures) -> list[Tile]:
    def money(key: str) -> str:
        return words.money(project[key], project["currency"])

    def downside(key: str) -> str:
        return "" if project[f"{key}_p90"] is None else f"P50 {money(f'{key}_p50')}, P90 {money(f'{key}_p90')}"

    rate, payback = project["internal_rate_of_return"], project["payback_years"]
    discounted = f"at {100 * project['discount_rate']:g}%"
    unlevered = project.get("unlevered_internal_rate_of_return")
    found = [
        Tile("Net present value", money("net_present_value"), words.joined(discounted, downside("net_present_value"))),
        Tile(
            "Internal rate of return",
            "None" if rate is None else words.figure(rate, ".1%"),
            "no such rate exists" if rate is None else "" if unlevered is None else f"{unlevered:.1%} without debt",
        ),
        Tile("Payback", "Never" if payback is None else f"{payback:.1f} years", "undiscounted"),
    ]
    if project["break_even_capital_cost"] is None:
        found.append(Tile("Break-even capital cost", "None", "no capital cost makes its net present value 0"))
    else:
        unit = "kWh" if project["energy_mwh"] else "kW"
        note = (
            f"{money(f'break_even_capital_cost_per_{unit.lower()}')} a {unit}, against {money('capital_cost')} in all"
        )
        found.append(Tile("Break-even capital cost", money("break_even_capital_cost"), note))
    revenue = words.money(project["years"][1]["revenue"], project["currency"])
    found.append(Tile("Revenue in year 1", revenue, downside("revenue")))
    if (cover := project.get("least_debt_service_coverage")) is not None:
        found.append(Tile("Debt service coverage", words.figure(cover, ".2f"), "in its worst year"))
    return found


def year_table(project: Figures) -> tuple[list[str], list[list[str]]]:
    """Headings and rows, less the lines that never move."""
    years = project["years"]
    usual = {"capacity": years[0]["capacity"]}
    keys = [
        key
        for key in YEAR_LINES
        if key == "cash_flow" or any(x.get(key) not in (None, usual.get(key, 0)) for x in years)
    ]
    forms = {"capacity": ".1%", "debt_service_coverage": ".2f"}
    rows = [[str(x["year"]), *(words.figure(x[key] or None, forms.get(key, ",.0f")) for key in keys)] for x in years]
    return ["Year", *(YEAR_LINES[key] for key in keys)], rows


def remarks(project: Figures) -> list[str]:
    return [*map(words.sentence, project["warnings"]), *project["notes"]]
