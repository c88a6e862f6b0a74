"""Damaged files are read, or refused with an InputError. `make fuzz` runs these for minutes."""

import io
import json
import re
import zipfile
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given, strategies as st

import tradeday
from scenarios.series.layouts import series_tables
from sim.assembly import build_setup
from tests.markets.iso.support import case_text
from tests.properties.own_files import OWN_FILES, written
from tests.scenarios.networks.test_networks import CONVERSIONS
from tests.scenarios.prices import reports
from tests.scenarios.prices.test_auction_files import epex, nord_pool
from tests.scenarios.series import published, unit_files

WORDS = [
    *[
        "",
        "0",
        "-1",
        "1",
        "25",
        "0.5",
        "1e9",
        "1e-300",
        "1e300",
        "1e999",
        "9" * 30,
        "nan",
        "inf",
        "-Inf",
        "true",
        "N/A",
    ],
    *["2024-11-03", "2024-03-10T02:30", "0001-01-01", "9999-12-31", "31/02/2024", "24:00", "1970", "+14:00", "Z"],
    *["IFM", "RTD", "LMP", "x", "é", "\0", "\n", "\r", "\t", " ", "=1+1", "mpc.", "...", "[]", "{}", '""', "1,5"],
    *"[]{}()<>;,.:'\"%#=&-/\\$",
]
edits = st.lists(
    st.tuples(
        st.sampled_from(["word", "word", "word", "insert", "flood", "drop", "repeat", "cut"]),
        st.integers(0, 10**6),
        st.sampled_from(WORDS),
    ),
    min_size=1,
    max_size=4,
)


def damaged(text, changes):
    for kind, place, word in changes:
        # Spread out, as Hypothesis favours small numbers and the first lines are mostly titles.
        place *= 7919
        lines, at = text.splitlines(keepends=True) or [""], place % (len(text) + 1)
        if kind == "word" and (found := list(re.finditer(r"[\w.]+", text))):
            hit = found[place % len(found)]
            text = text[: hit.start()] + word + text[hit.end() :]
        elif kind in ("drop", "repeat"):
            lines[place % len(lines)] *= 0 if kind == "drop" else 2
            text = "".join(lines)
        else:
            text = text[:at] if kind == "cut" else text[:at] + word * (2000 if kind == "flood" else 1) + text[at:]
    return text


def rows(header, form):
    return header + "\n" + "".join(form.format(h=hour, e=hour + 1, p=hour * 3.5 - 4) + "\n" for hour in range(2, 8))


PRICE_FILES = [
    rows("interval_start,market,node,lmp,reg_up", "2024-11-03T{h:02}:00-08:00,IFM,N,{p},2"),
    rows("Prices\n\nDate;Hour Ending;Price ($/MWh)", "13.03.2024;{e};{p}"),
    rows("time,A,B", "3/14/2024 {h}:00 AM,${p},7"),
    rows(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,MW",
        "2024-11-03T{h:02}:00:00-00:00,2024-11-03T{e:02}:00:00-00:00,2024-11-02,{e},N,DAM,LMP,LMP_PRC,{p}",
    ),
    rows(
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)",
        "11/03/2024 {h:02}:00,WEST,61752,{p},0.1,0",
    ),
    rows(
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
        "11/03/2024,{e:02}:00,N,HB_NORTH,{p}",
    ),
    rows(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da",
        "6/1/2024 {e}:00:00 PM,6/1/2024 {h}:00:00 AM,1,PJM-RTO,{p}",
    ),
    rows(
        "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|FR",
        "13.06.2024 {h:02}:00 - 13.06.2024 {e:02}:00,{p},EUR",
    ),
    rows(
        '<?xml version="1.0"?><OASISReport><REPORT_ITEM><REPORT_HEADER><REPORT>PRC_LMP</REPORT>'
        "<MKT_TYPE>DAM</MKT_TYPE></REPORT_HEADER>",
        "<REPORT_DATA><DATA_ITEM>LMP_PRC</DATA_ITEM><RESOURCE_NAME>N</RESOURCE_NAME><OPR_DATE>2024-06-01</OPR_DATE>"
        "<INTERVAL_START_GMT>2024-06-01T{h:02}:00:00-00:00</INTERVAL_START_GMT>"
        "<INTERVAL_END_GMT>2024-06-01T{e:02}:00:00-00:00</INTERVAL_END_GMT><VALUE>{p}</VALUE></REPORT_DATA>",
    )
    + "</REPORT_ITEM></OASISReport>",
]
REPORTS = [
    "\n".join(lines(date(2024, 11, 3))[:40]) + "\n"
    for lines in (
        reports.aemo_monthly,
        reports.aemo_report,
        reports.miso_daily,
        reports.miso_ancillary,
        reports.isone_hourly,
        reports.isone_five_minutes,
        reports.spp_intervals,
        reports.spp_monthly,
        reports.omie_across,
        reports.omie_down,
        reports.omie_marginal,
        reports.elexon_index,
        reports.elexon_old,
        reports.nyiso_rtc,
        reports.entsoe_xml,
    )
] + [rows("Prices for 2024-06-15\n,North,,South,\nPeriod,DA,RT,DA,RT", "{e},{p},1,2,3")]
REPORTS += [
    epex("27/10/2024", []),
    nord_pool(),
    rows("H,Local Time,Regulation Capacity Clearing Price", "D,11/03/2024 {h:02}:05:01,{p}"),
]
CASE = case_text(
    [0, (20, {4: 3}), 150, 5],
    [(1, 2, 0.1, 0, {8: 1.05, 9: 2}), (1, 3, 0.1, 80), (2, 3, 0.1, 0), (3, 4, 0.2, 50, {2: 0.05})],
    [(1, 0, 300, [0.01, 10, 1]), (2, 10, 300, {0: 0, 100: 3000, 300: 9900}), (4, -20, 0, 40)],
)
SCENARIOS = [re.sub(r"(?m)\s*#.*$", "", tradeday.example(name)) for name in ("demo", "chp", "ieee13-2pm", "coupled")]
RULE_SETS = [re.sub(r"(?m)\s*#.*$", "", tradeday.rule_set_text(name)) for name in tradeday.rule_sets()]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


@pytest.mark.parametrize("text", PRICE_FILES, ids=range(len(PRICE_FILES)))
def test_the_undamaged_price_files_are_read(path, text):
    path.write_text(text)
    assert {series["intervals"] for series in tradeday.check_prices(path, timezone="America/Chicago")["series"]} == {6}


@given(
    st.sampled_from(PRICE_FILES + REPORTS),
    edits,
    st.sampled_from(["utf-8", "utf-8", "utf-16", "zip"]),
    st.integers(0, 9999),
)
def test_a_damaged_price_file_is_read_or_refused(path, text, changes, form, place):
    data = damaged(text, changes).encode("utf-8" if form == "zip" else form)
    if form == "zip":
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("prices"), data, zipfile.ZIP_DEFLATED)
        data = bytearray(packed.getvalue())
        data[place * 7919 % len(data)] ^= place % 256
    path.write_bytes(data)
    with suppress(tradeday.InputError):
        checked = tradeday.check_prices(path, timezone="America/Chicago" if place % 4 else None)
        assert json.loads(json.dumps(checked, allow_nan=False))["series"]


@pytest.mark.parametrize("kind", OWN_FILES)
@given(changes=edits)
def test_a_damaged_file_of_an_assets_own_is_read_or_refused(path, kind, changes):
    read, header, cells = OWN_FILES[kind]
    path.write_text(damaged(written(header, cells), changes), "utf-8")
    with suppress(tradeday.InputError):
        json.dumps(read(path), allow_nan=False)


@given(st.sampled_from(list(published.EVERY.values())), edits)
def test_a_damaged_file_of_a_publishers_series_is_read_or_refused(path, text, changes):
    path.write_text(damaged(text, changes), "utf-8")
    with suppress(tradeday.InputError):
        for found in series_tables(path):
            assert not found.column or not (found.table.cells[found.column].abs() == float("inf")).any()


@pytest.mark.parametrize("kind", unit_files.SAMPLES)
@given(changes=edits)
def test_a_damaged_file_of_an_operators_units_is_read_or_refused(path, kind, changes):
    text, names = unit_files.SAMPLES[kind]
    path.write_text(damaged(text, changes), "utf-8")
    with suppress(tradeday.InputError):
        json.dumps(unit_files.records(path, names), allow_nan=False)
    with suppress(tradeday.InputError):
        json.dumps(tradeday.check_prices(path), allow_nan=False)


@given(st.sampled_from(RULE_SETS), edits)
def test_a_damaged_rule_set_is_played_or_refused(path, text, changes):
    path.write_text(damaged(text, changes), "utf-8")
    with suppress(tradeday.InputError):
        assert build_setup(tradeday.load_scenario("demo", {"market.rules": path})).days


@given(st.sampled_from(SCENARIOS), edits)
def test_a_damaged_scenario_is_built_or_refused(path, text, changes):
    path.write_text(damaged(text, changes), "utf-8")
    with suppress(tradeday.InputError):
        assert build_setup(tradeday.load_scenario(path)).days


@given(st.sampled_from([CASE, CASE + CONVERSIONS]), edits)
def test_a_damaged_matpower_case_is_cleared_or_refused(path, text, changes):
    path.write_text(damaged(text, changes), "utf-8")
    with suppress(tradeday.InputError):
        assert json.loads(json.dumps(tradeday.clear(path).summary, allow_nan=False))["lmp"]
