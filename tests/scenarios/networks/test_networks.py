import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx

import tradeday
from scenarios.networks import matpower
from scenarios.networks.tables import read_lines, read_loads, read_offers
from tests.markets.iso.support import TRIANGLE_CASE, case_text
from tradeday import InputError

PLAIN = case_text(*TRIANGLE_CASE)
CONVERSIONS = """
%% convert branch impedances from Ohms to p.u.
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE, VMAX, VMIN, LAM_P, LAM_Q, MU_VMAX, MU_VMIN] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;      %% in Volts
Sbase = mpc.baseMVA * 1e6;              %% in VA
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


def saved(folder, text, name="case.m", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace("\n", "\r\n"), "utf-16"),
        ("% Zürich's grid [draft\n" + PLAIN, "cp1252"),
        (PLAIN.replace(".0 ", ".0, ").replace(";\n", " % the row's end; 1 2\n"), "utf-8-sig"),
        (PLAIN.replace("mpc", "grid").replace("150.0 ", "1.5d2 ... more\n"), "utf-8"),
        (PLAIN + "%{\nmpc.baseMVA = 1;\nmpc.bus = [];\n%}\nmpc.bus_name = {\n'a % b]';\n'c''s';\n};\nend", "utf-8"),
    ],
)
def test_a_case_reads_the_same_however_it_is_written(tmp_path, text, encoding):
    assert tradeday.clear(saved(tmp_path, text, encoding=encoding)).objective == approx(2700)


def test_a_distribution_case_is_converted_from_ohms_and_kw(tmp_path):
    case = matpower.read_matpower(saved(tmp_path, PLAIN + CONVERSIONS))
    assert case.branch[:, matpower.BR_X] == approx(0.1 / (230**2 / 100))
    assert case.bus[2, [matpower.PD, matpower.QD]] == approx([0.12, 0.09])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "sets no mpc.baseMVA"),
        (PLAIN + "mpc.bus(:, PD) = 2 * mpc.bus(:, PD);", "line 22: .* is not case data"),
        (PLAIN + "system('touch made');", "code is never run"),
        (PLAIN + CONVERSIONS.replace("/ 1e3", "/ 1e6"), "is not case data"),
        (PLAIN + CONVERSIONS.replace("PD, QD, GS", "QD, PD, GS"), "is not case data"),
        (PLAIN.replace("];\nmpc.gen =", "] * 2;\nmpc.gen ="), "bus must be a table of numbers"),
        (PLAIN.replace("150.0", "100 + 50"), r"line 7, bus row 3: '\+' is not a number"),
        (PLAIN.replace("150.0 ", ""), "bus row 3: 12 columns"),
        (PLAIN.replace("150.0", "NaN"), "bus row 3: Pd is nan"),
        (PLAIN[:-9], "never closed"),
        (PLAIN.replace("'2'", "'1'"), "version 2"),
        (PLAIN[: PLAIN.index("mpc.gencost")], "gencost has 0 rows for 2 generators"),
        (case_text([0, 1], [(1, 3, 0.1, 0)], [(1, 0, 9, 1)]), "branch row 1: there is no bus 3"),
        (case_text([0, (1, {0: 1})], [], [(1, 0, 9, 1)]), "bus row 2: its number is 1"),
        (case_text([0, 1], [(1, 2, 0, 0)], [(1, 0, 9, 1)]), "branch row 1: it has no reactance"),
        (case_text([0, 1], [(1, 2, 0.1, 0), (1, 2, -0.1, 0)], [(1, 0, 9, 1)]), "reactances cancel"),
        (case_text([0, 1, 1], [(1, 2, 0.1, 0)], [(1, 0, 9, 1)]), "2 islands: no line in service joins bus 3"),
        (case_text([0, 1], [(1, 2, 0.1, 0, {12: -np.inf})], [(1, 0, 9, 1)]), "branch row 1: no flow meets"),
        (case_text([1], [], [(1, 9, 5, 1)]), r"gen row 1: Pmin \(9\) is above Pmax"),
        (case_text([1], [], [(1, 0, 9, [1, 0, 0, 0])]), "gencost row 1: its cost is cubic or concave"),
        (case_text([1], [], [(1, 0, 9, {0: 0, 5: 50, 9: 60})]), "gencost row 1: its cost is not convex"),
    ],
)
def test_a_bad_case_is_refused_with_its_place(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"case\.m: .*{words}"):
        tradeday.clear(saved(tmp_path, text))


def test_what_a_case_holds_and_a_dispatch_leaves_out_is_said(tmp_path):
    cleared = tradeday.clear(saved(tmp_path, PLAIN + "mpc.dcline = [1 3 1 10 10];\nmpc.areas = [1 1];"))
    assert cleared.warnings == ["case.m: its DC lines (mpc.dcline) are left out."]


@given(
    st.lists(
        st.tuples(st.integers(0, len(PLAIN)), st.integers(0, 6), st.text("0159.-e;[]%'\n Inf", max_size=4)), max_size=3
    )
)
def test_a_damaged_case_clears_or_is_refused(tmp_path_factory, edits):
    text = PLAIN
    for place, length, new in edits:
        text = text[:place] + new + text[place + length :]
    try:
        assert np.isfinite(tradeday.clear(saved(tmp_path_factory.mktemp("case"), text)).lmp).all()
    except InputError as error:
        assert "case.m" in str(error)


LINES = "line,from_bus,to_bus,reactance_pu,limit_mw\n1,1,2,0.1,\n2,1,3,0.1,80\n3,2,3,0.1,\n"


def test_a_system_from_tables(tmp_path):
    iso = {
        "lines": saved(tmp_path, LINES, "lines.csv"),
        "offers": saved(tmp_path, "Name;Bus;MW;Price\ncoal;1;200;12,5\ncoal;1;50;10\n;2;300;30\n", "offers.csv"),
        "loads": saved(tmp_path, "bus,mw\n3,150\n", "loads.csv"),
    }
    run = tradeday.run({"from": "2025-06-02", "market": {"layers": "ifm"}, "iso": iso})
    assert run.resources["coal"]["own_costs"] == approx(24 * (50 * 10 + 40 * 12.5))
    assert run.resources["gen2"]["own_costs"] == approx(24 * 60 * 30)


@pytest.mark.parametrize(
    ("reader", "text", "words"),
    [
        (read_lines, LINES.replace("limit_mw", "limt_mw"), "Did you mean 'limit_mw'"),
        (read_lines, LINES.replace("3,2,3", "2,2,3"), "row 4, column 'line': '2' is listed twice"),
        (read_lines, LINES.replace("0.1,80", "0,80"), "row 3.*no reactance"),
        (read_lines, LINES + "4,7,8,0.1,\n", "joins buses 7, 8"),
        (read_loads, "bus,mw\n4,1\n", "row 2.*not in the network"),
        (read_loads, "bus,mw\n3,1\n3,2\n", "row 3.*already"),
        (read_loads, "bus,hour_ending,mw\n3,1,5\n3,3,5\n", "bus 3 has no row for hour_ending 2"),
        (read_loads, "bus,hour_ending,mw\n3,0,5\n", "must be from 1"),
        (read_offers, "bus,mw,price\n1,-5,3\n", "must be from 0"),
        (read_offers, "name,bus,mw,price\na,1,5,3\na,2,5,3\n", "row 3.*Give it one bus"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, reader, text, words):
    network = () if reader is read_lines else (read_lines(saved(tmp_path, LINES, "lines.csv")),)
    with pytest.raises(InputError, match=rf"bad\.csv.*{words}"):
        reader(saved(tmp_path, text, "bad.csv"), *network)
