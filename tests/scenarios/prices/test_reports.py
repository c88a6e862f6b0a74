"""The reports of publishers whose clock, currency and rule set only their layout tells."""

import csv
from datetime import date, timedelta
from functools import partial

import numpy as np
import pytest

from markets.errors import InputError
from tests.scenarios.prices import reports
from tests.scenarios.prices.helpers import (
    CENTRAL,
    EASTERN,
    EUROPE,
    EUROPEAN_DAYS,
    LONG,
    SHORT,
    US_DAYS,
    assert_counts_up,
    intervals,
    read,
    workbook,
)
from tests.scenarios.prices.oasis_mock import zipped
from tests.scenarios.prices.reports import BRISBANE, EST, LONDON, MADRID

JUNE = date(2024, 6, 5)
# By zone: the days on which clocks change there or next door, the currency and the rule set.
MARKETS = {
    BRISBANE: ((date(2024, 4, 7), date(2024, 10, 6)), "AUD", "nem"),
    EST: (US_DAYS, "USD", "generic"),
    EASTERN: (US_DAYS, "USD", "generic"),
    CENTRAL: (US_DAYS, "USD", "generic"),
    MADRID: (EUROPEAN_DAYS, "EUR", "generic"),
    LONDON: (EUROPEAN_DAYS, "GBP", "generic"),
    EUROPE: (EUROPEAN_DAYS, "EUR", "generic"),
}
REPORTS = {
    "aemo monthly": (reports.aemo_monthly, BRISBANE, 5, "RTD", "VIC1"),
    "aemo half hours": (partial(reports.aemo_monthly, minutes=30), BRISBANE, 30, "FMM", "VIC1"),
    "aemo report": (reports.aemo_report, BRISBANE, 5, "RTD", "VIC1"),
    "miso daily": (reports.miso_daily, EST, 60, "IFM", "A.HUB"),
    "miso final": (partial(reports.miso_daily, title="Real Time Market LMPs"), EST, 60, "FMM", "A.HUB"),
    "miso quarterly": (reports.miso_quarterly, EST, 60, "FMM", "A.HUB"),
    "miso five minutes": (reports.miso_five_minutes, EST, 5, "RTD", "A.HUB"),
    "isone hourly": (reports.isone_hourly, EASTERN, 60, "IFM", ".H.INTERNAL_HUB"),
    "isone five minutes": (reports.isone_five_minutes, EASTERN, 5, "RTD", ".H.INTERNAL_HUB"),
    "spp hourly": (reports.spp_intervals, CENTRAL, 60, "IFM", "HUB"),
    "spp five minutes": (partial(reports.spp_intervals, minutes=5), CENTRAL, 5, "RTD", "HUB"),
    "spp monthly": (reports.spp_monthly, CENTRAL, 60, "IFM", "HUB"),
    "omie across": (reports.omie_across, MADRID, 60, "IFM", "Spain"),
    "omie cents": (partial(reports.omie_across, unit="Cent/kWh", scale=0.1), MADRID, 60, "IFM", "Spain"),
    "omie quarters": (partial(reports.omie_across, minutes=15), MADRID, 15, "IFM", "Spain"),
    "omie down": (reports.omie_down, MADRID, 15, "IFM", "Spain"),
    "omie marginal": (reports.omie_marginal, MADRID, 60, "IFM", "Spain"),
    "omie marginal quarters": (partial(reports.omie_marginal, minutes=15), MADRID, 15, "IFM", "Spain"),
    "elexon system": (reports.elexon_system, LONDON, 30, "FMM", None),
    "elexon index": (reports.elexon_index, LONDON, 30, "FMM", None),
    "elexon old": (reports.elexon_old, LONDON, 30, "FMM", "APXMIDP"),
    "nyiso rtc": (reports.nyiso_rtc, EASTERN, 15, "FMM", "WEST"),
    "entsoe xml": (reports.entsoe_xml, EUROPE, 60, "IFM", "DE-LU"),
}


@pytest.mark.parametrize("name", REPORTS)
def test_a_report_is_read_on_its_own_clock_without_any_flag(saved, name):
    lines, zone, minutes, market, node = REPORTS[name]
    days, currency, rules = MARKETS[zone]
    # 5 June could be 6 May.
    for day in (*days, JUNE):
        prices = read(saved(lines(day)))
        assert_counts_up(prices, day, zone, minutes, market, node)
        assert (prices.currency, prices.rules) == (currency, "nyiso" if "nyiso" in name else rules)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in REPORTS if "xml" not in name])
def test_a_report_that_a_spreadsheet_saved_again_reads_the_same(saved, name):
    lines, zone, minutes, market, node = REPORTS[name]
    rows = list(csv.reader(lines(JUNE), delimiter=";" if "omie" in name else ","))
    padded = ["\t".join([*row, *[""] * (max(map(len, rows)) - len(row))]) for row in rows]
    for content in (workbook(Sheet1=rows), "\r\n".join(padded).encode("utf-16")):
        assert_counts_up(read(saved(content)), JUNE, zone, minutes, market, node)


def test_aemos_reports_of_one_interval_join_and_name_what_is_not_used(saved):
    files = {f"{n}.zip": zipped({"a.CSV": "\n".join(reports.aemo_report(JUNE, slice(n, n + 1)))}) for n in range(3)}
    prices = read(saved(zipped(files)))
    columns = prices.at("VIC1")["RTD"].columns
    assert (list(columns["lmp"]), list(columns["reg_up"])) == ([0.5, 1.5, 2.5], [7] * 3)
    for words in ("'RAISE6SECRRP' is not used", "'DISPATCH CASE_SOLUTION'", "intervention runs"):
        assert sum(words in note for note in prices.notes) == 1


def test_aemos_half_hours_do_not_become_five_minute_prices_that_are_known_early(saved):
    last = date(2021, 9, 30)
    prices = read(saved([*reports.aemo_monthly(last, 30), *reports.aemo_monthly(last + timedelta(days=1))[1:]]))
    assert_counts_up(prices, last, BRISBANE, 30, "FMM")
    assert_counts_up(prices, last + timedelta(days=1), BRISBANE, 5, "RTD")


def test_naming_a_publishers_column_keeps_its_clock_currency_and_rule_set(saved):
    prices = read(saved(reports.aemo_monthly(JUNE)), price_column="RRP")
    assert_counts_up(prices, JUNE, BRISBANE, 5, "RTD", "VIC1")
    assert (prices.currency, prices.rules) == ("AUD", "nem")


def test_misos_and_spps_ancillary_prices_reach_the_node(saved):
    columns = read(saved(reports.miso_daily(JUNE)), saved(reports.miso_ancillary(JUNE), "b.csv")).series[0].columns
    assert (set(columns["regulation"]), set(columns["spin"])) == ({9}, {4})
    ends = [line.split(",HUB")[0] for line in reports.spp_intervals(JUNE)[1:]]
    reserves = [f"{end},{zone},{price},2,3" for end in ends for zone, price in (("1", 5), ("SPP", 6))]
    header = "Interval,GMTIntervalEnd,Reserve Zone,RegUP,RegDN,RampUP"
    files = saved(reports.spp_intervals(JUNE)), saved([header, *reserves], "DA-MCP.csv")
    assert [set(read(*files, region=zone).series[0].columns["reg_up"]) for zone in (None, "1")] == [{6}, {5}]


def test_spps_file_of_one_interval_on_the_hour_is_real_time_by_its_name(saved):
    header, *rows = reports.spp_intervals(JUNE, 5)
    (series,) = read(saved([header, rows[11]], "RTBM-LMP-SL-202406050100.csv")).series
    assert (series.market, series.window.start_s) == ("RTD", intervals(JUNE, CENTRAL, 5)[11][0].timestamp())


def test_iso_new_englands_workbook_has_a_sheet_for_each_zone_and_a_placeholder_hour(saved):
    header = ["Date", "Hr_End", "DA_Demand", "DA_LMP", "DA_EC", "RT_LMP"]
    rows = [[SHORT, f"{hour:02}", 900, price, 1, price] for hour, price in enumerate([0.5, 99, *np.arange(1.5, 23)], 1)]
    prices = read(saved(workbook(Notes=[["About"], ["these data"]], ME=[header, *rows], VT=[header, *rows])))
    assert prices.nodes == ["ME", "VT"]
    for market in ("IFM", "FMM"):
        assert_counts_up(prices, SHORT, EASTERN, 60, market, "ME")


def test_omie_gives_portugal_first(saved):
    assert set(read(saved(reports.omie_marginal(JUNE))).at("Portugal")["IFM"].columns["lmp"]) == {7}


def test_of_nyisos_versions_the_last_is_used(saved):
    header, first, *rows = reports.nyiso_rtc(JUNE)
    lines = [header, first.replace("1.1,1", "1.1,2"), first.replace("0.5", "99"), *rows]
    assert_counts_up(read(saved(lines)), JUNE, EASTERN, 15, "FMM")


def test_nyisos_custom_real_time_ancillary_report(saved):
    header = "RTD End Time Stamp,Zone Name,RTD 10 Min Sync,RTD 10 Min Non Sync,RTD 30 Min Non Sync,RTD Regulation"
    rows = [f"{end:%Y/%m/%d %T},WEST,4,3,2,10" for _, end, _ in intervals(JUNE, EASTERN, 5)]
    prices = read(saved([header, *rows]), saved(reports.nyiso_rtc(JUNE), "rtc.csv"))
    assert any("cannot be traded without RTD energy prices" in note for note in prices.notes)
    found = {name: set(values) for name, values in prices.at("WEST")["RTD"].columns.items()}
    assert found == {"reg_up": {5}, "reg_down": {5}, "spin": {4}, "non_spin": {3}}
    assert any("'RTD 30 Min Non Sync' is not used" in note for note in prices.notes)


def test_ercots_real_time_clearing_prices_and_ecrs(saved):
    kinds = {"REGUP": "reg_up", "REGDN": "reg_down", "RRS": "spin", "ECRS": "ecrs", "NSPIN": "non_spin"}
    quarters = ["DeliveryDate,DeliveryHour,DeliveryInterval,RepeatedHourFlag,ASType,MCPC"] + [
        f"{at:%m/%d/%Y},{at.hour + 1},{at.minute // 15 + 1},{'NY'[at.fold]},{kind},{price + n}"
        for at, _, price in intervals(LONG, CENTRAL, 15)
        for n, kind in enumerate(kinds)
    ]
    runs = ["SCEDTimestamp,RepeatedHourFlag,ASType,CappedMCPC,UncappedMCPC"] + [
        f"{at:%m/%d/%Y %H:%M}:15,{'NY'[at.fold]},{kind},{price + n},9999"
        for at, _, price in intervals(LONG, CENTRAL, 5)
        for n, kind in enumerate(kinds)
    ]
    found = read(saved(quarters), saved(runs, "sced.csv")).at("SYSTEM")
    for n, name in enumerate(kinds.values()):
        np.testing.assert_array_equal(found["FMM"].columns[name], np.arange(100) + 0.5 + n)
        # The run before still holds for an interval's first 15 seconds.
        np.testing.assert_allclose(found["RTD"].columns[name][1:], np.arange(1, 300) + 0.5 + n - 15 / 300)


@pytest.mark.parametrize(("curve", "filled"), [("A03", [5, 5, 8, 8]), ("A01", [5, np.nan, 8])])
def test_entsoes_left_out_points_repeat_the_one_before_unless_all_should_be_there(saved, curve, filled):
    series = reports.entsoe_series(JUNE, {1: 5, 3: 8}, more=f"<curveType>{curve}</curveType>")
    lmp = read(saved(reports.entsoe_document(series))).series[0].columns["lmp"]
    np.testing.assert_array_equal(lmp[:4], filled)
    assert len(lmp) == (24 if curve == "A03" else 3)


def test_entsoes_other_auctions_do_not_mix_with_the_day_ahead_one(saved):
    intraday = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
    auctions = [reports.entsoe_series(JUNE, *one) for one in (({1: 5},), ({1: 6}, 15), ({1: 7}, 15, intraday))]
    prices = read(saved(reports.entsoe_document(*auctions)))
    assert {one.node: set(one.columns["lmp"]) for one in prices.series} == {"DE-LU": {5}, "DE-LU sequence 2": {6}}
    assert any("intraday" in note for note in prices.notes)


CENTURY = [line.replace("<end>2024", "<end>2124") for line in reports.entsoe_xml(JUNE)]
NOTHING = (
    "<Acknowledgement_MarketDocument><Reason><text>No matching data</text></Reason></Acknowledgement_MarketDocument>"
)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (CENTURY, "limit of 500,000 intervals"),
        ([NOTHING], "No matching data"),
        (["I,P5MIN,REGIONSOLUTION,9,RUN_DATETIME,REGIONID,RRP", "D,P5MIN,X,9,2024/06/05 00:05:00,SA1,5"], "forecasts"),
        (reports.aemo_report(JUNE)[:3], "without regional prices"),
        (["MARGINALPIBC;", *reports.omie_marginal(JUNE)[1:]], "intraday"),
        (["Interval,GMTIntervalEnd,MTLF", "06/05/2024 01:00:00,06/05/2024 06:00:00,30000"], "without LMPs"),
        ([*reports.elexon_system(JUNE), "05/06/2024,49,1,1,1"], "row 50.* not one of that day's 48 periods"),
    ],
)
def test_a_report_that_holds_no_settled_prices_says_what_it_is(saved, lines, words):
    with pytest.raises(InputError, match=words):
        read(saved(lines))
