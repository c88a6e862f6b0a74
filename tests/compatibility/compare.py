"""Whether today's output still holds what was pinned. It may hold more keys and columns, but no other rows."""

import io
import json
from itertools import product

import pandas as pd
import pytest

# Solver noise: a millionth of the figure, or of its unit.
NOISE = 1e-6
WORDING = ("notes", "warnings")
# Version 0.2.0's defaults were not the tax code's: a production credit lasted as long as the contracts and was not
# indexed, all cost was eligible, credits were cash and losses had no limit. As terms, they must still give its figures.
_RELEASED = "production_credit_years=15 production_credit_escalation=0 credit_eligible_share=1 tax_credits=used"
RELEASED_TERMS = [part for term in (*_RELEASED.split(), "loss_offset_limit=1") for part in ("--set", term)]


def differences(pinned, now, path=""):
    if path.rpartition(".")[2] in WORDING and isinstance(pinned, list):
        if not (isinstance(now, list) and all(isinstance(line, str) for line in now)):
            yield f"{path} is no longer a list of strings"
    elif isinstance(pinned, dict) and isinstance(now, dict):
        for key, inner in pinned.items():
            yield from differences(inner, now[key], f"{path}.{key}") if key in now else [f"{path}.{key} has gone"]
    elif isinstance(pinned, list) and isinstance(now, list) and len(pinned) == len(now):
        for index, pair in enumerate(zip(pinned, now, strict=True)):
            yield from differences(*pair, f"{path}.{index}")
    elif now != (pytest.approx(pinned, rel=NOISE, abs=NOISE, nan_ok=True) if isinstance(pinned, float) else pinned):
        yield f"{path} was {pinned!r} and is {now!r}"


def corrected(pinned):
    """Version 0.2.0 left regulation's swings out of `cycles_per_day`, though its `cycles` had them."""
    for figures in pinned.get("resources", {}).values():
        if figures.get("regulation_churn_mwh") and "cycles_per_day" in figures:
            figures["cycles_per_day"] = figures["cycles"] / pinned["days"]
        # It scaled a month's toll and resource adequacy by the day, so that June's made 365/30 months of a year.
        if monthly := sum(figures.get("by_charge", {}).get(charge, 0) for charge in ("toll", "resource_adequacy")):
            assert pinned["first_day"][5:7] == pinned["last_day"][5:7] == "06"
            figures["revenue_per_kw_year"] -= monthly / pinned["days"] * (365 - 360) / (1000 * figures["power_mw"])
    # It also counted the production credit in a loan's cover.
    if owing := [year for year in pinned.get("years", ()) if year.get("debt_service_coverage") is not None]:
        for year in owing:
            year["debt_service_coverage"] -= year["production_credit"] / (year["interest"] + year["principal"])
        pinned["least_debt_service_coverage"] = min(year["debt_service_coverage"] for year in owing)
    return pinned


def corrected_project(pinned, name):
    """Two pro formas of version 0.2.0 had a wrong revenue in some years. What follows from that is left out."""
    following = ["tax", "loss_carried", "cash_flow", "debt_service_coverage"]
    if name == "battery.project.json":
        # It paid 365/30 months a year of resource adequacy, at 8.5 a kW-month on 9.5 MW when new.
        wrong = pinned["years"][1:16]
        for year, key in product(wrong, ("contract_revenue", "revenue", "operating_cash_flow")):
            year[key] -= (365 / 30 - 12) * 8.5 * 9500 * year["capacity"]
    elif name == "site.project.json":
        # Its solar plant went on selling at negative prices after the production credit had ended.
        wrong, following = pinned["years"][16:], [*following, "merchant_revenue", "revenue", "operating_cash_flow"]
    else:
        return pinned
    for year, key in product(wrong, following):
        del year[key]
    totals = ("net_present_value", "internal_rate_of_return", "break_even_capital_cost")
    totals += ("payback_years", "least_debt_service_coverage") * (name == "battery.project.json")
    return {key: value for key, value in pinned.items() if not any(total in key for total in totals)}


def assert_figures(now, pinned_file):
    pinned = corrected_project(corrected(json.loads(pinned_file.read_text("utf-8"))), pinned_file.name)
    found = list(differences(pinned, now))
    assert not found, "\n".join(found)


def assert_table(csv_text, pinned_file):
    pinned, now = pd.read_csv(pinned_file), pd.read_csv(io.StringIO(csv_text))
    pd.testing.assert_frame_equal(now[pinned.columns], pinned, check_dtype=False, rtol=NOISE, atol=NOISE)
