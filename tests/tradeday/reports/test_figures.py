"""One declaration of a figure feeds the terminal, the page and the workbook."""

import openpyxl
import pytest

import tradeday
from sim.assets.figures import MONEY, Figure
from sim.assets.kinds import DECLARED
from tests.support import price_frame
from tradeday.wording import answer, words

MADE = Figure("made_kg", "Made", "kg", 1, headline=True, remark="sold for {sales}; {vented_kg} vented")
OTHERS = (Figure("sales", "Sales", headline=2), Figure("vented_kg", "Vented", "kg"))


def shown(figures, **values):
    return [(x.label, x.value, x.note) for x in words.tiles({x.key: x for x in figures}, values, "EUR")]


def test_a_remark_quotes_other_figures_in_their_own_units():
    found = shown((*OTHERS, MADE), made_kg=1234.56, sales=2469.0, vented_kg=3.0)
    assert found == [("Made", "1,234.6 kg", "sold for €2,469; 3 kg vented")]


@pytest.mark.parametrize("vented", [{}, {"vented_kg": 0.0}])
def test_a_clause_with_nothing_to_say_is_left_out(vented):
    assert shown((*OTHERS, MADE), made_kg=0.0, sales=5.0, **vented) == [("Made", "0.0 kg", "sold for €5.00")]


def test_a_figure_that_nothing_quotes_has_its_own_tile():
    cost = Figure("cost", "Cost", f"{MONEY}/kg", headline=True)
    assert shown((*OTHERS, MADE, cost), sales=5.0, cost=2.5) == [("Cost", "€2.50/kg", ""), ("Sales", "€5.00", "")]


def test_a_users_own_figure_follows_net_revenue():
    declared = {"title": "still", "figures": [vars(MADE)], "valued": False, "in_pro_forma": False}
    figures = {"kind": "still", DECLARED: declared, "net_revenue": -7.0, "profit": -7.0, "made_kg": 2.0}
    tiles = answer.headline({"currency": "USD", "days": 1}, figures)
    assert [(x.label, x.number) for x in tiles] == [("Net revenue", -7.0), ("Made", 2.0)]


def test_the_workbook_has_a_tiles_number_unrounded(tmp_path):
    run = tradeday.backtest(price_frame(days=2, IFM=lambda starts: starts.hour * 41.37), power_mw=1, energy_mwh=2)
    run.export("workbook", tmp_path / "run.xlsx")
    cells = {row[0].value: row[1] for row in openpyxl.load_workbook(tmp_path / "run.xlsx")["Summary"].rows}
    (figures,) = run.resources.values()
    assert figures["net_revenue"] != round(figures["net_revenue"])
    assert cells["Net revenue"].value == pytest.approx(figures["net_revenue"], rel=1e-12)
    assert cells["Net revenue"].number_format == '"$"#,##0;-"$"#,##0'
