"""A project's workbook. Every sum is a formula on the terms, so a reader can change them without tradeday."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_col_to_name, xl_range

from markets.arrays import Floats
from markets.notes import weightiest_first
from scenarios.schema.project import PLANTS
from sim.finance.appraisal import Appraisal
from sim.finance.capacity import held_on
from sim.finance.debt import debt_years, repayment
from sim.finance.pro_forma import ProForma
from tradeday.wording import project_words, words
from tradeday.workbooks.book import CENTS, FINE, SHARE, TITLE, TOTAL, WHOLE, Book, Formula, form_of, writing

_INPUT = {"font_color": "#1F4FD8"}
_RATE = "0.00%"
# By key: its label and format. Each is a named cell.
_TERMS = {
    "power_kw": ("Power, kW", WHOLE),
    "energy_kwh": ("Energy when new, kWh", WHOLE),
    "capital_kw": ("Power that the plain capital cost per kW goes by", WHOLE),
    "fixed_kw": ("Power that the plain fixed cost per kW goes by", WHOLE),
    **{f"{kind}_kw": (f"{kind.title()}, kW", WHOLE) for kind in PLANTS},
    **{f"{kind}_credited_kw": (f"{kind.title()} with a production credit, kW", WHOLE) for kind in PLANTS},
    "has_battery": ("The project has a battery (1)", "0"),
    "battery_sum": ("Capital cost that the battery's table gives as a sum", WHOLE),
    "capital_cost": ("Capital cost, as a sum", WHOLE),
    "capital_cost_per_kw": ("Capital cost per kW", CENTS),
    "capital_cost_per_kwh": ("Capital cost per kWh", CENTS),
    **{f"{kind}_capital_cost_per_kw": (f"Capital cost of {kind} per kW", CENTS) for kind in PLANTS},
    **{f"{kind}_fixed_cost_per_kw_year": (f"Fixed cost of {kind} per kW-year", CENTS) for kind in PLANTS},
    "fixed_cost_per_year": ("Fixed cost a year", WHOLE),
    "fixed_cost_per_kw_year": ("Fixed cost per kW-year", CENTS),
    "variable_cost_per_mwh": ("Variable cost per MWh discharged", CENTS),
    "cost_escalation": ("Growth of costs a year", _RATE),
    "discount_rate": ("Discount rate, nominal", _RATE),
    "revenue_escalation": ("Growth of merchant revenue a year", _RATE),
    "contract_per_year": ("Further contract, a year", WHOLE),
    "contract_per_kw_month": ("Further contract, per kW-month", CENTS),
    "contract_escalation": ("Growth of that contract a year", _RATE),
    "contract_years": ("Years of all contracts", "0"),
    "production_credit_years": ("Years of a production credit", "0"),
    "production_credit_escalation": ("Growth of that credit a year", _RATE),
    "plant_credit": ("A plant with that credit takes: production, investment or both", "@"),
    "augmentation_cost_per_kwh": ("Cost of added cells per kWh", CENTS),
    "augmentation_cost_escalation": ("Growth of that cost a year", _RATE),
    "tax_rate": ("Tax rate", _RATE),
    "losses_carried": ("Tax losses wait for profits (1), or are used at once (0)", "0"),
    "loss_offset_limit": ("Share of a year's income that those losses may offset", _RATE),
    "bonus_depreciation": ("Bonus depreciation, share written off in year 1", _RATE),
    "investment_credit": ("Investment credit, share of eligible cost", _RATE),
    "credit_eligible_share": ("Share of capital cost that is eligible", _RATE),
    "tax_credits": ("Credits beyond the project's tax are: sold, carried or used", "@"),
    "credit_price": ("Price of a credit that is sold", _RATE),
    "credit_basis_reduction": ("Share of the credit that cannot be depreciated", _RATE),
    "debt_share": ("Debt, share of capital cost", _RATE),
    "debt_rate": ("Interest rate", _RATE),
    "debt_years": ("Years of debt", "0"),
    "debt_cover": ("Cover that sizes the debt, up to the share above (0 for none)", CENTS),
    "debt_reserve_months": ("Debt reserve, months of the next year's payment", CENTS),
}
_CHOICES = {"plant_credit": ["production", "investment", "both"], "tax_credits": ["sold", "carried", "used"]}
_GIVEN = {
    "operated": ("Share of the year in operation", SHARE),
    "capacity": ("Capacity, share of new", SHARE),
    "added": ("Capacity added, share of new", SHARE),
    "usual": ("Merchant revenue at the history's prices", WHOLE),
    "settled": ("The run's contracts, before the hedges below", WHOLE),
    "credited": ("Production credit in a whole year", WHOLE),
    "discharged": ("Discharged, MWh", WHOLE),
    "curve": ("Revenue curve", FINE),
    "written_off": ("Depreciation schedule", _RATE),
}
_CAPITAL = (
    "capital_cost+capital_cost_per_kw*capital_kw+capital_cost_per_kwh*energy_kwh"
    "+solar_capital_cost_per_kw*solar_kw+wind_capital_cost_per_kw*wind_kw"
)
_SCALE = "IF({0debt_drawn}>0,{0debt_drawn}/{0shape_worth},0)"
_CREDITS = "{investment_credit}+{production_credit}"
_INCOME = "{operating_cash_flow}-{production_credit}-{interest}-{depreciation}"
# {key} is that line's cell in the same year, {-key} in the year before, {+key} in the next, and {0key} in year 0.
_LINES = {
    "merchant_revenue": ("Merchant revenue", "{usual}*{curve}*(1+revenue_escalation)^({year}-1)*{operated}"),
    "contract_revenue": (
        "Contract revenue",
        "IF({year}<=contract_years,({settled}HEDGES+(contract_per_year+12*contract_per_kw_month*power_kw)"
        "*(1+contract_escalation)^({year}-1))*{operated},0)+{production_credit}",
    ),
    "production_credit": (
        "Of that, production credit, not taxed",
        'IF(AND({year}<=production_credit_years,plant_credit<>"investment"),'
        "{credited}*(1+production_credit_escalation)^({year}-1)*{operated},0)",
    ),
    "revenue": ("Revenue", "{merchant_revenue}+{contract_revenue}"),
    "operating_cost": (
        "Operating cost",
        "(fixed_cost_per_year+fixed_cost_per_kw_year*fixed_kw+solar_fixed_cost_per_kw_year*solar_kw"
        "+wind_fixed_cost_per_kw_year*wind_kw+variable_cost_per_mwh*{discharged})"
        "*(1+cost_escalation)^({year}-1)*{operated}",
    ),
    "augmentation_cost": (
        "Cells added",
        "{added}*energy_kwh*augmentation_cost_per_kwh*(1+augmentation_cost_escalation)^({year}-1)",
    ),
    "operating_cash_flow": ("Operating cash flow", "{revenue}-{operating_cost}-{augmentation_cost}"),
    "capital_cost": ("Capital cost", f"IF({{year}}=0,{_CAPITAL},0)"),
    "barred": (
        "Of that, barred from the investment credit",
        'IF(AND({year}=0,plant_credit="production",solar_credited_kw+wind_credited_kw>0),'
        "solar_capital_cost_per_kw*solar_credited_kw+wind_capital_cost_per_kw*wind_credited_kw"
        "+IF(has_battery=1,MAX(capital_cost-battery_sum,0),capital_cost+capital_cost_per_kw*capital_kw),0)",
    ),
    "cash_for_debt": ("Cash for debt, without tax credits", "{operating_cash_flow}-{production_credit}"),
    "shape": (
        "Shape of the payments",
        "IF(AND({year}>0,{year}<=debt_years),IF(debt_cover>0,MAX({cash_for_debt},0)/debt_cover,{operated}),0)",
    ),
    "shape_worth": ("Worth of that shape's later years", "({+shape_worth}+{+shape})/(1+debt_rate*{+operated})"),
    "debt_drawn": (
        "Debt drawn",
        "IF(debt_cover>0,MIN({shape_worth},IF(debt_share>0,debt_share,1)*{capital_cost}),debt_share*{capital_cost})",
    ),
    "payment": ("Debt service", _SCALE + "*{shape}"),
    "interest": ("Interest", _SCALE + "*{-shape_worth}*debt_rate*{operated}"),
    "principal": ("Principal", "{payment}-{interest}"),
    "paid_to_reserve": ("Paid to the debt reserve", "({+payment}-{payment})*debt_reserve_months/12"),
    "investment_credit": (
        "Investment credit",
        "IF({year}=1,investment_credit*credit_eligible_share*({0capital_cost}-{0barred}),0)",
    ),
    "depreciation": (
        "Depreciation, for tax",
        "IF(tax_rate>0,({0capital_cost}-credit_basis_reduction*investment_credit*credit_eligible_share"
        "*({0capital_cost}-{0barred}))*((1-bonus_depreciation)*{written_off}+IF({year}=1,bonus_depreciation,0)),0)",
    ),
    "loss_carried": (
        "Tax loss carried on",
        f"IF(tax_rate>0,losses_carried*MAX({{-loss_carried}}-MIN({_INCOME},loss_offset_limit*({_INCOME})),0),0)",
    ),
    "tax": ("Tax", f"tax_rate*({_INCOME}+{{loss_carried}}-{{-loss_carried}})"),
    "credit_carried": (
        "Credits carried on",
        f'IF(tax_credits="carried",MAX({{-credit_carried}}+{_CREDITS}-MAX({{tax}},0),0),0)',
    ),
    "credit_shortfall": (
        "Credits not cashed: carried, or lost in a sale",
        "{credit_carried}-{-credit_carried}"
        f'+IF(tax_credits="sold",(1-credit_price)*MAX({_CREDITS}-MAX({{tax}},0),0),0)',
    ),
    "cash_flow": (
        "Cash flow to the owner",
        "{operating_cash_flow}-{capital_cost}+{debt_drawn}-{interest}-{principal}-{paid_to_reserve}-{tax}"
        "+{investment_credit}-{credit_shortfall}",
    ),
    "running": ("Running sum", "{-running}+{cash_flow}"),
    "paid_back": (
        "Paid back after, years",
        'IF(AND({-running}<0,{running}>=0),{year}-1-{-running}/{cash_flow}*{operated},"")',
    ),
    "debt_service_coverage": (
        "Debt service coverage",
        'IF({payment}>0.005,{cash_for_debt}/{payment},"")',
    ),
}
_ROWS = {key: row for row, key in enumerate(["year", *_GIVEN, "", *_LINES])}
_HEDGE_ROW = len(_ROWS) + 1


def write_project(appraisal: Appraisal, path: Path) -> None:
    with writing(path) as book:
        add_project(book, appraisal, "Summary")


def add_project(book: Book, appraisal: Appraisal, title: str) -> None:
    answer = book.sheet(title, (36, 18, 70))
    _terms(book, appraisal.pro_forma)
    _years(book, appraisal)
    _answer(book, answer, appraisal.summary)


def _answer(book: Book, sheet: Any, summary: dict[str, Any]) -> None:
    last = len(summary["years"])

    def span(key: str, first: int = 1, end: int = last) -> str:
        return f"'Pro forma'!{xl_col_to_name(first)}{_ROWS[key] + 1}:{xl_col_to_name(end)}{_ROWS[key] + 1}"

    def live(key: str, formula: str, otherwise: str = "") -> Formula:
        return Formula(f"={formula}", otherwise if summary.get(key) is None else summary[key])

    cash, cover = span("cash_flow"), span("debt_service_coverage")
    worth = f"SUM({span('cash_flow', 1, 1)})+NPV(discount_rate,{span('cash_flow', 2)})"
    # The search starts from the rate that is known, as it may not find a negative one from afar.
    found = f"IFERROR(IRR({cash},{summary['internal_rate_of_return'] or 0.1:.4f}),IRR({cash}))"
    # A rate on the wrong side of the discount rate is no return.
    rate = f'IFERROR(IF(({found}-discount_rate)*({worth})>-0.001,{found},"none"),"none")'
    payback = f'IF(SUM({cash})<0,"never",MAX(0,{span("paid_back")}))'
    fixed = "As tradeday found it; it does not follow changes to the terms."
    coverage, odds = "least_debt_service_coverage", [key for key in project_words.FIGURES if key.endswith(("50", "90"))]
    rows = {
        "net_present_value": (live("net_present_value", worth), f"In {summary['currency']}, as is all money."),
        "internal_rate_of_return": (live("internal_rate_of_return", rate, "none"), ""),
        "payback_years": (live("payback_years", payback, "never"), "Undiscounted."),
        coverage: (live(coverage, f'IF(COUNT({cover}),MIN({cover}),"no debt")', "no debt"), ""),
        **{key: (summary.get(key), fixed) for key in ("break_even_capital_cost", *odds)},
    }
    sheet.hide_gridlines(2)
    book.put(sheet, 0, 0, project_words.title(summary), **TITLE)
    for row, (key, (value, note)) in enumerate(rows.items(), 2):
        figure = project_words.FIGURES[key]
        book.put(sheet, row, 0, figure.heading(""))
        book.put(sheet, row, 1, "none" if value is None else value, form_of(figure), bold=True, align="right")
        book.put(sheet, row, 2, note, font_color="#5B6676", indent=1)
    chart = book.workbook.add_chart({"type": "column"})
    running = book.workbook.add_chart({"type": "line"})
    for plot, key, look in ((chart, "cash_flow", {"fill": {"color": "#1F6FB2"}}), (running, "running", {})):
        years, values = (["Pro forma", _ROWS[line], 1, _ROWS[line], last] for line in ("year", key))
        line = {"line": {"none": True} if look else {"color": "#E0822A"}}
        plot.add_series({"name": _LINES[key][0], "categories": years, "values": values, **look, **line})
    chart.combine(running)
    below = book.chart(sheet, len(rows) + 3, chart, f"Cash flow by year, {summary['currency']}")
    for row, text in enumerate(weightiest_first([*summary.get("caveats", ()), *project_words.remarks(summary)]), below):
        book.paragraph(sheet, row, 3, words.readable(text))


def _terms(book: Book, model: ProForma) -> None:
    terms, sizes, count = model.terms, model.sizes, len(model.capacity.health)
    values = terms.model_dump() | {
        "power_kw": model.asset.power_kw,
        "energy_kwh": model.asset.energy_kwh,
        "contract_years": terms.contract_years or count,
        "capital_kw": sizes.costed_kw(terms, "capital_cost_per_kw"),
        "fixed_kw": sizes.costed_kw(terms, "fixed_cost_per_kw_year"),
        **{f"{kind}_kw": sizes.plant_kw[kind] for kind in PLANTS},
        **{f"{kind}_credited_kw": sizes.credited_kw[kind] for kind in PLANTS},
        "has_battery": int(sizes.has_battery),
        "battery_sum": sizes.battery_sum,
        "discount_rate": terms.nominal_discount_rate,
        "production_credit_escalation": terms.credit_escalation,
        "tax_credits": terms.credit_use,
        "losses_carried": int(terms.tax_losses == "carried"),
        "debt_years": debt_years(terms, count),
    }
    sheet = book.sheet("Terms", (60, 16, 32))
    book.head(sheet, 0, ["Term", "Value", "Name in formulas"])
    for row, (key, (label, form)) in enumerate(_TERMS.items(), 1):
        book.put(sheet, row, 0, label)
        book.put(
            sheet,
            row,
            1,
            values[key] or 0,
            form,
            **(_INPUT if key in (*type(terms).model_fields, "losses_carried") else {}),
        )
        book.put(sheet, row, 2, key, align="right")
        book.workbook.define_name(key, f"=Terms!$B${row + 1}")
        if key in _CHOICES:
            sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": _CHOICES[key]})
        if key == "debt_years":
            # A loan that outlasts the columns would never be repaid.
            within = {"validate": "integer", "criteria": "between", "minimum": 1, "maximum": count}
            sheet.data_validation(row, 1, row, 1, within | {"error_message": f"Give 1 to {count} years, the life."})
    note = "Blue cells can be changed. Size, life and fade change the dispatch: for those, run tradeday again."
    book.put(sheet, len(_TERMS) + 2, 0, note, italic=True)


def _years(book: Book, appraisal: Appraisal) -> None:
    model, years = appraisal.pro_forma, appraisal.summary["years"]
    count = len(years) - 1
    given = {
        "operated": model.operated,
        "capacity": model.capacity.health,
        "added": model.capacity.added,
        "usual": model.dispatched.merchant_revenue,
        "settled": model.dispatched.contract_revenue - sum(x.payment(model.outlook) for x in model.dispatched.hedges),
        "credited": model.dispatched.production_credit,
        "discharged": model.dispatched.discharged_mwh,
        "curve": held_on(model.terms.revenue_curve, count),
        "written_off": np.array(model.terms.depreciation_shares(count)),
    }
    sheet = book.sheet("Pro forma", (40, *[14] * len(years)))
    sheet.freeze_panes(1, 1)
    book.head(sheet, 0, ["Year", *range(len(years))])
    for key, (label, form) in _GIVEN.items():
        book.put(sheet, _ROWS[key], 0, label)
        for year, value in enumerate(given[key].tolist(), 1):
            book.put(sheet, _ROWS[key], year + 1, value, form, **(_INPUT if key in ("curve", "written_off") else {}))
    _hedges(book, sheet, model)
    running = np.cumsum([0.0, *(year["cash_flow"] for year in years)]).tolist()
    working = _working(model)
    for key, (label, formula) in _LINES.items():
        look = TOTAL if key in ("revenue", "operating_cash_flow", "cash_flow") else {}
        book.put(sheet, _ROWS[key], 0, label, **look)
        for year, figures in enumerate(years):
            before, after = running[year : year + 2]
            crossed = (
                year - 1 - before / figures["cash_flow"] * given["operated"][year - 1] if before < 0 <= after else ""
            )
            value = {"running": after, "paid_back": crossed}.get(key, figures.get(key))
            value = float(working[key][year]) if key in working else value
            hedged = f"+SUM({xl_range(_HEDGE_ROW, year + 1, _HEDGE_ROW + len(model.dispatched.hedges), year + 1)})"
            cell = Formula(f"={_cells(formula.replace('HEDGES', hedged), year)}", "" if value is None else value)
            book.put(
                sheet,
                _ROWS[key],
                year + 1,
                cell,
                CENTS if key in ("paid_back", "debt_service_coverage") else WHOLE,
                **look,
            )


def _working(model: ProForma) -> dict[str, Floats]:
    """The values of the rows that only the workbook shows, from year 0."""
    lines = model.lines()
    cash, payment = lines["operating_cash_flow"] - lines["production_credit"], lines["interest"] + lines["principal"]
    shape, worth = repayment(model.terms, cash[1:], model.operated)
    barred = model.sizes.barred_cost(model.terms) * (np.arange(len(cash)) == 0)
    rows = {"shape": np.append(0.0, shape), "shape_worth": np.append(worth, 0.0), "barred": barred}
    return {"cash_for_debt": cash, "payment": payment, **rows}


def _hedges(book: Book, sheet: Any, model: ProForma) -> None:
    """A row for what each pays in a whole year. A floor has one for each contract year of the history."""
    for row, hedge in enumerate(model.dispatched.hedges, _HEDGE_ROW):
        book.put(sheet, row, 0, "Hedge: paid by a floor" if hedge.floor else "Hedge: given up to a toll or PPA")
        amounts = zip(np.ravel(hedge.merchant_revenue).tolist(), hedge.payment(model.outlook).tolist(), strict=True)
        for year, (merchant, paid) in enumerate(amounts, 1):
            short = f"({hedge.floor:.6f}-({merchant:.6f})*{{curve}}*(1+revenue_escalation)^({{year}}-1))"
            formula = _cells(f"=MAX({short},{hedge.upside_share!r}*{short})", year)
            book.put(sheet, row, year + 1, Formula(formula, paid), WHOLE)


def _cells(formula: str, year: int) -> str:
    def cell(found: re.Match[str]) -> str:
        when, row = found[1], _ROWS[found[2]] + 1
        if when == "0":
            return f"$B${row}"
        return "0" if when == "-" and not year else f"{xl_col_to_name(year + 1 + int(f'{when}1' if when else 0))}{row}"

    return re.sub(r"\{([-+0]?)(\w+)\}", cell, formula)
