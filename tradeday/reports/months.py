"""The monthly table, as the report and the workbook head it."""

import pandas as pd

from markets.settlement.contracts import CONTRACT
from tradeday.reports.source import Source
from tradeday.wording import words


def month_table(source: Source, parts: list[str]) -> pd.DataFrame:
    """Of one resource, or of a site's parts together. A column that would only repeat another is left out."""
    monthly = source.monthly[source.monthly["resource"].isin(parts)]
    sums = (
        monthly.drop(columns="resource")
        .groupby("month")
        .sum(min_count=1)
        .assign(days=lambda x: x["days"] // len(parts))
    )
    moves = {name for name in sums if (sums[name].abs() >= 0.005).any()}
    sign, labels = words.sign(source.currency), {"days": "Days"}
    charges = source.hours.loc[source.hours["market"] == CONTRACT, "charge"].unique()
    contracts = {f"by_market.{CONTRACT}", *(f"by_product.{x}" for x in charges)}
    for split, name_of in (("by_market.", source.market), ("by_product.", source.product)):
        keys = [name for name in sums if name.startswith(split) and name in moves - contracts]
        labels |= {key: name_of(key.removeprefix(split)) for key in keys if len(keys) > 1}
    if "contract_revenue" in moves:
        labels |= {"merchant_revenue": "Merchant", "contract_revenue": "Contracts"}
    labels["net_revenue"] = "Net revenue"
    if "own_costs" in moves:
        labels["profit"] = "Profit"
    if len(parts) == 1 and sums["revenue_per_kw_month"].notna().all():
        labels["revenue_per_kw_month"] = f"{sign}/kW-month"
    table = sums[list(labels)]
    table.attrs["labels"] = labels
    return table


def month_rows(table: pd.DataFrame) -> list[list[str]]:
    """With a last row of totals."""
    forms = [",.2f" if key == "revenue_per_kw_month" else ",.0f" for key in table]
    rows = [[f"{month:%b %Y}", *map(words.figure, row.tolist(), forms)] for month, row in table.iterrows()]
    totals = [None if key == "revenue_per_kw_month" else float(table[key].sum()) for key in table]
    return [*rows, ["Total", *map(words.figure, totals, forms)]]
