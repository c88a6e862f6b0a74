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
from tradeday.workbooks.book import CENTS, TITLE, TOTAL, WHOLE, Book, Formula, form_of, writing
from tradeday.workbooks.project_formulas import CHOICES, GIVEN, LINES, TERMS

_INPUT = {"font_color": "#1F4FD8"}
_ROWS = {key: row for row, key in enumerate(["year", *GIVEN, "", *LINES])}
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
        plot.add_series({"name": LINES[key][0], "categories": years, "values": values, **look, **line})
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
    for row, (key, (label, form)) in enumerate(TERMS.items(), 1):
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
        if key in CHOICES:
            sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": CHOICES[key]})
        if key == "debt_years":
            # A loan that outlasts the columns would never be repaid.
            within = {"validate": "integer", "criteria": "between", "minimum": 1, "maximum": count}
            sheet.data_validation(row, 1, row, 1, within | {"error_message": f"Give 1 to {count} years, the life."})
    note = (
        "Blue cells can be changed. Size, life, fade and the years of a contract or a credit change the dispatch: "
        "for those, run tradeday again."
    )
    book.put(sheet, len(TERMS) + 2, 0, note, italic=True)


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
    for key, (label, form) in GIVEN.items():
        book.put(sheet, _ROWS[key], 0, label)
        for year, value in enumerate(given[key].tolist(), 1):
            book.put(sheet, _ROWS[key], year + 1, value, form, **(_INPUT if key in ("curve", "written_off") else {}))
    _hedges(book, sheet, model)
    running = np.cumsum([0.0, *(year["cash_flow"] for year in years)]).tolist()
    working = _working(model)
    for key, (label, formula) in LINES.items():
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
        book.put(sheet, row, 0, "Hedge: paid by a floor" if hedge.floor.any() else "Hedge: given up to a toll or PPA")
        amounts = zip(hedge.floor, hedge.merchant_revenue, hedge.payment(model.outlook).tolist(), strict=True)
        for year, (floor, merchant, paid) in enumerate(amounts, 1):
            short = f"({floor:.6f}-({merchant:.6f})*{{curve}}*(1+revenue_escalation)^({{year}}-1))"
            formula = _cells(f"=MAX({short},{hedge.upside_share!r}*{short})", year)
            book.put(sheet, row, year + 1, Formula(formula, paid), WHOLE)


def _cells(formula: str, year: int) -> str:
    def cell(found: re.Match[str]) -> str:
        when, row = found[1], _ROWS[found[2]] + 1
        if when == "0":
            return f"$B${row}"
        return "0" if when == "-" and not year else f"{xl_col_to_name(year + 1 + int(f'{when}1' if when else 0))}{row}"

    return re.sub(r"\{([-+0]?)(\w+)\}", cell, formula)
