"""The terms, given rows and formulas of a project's workbook."""

from scenarios.schema.project import PLANTS
from tradeday.workbooks.book import CENTS, FINE, SHARE, WHOLE

_RATE = "0.00%"
# By key: its label and format. Each is a named cell.
TERMS = {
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
CHOICES = {"plant_credit": ["production", "investment", "both"], "tax_credits": ["sold", "carried", "used"]}
GIVEN = {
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
LINES = {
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
