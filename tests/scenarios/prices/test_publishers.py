"""Each publisher's layouts, with invented prices, on the days that clocks change."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from markets.errors import InputError
from tests.scenarios.prices.helpers import (
    CENTRAL,
    EASTERN,
    EUROPE,
    EUROPEAN_DAYS,
    LONG,
    PACIFIC,
    US_DAYS,
    assert_counts_up,
    intervals,
    read,
    workbook,
)
from tests.scenarios.prices.oasis_mock import NODE, error_xml, report_csv, utc, zipped

us_days = pytest.mark.parametrize("day", US_DAYS)
NYISO = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)","Marginal Cost Congestion ($/MWH"'
JUNE = utc(2024, 6, 1, 7), utc(2024, 6, 2, 7)


@pytest.mark.parametrize(
    ("report", "market", "count", "first"),
    [("PRC_LMP", "IFM", 25, 107), ("PRC_RTPD_LMP", "FMM", 100, 207), ("PRC_INTVL_LMP", "RTD", 300, 307)],
)
def test_oasis_zip_with_a_file_for_each_component(saved, report, market, count, first):
    day = utc(2024, 11, 3, 7), utc(2024, 11, 4, 8)
    files = {f"{kind}.csv": report_csv(report, *day, components=[kind]) for kind in ("MCC", "LMP", "MCE")}
    columns = read(saved(zipped(files), "a.zip")).at(NODE)[market].columns
    assert (len(columns["lmp"]), columns["lmp"][0]) == (count, first)
    np.testing.assert_array_equal(columns["lmp"], columns["energy"] + columns["congestion"])


def test_oasis_components_without_the_total_are_refused(saved):
    with pytest.raises(InputError, match="not the LMP itself"):
        read(saved(report_csv("PRC_LMP", *JUNE, components=["MCC"])))


@us_days
def test_oasis_xml(saved, day):
    data = "".join(
        f"<REPORT_DATA><DATA_ITEM>LMP_PRC</DATA_ITEM><RESOURCE_NAME>N</RESOURCE_NAME><VALUE>{price}</VALUE>"
        f"<INTERVAL_START_GMT>{start.tz_convert('UTC').isoformat()}</INTERVAL_START_GMT>"
        f"<INTERVAL_END_GMT>{end.tz_convert('UTC').isoformat()}</INTERVAL_END_GMT></REPORT_DATA>"
        for start, end, price in intervals(day, PACIFIC, 5)
    )
    item = f"<REPORT_ITEM><REPORT_HEADER><MKT_TYPE>RTM</MKT_TYPE></REPORT_HEADER>{data}</REPORT_ITEM>"
    assert_counts_up(read(saved(f'<OASISReport xmlns="urn:v9">{item}</OASISReport>', "a.xml")), day, PACIFIC, 5, "RTD")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (error_xml(1000, "No data returned"), "OASIS error reply .1000: No data returned"),
        ("INTERVAL_START_GMT,XML_DATA_ITEM,PRC_SHADOW\n2024-01-01T08:00Z,PRC_SHADOW,1\n", "shadow prices"),
        (report_csv("PRC_LMP", *JUNE).replace("DAM", "RUC"), "'RUC' is not a market"),
        ("<html><body>Sign in</body></html>", "not an OASIS report"),
        ("<OASISReport><a>", "not well-formed"),
        ("<OASISReport>" + "<a>" * 100, "limit of 32 levels"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><OASISReport>&b;</OASISReport>', "entities"),
        ("UTC Timestamp (Interval Ending),Load (MW)\n2024-01-01 09:00:00,5\n", "EIA file without LMP"),
        ("datetime_beginning_utc,mw\n1/1/2025 5:00:00 AM,5\n", "PJM feed without LMPs"),
        ("MTU (CET),Actual Total Load [MW]\n01.01.2021 00:00 - 01.01.2021 01:00,5\n", "without day-ahead prices"),
    ],
    ids=range(10),
)
def test_a_file_without_prices_is_refused_as_what_it_is(saved, content, words):
    with pytest.raises(InputError, match=rf"prices\.csv.*{words}"):
        read(saved(content))


def test_hasp_is_read_with_a_warning_and_gives_way_to_fmm(saved):
    fmm = report_csv("PRC_RTPD_LMP", *JUNE)
    hasp = saved(fmm.replace("RTPD", "HASP").replace("LMP_PRC,2", "LMP_PRC,9"), "hasp.csv")
    assert "advisory" in read(hasp).notes[0]
    assert read(hasp).at(NODE)["FMM"].columns["lmp"][0] == 907
    assert read(hasp, saved(fmm)).at(NODE)["FMM"].columns["lmp"][0] == 207


@pytest.mark.parametrize(
    ("node", "region", "total"),
    [(NODE, None, 15), ("DLAP_PGAE-APND", None, 51), ("X_7_N001", "sp26", 15), ("X_7_N001", "np26-intertie", 17)],
)
def test_ancillary_prices_are_summed_over_the_regions_of_the_node(saved, node, region, total):
    reports = ("PRC_LMP", "PRC_RTPD_LMP", "PRC_AS", "PRC_INTVL_AS")
    prices = read(*(saved(report_csv(name, *JUNE, node, ("SR", "RMU")), name) for name in reports), region=region)
    assert prices.nodes == [node]
    for series in prices.at(node).values():
        assert (set(series.columns["spin"]), set(series.columns["mileage_up"])) == ({total}, {1})


def test_a_region_that_one_market_lacks_is_named(saved):
    files = [saved(report_csv(name, *JUNE), name) for name in ("PRC_LMP", "PRC_RTPD_LMP", "PRC_AS")]
    lines = [line for line in report_csv("PRC_INTVL_AS", *JUNE).splitlines() if "AS_SP26," not in line]
    lacking = [note for note in read(*files, saved(lines)).notes if "lack" in note]
    assert lacking == ["The files lack AS_SP26 for FMM reg_up, so that price may be too low."]


def test_a_regions_missing_row_is_a_gap_and_not_a_zero(saved):
    lines = report_csv("PRC_AS", *JUNE).splitlines()
    lines = [line for line in lines if not (line.startswith("2024-06-01T09") and "AS_SP26," in line)]
    prices = read(saved(lines), saved(report_csv("PRC_LMP", *JUNE), "lmp.csv"))
    np.testing.assert_array_equal(prices.at(NODE)["IFM"].columns["reg_up"][:4], [15, 15, np.nan, 15])


@us_days
@pytest.mark.parametrize(
    ("title", "minutes", "market"),
    [("Hourly Day-Ahead", 60, "IFM"), ("Hourly Real-Time", 60, "FMM"), ("5-Minute Real-Time", 5, "RTD")],
)
def test_eia_stamps_end_their_intervals(saved, day, title, minutes, market):
    lines = [f"ERCOT {title} Locational Marginal Prices ($/megawatt) for Hubs", "Source: EIA collected from ERCOT"]
    lines += [
        "UTC Timestamp (Interval Ending),Local Timestamp Central Time (Interval Beginning),Hub average LMP,West LMP"
    ]
    lines += [f"{b.tz_convert('UTC'):%F %T},{a:%F %T},{price},1" for a, b, price in intervals(day, CENTRAL, minutes)]
    assert_counts_up(read(saved(lines)), day, CENTRAL, minutes, market, "Hub average")


@us_days
@pytest.mark.parametrize(("name", "market"), [("20240101damlbmp_zone.csv", "IFM"), ("20240101rtlbmp_zone.csv", "FMM")])
def test_nyiso_hourly_files_differ_only_in_name(saved, day, name, market):
    rows = [f'"{a:%m/%d/%Y %H:%M}","{zone}",1,{price},1,-2' for a, _, price in intervals(day, EASTERN) for zone in "AB"]
    prices = read(saved([NYISO, *rows], name))
    assert_counts_up(prices, day, EASTERN, 60, market, "B")
    assert set(prices.at("B")[market].columns["congestion"]) == {2}


@us_days
def test_nyiso_real_time_stamps_end_their_intervals(saved, day):
    rows = [f"{end:%m/%d/%Y %T},{zone},1,{price},0,0" for _, end, price in intervals(day, EASTERN, 5) for zone in "AB"]
    assert_counts_up(read(saved([NYISO, *rows])), day, EASTERN, 5, "RTD", "A")


def test_a_publishers_date_order_is_doubted_where_it_scatters_the_days(saved):
    day = date(2024, 6, 1)
    path = saved([NYISO, *(f"{a:%d/%m/%Y %H:%M},A,1,{price},0,0" for a, _, price in intervals(day, EASTERN, days=2))])
    with pytest.raises(InputError, match="--date-order"):
        read(path)
    assert_counts_up(read(path, date_order="dmy"), day, EASTERN, days=2)


def test_nyiso_uneven_runs_are_weighted_by_time_and_a_missing_one_is_a_gap(saved):
    runs = {"00:05:00": 10, "00:06:00": 100, "00:10:00": 20, "00:12:30": 30, "00:20:00": 50, "00:30:00": 60}
    prices = read(saved([NYISO, *(f"06/01/2024 {end},A,1,{price},0,0" for end, price in runs.items())]))
    expected = [10, (100 + 4 * 20) / 5, (30 + 50) / 2, 50, np.nan, 60]
    np.testing.assert_allclose(prices.at("A")["RTD"].columns["lmp"], expected)


def test_nyiso_extra_run_in_the_second_pass_of_the_repeated_hour(saved):
    rows = [f"{end:%m/%d/%Y %T},A,1,10,0,0" for _, end, _ in intervals(LONG, EASTERN, 5)]
    rows.insert(26, "11/03/2024 01:11:00,A,1,60,0,0")
    prices = read(saved([NYISO, *rows])).at("A")["RTD"].columns["lmp"]
    np.testing.assert_allclose(prices, [10] * 26 + [20] + [10] * 273)


def test_nyiso_regulation_is_paid_once_for_both_directions(saved):
    hours = intervals(LONG, EASTERN)
    header = "Time Stamp,Time Zone,Name,10 Min Spinning Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)"
    rows = [f"{a:%m/%d/%Y %H:%M},{a:%Z},{zone},{price},8" for a, _, price in hours[::-1] for zone in ("WEST", "NORTH")]
    ancillary = saved([header, *rows], "damasp.csv")
    energy = saved([NYISO, *(f"{a:%m/%d/%Y %H:%M},{name},1,5,0,0" for a, *_ in hours for name in ("WEST", "PLANT"))])
    west = read(ancillary, energy).at("WEST")["IFM"].columns
    assert set(west["reg_up"] + west["reg_down"]) == {8}
    assert list(west["spin"]) == [price for *_, price in hours]
    assert "--region" in read(ancillary, energy).unplaced["PLANT"]
    assert "spin" in read(ancillary, energy, region="west").at("PLANT")["IFM"].columns


def ercot_times(day, minutes):
    for start, _, price in intervals(day, CENTRAL, minutes):
        repeated = "Y" if day == LONG and start.hour == 1 and not start.dst() else "N"
        yield f"{start:%m/%d/%Y}", start.hour + 1, start.minute // 15 + 1, repeated, price


@us_days
def test_ercot_day_ahead_report_with_its_ancillary_prices(saved, day):
    hours = [(f"{when},{hour:02}:00", flag, price) for when, hour, _, flag, price in ercot_times(day, 60)][::-1]
    energy = ["DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"]
    energy += [f"{when},HB_WEST, {price},{flag}" for when, flag, price in hours]
    reserves = ["DeliveryDate,HourEnding,AncillaryType,MCPC,DSTFlag"]
    reserves += [f"{when},{kind},{price},{flag}" for when, flag, price in hours for kind in ("REGDN", "RRS", "ECRS")]
    prices = read(saved(energy), saved(reserves, "as.csv"))
    assert_counts_up(prices, day, CENTRAL)
    columns = prices.at("HB_WEST")["IFM"].columns
    assert list(columns) == ["lmp", "reg_down", "spin", "ecrs"]
    np.testing.assert_array_equal(columns["spin"], columns["lmp"])


@us_days
def test_ercot_real_time_workbook_keeps_a_zones_two_prices_apart(saved, day):
    header = ["Delivery Date", "Delivery Hour", "Delivery Interval", "Repeated Hour Flag"]
    header += ["Settlement Point Name", "Settlement Point Type", "Settlement Point Price"]
    kinds = {"LZ": 0, "LZEW": 1}
    rows = [
        [*when, "LZ_AEN", kind, price + more] for *when, price in ercot_times(day, 15) for kind, more in kinds.items()
    ]
    book = workbook(
        Jan=[header, *rows[:50]], Feb=[header, *rows[50:]], Mar=[header], Notes=[["Source", "ERCOT"], ["a", "b"]]
    )
    prices = read(saved(zipped({"year.xlsx": book}), "year.zip"))
    assert prices.nodes == ["LZ_AEN", "LZ_AEN_EW"]
    assert_counts_up(prices, day, CENTRAL, 15, "FMM", "LZ_AEN")


def test_ercot_files_of_one_interval_each_merge(saved):
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag"
    rows = [f"{when},{hour},{n},A,{price},{flag}" for when, hour, n, flag, price in ercot_times(LONG, 15)][:14]
    files = {f"{n}.zip": zipped({"a.csv": f"{header}\n{row}\n"}) for n, row in enumerate(rows)}
    assert list(read(saved(zipped(files), "day.zip")).at("A")["FMM"].columns["lmp"]) == [n + 0.5 for n in range(14)]


def test_ercot_sced_prices_hold_until_the_next_run(saved):
    runs = {"00:00:15": 10, "00:05:30": 20, "00:10:00": 40}
    header = "SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP"
    files = [saved([header, f"06/01/2024 {at},N,A,{price}"], f"{price}.csv") for at, price in runs.items()]
    np.testing.assert_allclose(read(*files).at("A")["RTD"].columns["lmp"], [10, 0.1 * 10 + 0.9 * 20, 40])


@us_days
@pytest.mark.parametrize(("suffix", "minutes", "market"), [("da", 60, "IFM"), ("rt", 60, "FMM"), ("rt", 5, "RTD")])
@pytest.mark.parametrize(("clock", "zone"), [("utc", "UTC"), ("ept", EASTERN)])
def test_pjm_drops_superseded_rows_and_parts_buses_of_one_name(saved, day, suffix, minutes, market, clock, zone):
    lines = [f"datetime_beginning_{clock},pnode_id,pnode_name,total_lmp_{suffix},row_is_current"]
    for start, _, price in intervals(day, EASTERN, minutes):
        stamp = f"{start.tz_convert(zone):%m/%d/%Y %I:%M:%S %p}"
        lines += [f"{stamp},7,BUS,999,False", f"{stamp},7,BUS,{price},True", f"{stamp},8,BUS,1,True"]
    assert_counts_up(read(saved(lines)), day, EASTERN, minutes, market, "BUS #7")


@pytest.mark.parametrize("day", EUROPEAN_DAYS)
@pytest.mark.parametrize("minutes", [60, 15])
def test_entsoe_older_export_has_blank_rows_for_the_skipped_hour(saved, day, minutes):
    step = timedelta(minutes=minutes)
    rows = [(start.tz_localize(None), price) for start, _, price in intervals(day, EUROPE, minutes)]
    if day.month == 3:
        rows += [(pd.Timestamp(day) + timedelta(hours=2) + n * step, "") for n in range(60 // minutes)]
    lines = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"']
    lines += [f'"{at:%d.%m.%Y %H:%M} - {at + step:%d.%m.%Y %H:%M}","{price}","EUR"' for at, price in rows]
    prices = read(saved(lines))
    assert_counts_up(prices, day, EUROPE, minutes, node="DE-LU")
    assert prices.currency == "EUR"


@pytest.mark.parametrize("day", EUROPEAN_DAYS)
@pytest.mark.parametrize("clock", ["CET/CEST", "UTC"])
def test_entsoe_newer_export_labels_the_changing_hour(saved, day, clock):
    def stamp(at):
        if clock == "UTC":
            return f"{at.tz_convert('UTC'):%d/%m/%Y %T}"
        return f"{at:%d/%m/%Y %T}" + (f" ({at:%Z})" if at.hour == 2 or f"{at:%H%M}" == "0300" else "")

    lines = [
        f"MTU ({clock}),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period ({clock}),Intraday Price (EUR/MWh)"
    ]
    for start, end, price in intervals(day, EUROPE, 15):
        lines += [f"{stamp(start)} - {stamp(end)},BZN|AT,Sequence Sequence {n},{price * n},," for n in (1, 2)]
    prices = read(saved(lines))
    assert prices.nodes == ["AT", "AT sequence 2"]
    assert_counts_up(prices, day, EUROPE, 15, node="AT")


def test_entsoe_hourly_prices_are_repeated_where_quarter_hours_follow(saved):
    lines = ["DateTime\tResolutionCode\tMapCode\tPrice\tCurrency"]
    lines += ["2025-09-30 21:00:00.000\tPT60M\tFR\t7\tEUR", "2025-09-30 22:00:00.000\tPT15M\tFR\t9\tEUR"]
    prices = read(saved(lines))
    assert list(prices.at("FR")["IFM"].columns["lmp"]) == [7, 7, 7, 7, 9]
    assert "repeated every 15 minutes" in prices.notes[0]


@us_days
@pytest.mark.parametrize(
    ("zone", "label", "price", "minutes", "market"),
    [
        (CENTRAL, "REAL_TIME_15_MIN", "SPP", 15, "FMM"),
        (EASTERN, "REAL_TIME_5_MIN", "LMP", 5, "RTD"),
        (EASTERN, "DAY_AHEAD_HOURLY_EX_POST", "LMP", 60, "IFM"),
    ],
)
def test_gridstatus_for_other_operators(saved, day, zone, label, price, minutes, market):
    lines = [f",Time,Interval Start,Interval End,Location,Location Type,Market,{price}"]
    lines += [
        f"{n},{a},{a},{b},HUB,Hub,{label},{value}" for n, (a, b, value) in enumerate(intervals(day, zone, minutes))
    ]
    prices = read(saved(lines))
    assert_counts_up(prices, day, zone, minutes, market)
    assert prices.rules != "caiso"


@pytest.mark.parametrize(("node", "zone"), [("N.Y.C.", EASTERN), ("HB_WEST", CENTRAL), ("A_7_N001", PACIFIC)])
def test_gridstatus_in_utc_takes_the_zone_of_a_known_node(saved, node, zone):
    lines = ["interval_start_utc,interval_end_utc,market,location,lmp"]
    for start, end, price in intervals(LONG, zone):
        lines += [f"{start.tz_convert('UTC'):%F %T},{end.tz_convert('UTC'):%F %T},DAY_AHEAD_HOURLY,{node},{price}"]
    assert_counts_up(read(saved(lines)), LONG, zone)


def test_gridstatus_ancillary_prices_attach_to_the_node(saved):
    lines = ["Interval Start,Interval End,Region,Market,Regulation Up,Spinning Reserves"]
    for start, end, _ in intervals(date(2024, 6, 1), PACIFIC):
        lines += [f"{start},{end},AS_CAISO_EXP,DAM,1,2", f"{start},{end},AS_SP26,DAM,4,0"]
    prices = read(saved(lines), saved(report_csv("PRC_LMP", *JUNE), "lmp.csv"))
    assert set(prices.at(NODE)["IFM"].columns["reg_up"]) == {5}
    assert "lack AS_CAISO, AS_SP26_EXP" in prices.notes[0]


def test_pjm_unverified_feed_is_read_by_its_five_minute_price_and_not_the_last_hours(saved):
    header = "datetime_beginning_utc,datetime_beginning_ept,name,type,five_min_rtlmp,hourly_lmp"
    rows = [f"{a.tz_convert('UTC'):%F %T},{a:%F %T},AECO,ZONE,{price},7" for a, _, price in intervals(LONG, EASTERN, 5)]
    assert_counts_up(read(saved([header, *rows])), LONG, EASTERN, 5, "RTD")


def test_ercot_price_corrections_give_the_corrected_price(saved):
    header = (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SPPOriginal,SPPCorrected,PriceCorrectionTime,DSTFlag"
    )
    rows = [
        f"{a:%m/%d/%Y},{a.hour + 1},{a.minute // 15 + 1},HB_WEST,HU,9,{price},11/05/2024 10:00:00,{'NY'[a.fold]}"
        for a, _, price in intervals(LONG, CENTRAL, 15)
    ]
    assert_counts_up(read(saved([header, *rows])), LONG, CENTRAL, 15, "FMM")
