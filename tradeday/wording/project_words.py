"""A project as a reader sees it, in the terminal, the report and a notebook."""

from markets.notes import Note, weightiest_first
from scenarios.schema.project import PLANTS
from sim.assets.figures import SHARE, Figure, Figures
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
    "paid_to_reserve": "To debt reserve",
    "tax": "Tax",
    "investment_credit": "Tax credit",
    "credit_shortfall": "Credits not cashed",
    "cash_flow": "Cash flow",
    "debt_service_coverage": "Debt cover",
}
_WORTH = "at {discount_percent}% nominal; P50 {net_present_value_p50}, P90 {net_present_value_p90}"
_RETURN = "{unlevered_internal_rate_of_return} without debt"
_COVER = "in any year; {least_debt_service_coverage_p90} at P90; on a loan of {debt}"
_BREAK_EVEN = "{per_unit}against {capital_cost} in all"
_FIGURES = (
    Figure("net_present_value", "Net present value", headline=1, remark=_WORTH),
    Figure("internal_rate_of_return", "Internal rate of return", SHARE, 1, headline=2, remark=_RETURN),
    Figure("unlevered_internal_rate_of_return", "without debt", SHARE, 1, part=True),
    Figure("payback_years", "Payback", "years", 1, headline=3, remark="undiscounted"),
    Figure("break_even_capital_cost", "Break-even capital cost", headline=4, remark=_BREAK_EVEN),
    Figure("revenue", "Revenue in year 1", headline=5, remark="P50 {revenue_p50}, P90 {revenue_p90}"),
    Figure("least_debt_service_coverage", "Least debt service coverage", "", 2, headline=6, remark=_COVER),
    Figure("least_debt_service_coverage_p90", "Least debt service coverage, P90", "", 2),
    Figure("debt", "Debt"),
    Figure("capital_cost", YEAR_LINES["capital_cost"]),
    *(Figure(f"net_present_value_p{odds}", f"Net present value, P{odds}") for odds in (50, 90)),
    *(Figure(f"revenue_p{odds}", f"Revenue in year 1, P{odds}") for odds in (50, 90)),
)
FIGURES = {figure.key: figure for figure in _FIGURES}
# What is shown, and said of it, where a figure does not exist.
_LACKING = {
    "internal_rate_of_return": ("None", "no such rate exists"),
    "payback_years": ("Never", "undiscounted"),
    "break_even_capital_cost": ("None", "no capital cost makes its net present value 0"),
}


def title(project: Figures) -> str:
    size = words.size(project["power_mw"], project["energy_mwh"])
    if project["energy_mwh"]:
        size += "".join(f" with {project[key]:g} MW of {x}" for x in PLANTS if (key := f"{x}_mw") in project)
    life = f"{round(project['life_years'], 1):g} year{'' if project['life_years'] == 1 else 's'}"
    history = words.counted(project["history_days"], "day")
    return f"{size} for {life} ({project['resource']}), from {history} of history, rules {project['rules']}"


def tiles(project: Figures) -> list[Tile]:
    unit, currency = "kWh" if project["energy_mwh"] else "kW", project["currency"]
    per_unit = project.get(f"break_even_capital_cost_per_{unit.lower()}")
    values = project | {
        "revenue": project["years"][1]["revenue"],
        "discount_percent": f"{100 * project['discount_rate']:g}",
        "per_unit": f"{words.money(per_unit, currency)} a {unit}, " if per_unit else "",
    }
    found = {tile.figure: tile for tile in words.tiles(FIGURES, values, currency)}
    return [found.get(x) or Tile(x.label, *_LACKING[x.key]) for x in _FIGURES if x in found or x.key in _LACKING]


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
    rows = [
        [str(x["year"]), *(words.figure(round(x[key] or 0, 6) or None, forms.get(key, ",.0f")) for key in keys)]
        for x in years
    ]
    return ["Year", *(YEAR_LINES[key] for key in keys)], rows


def remarks(project: Figures) -> list[Note]:
    return weightiest_first([*(Note(x.code, words.sentence(x)) for x in project["warnings"]), *project["notes"]])
