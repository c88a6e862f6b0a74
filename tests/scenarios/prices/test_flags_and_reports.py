"""Flags that contradict a file, and reports that only look like prices."""

import pytest

from markets.errors import InputError
from tests.scenarios.prices.helpers import CENTRAL, LONG, assert_counts_up, intervals, read

HOURS = range(1, 25)


def stamped(header, edge, node="A"):
    rows = [f"{row[edge].isoformat()},{node},{row[2]}" for row in intervals(LONG, CENTRAL)]
    return [f"{header},node,price", *rows]


def ercot(columns, cells, hours=HOURS):
    return [f"DeliveryDate,DeliveryHour,{columns}", *(f"06/15/2024,{hour},{cells}" for hour in hours)]


DAY_AHEAD = ercot("SettlementPoint,SettlementPointPrice", "HB_NORTH,30")


def test_stamps_that_override_a_columns_name_say_so(saved):
    prices = read(saved(stamped("interval_start", 1)), stamps="end", timezone=CENTRAL)
    assert_counts_up(prices, LONG, CENTRAL)
    assert "although the table says that it is the start" in " ".join(prices.notes)


def test_stamps_that_one_file_needs_do_not_move_another(saved):
    files = saved(stamped("interval_start", 0), "a.csv"), saved(stamped("time", 1, "B"), "b.csv")
    prices = read(*files, stamps="end", timezone=CENTRAL)
    for node in "AB":
        assert_counts_up(prices, LONG, CENTRAL, node=node)
    assert "--stamps does not apply" in " ".join(prices.notes)


@pytest.mark.parametrize(
    ("keys", "flags"),
    [({"stamps": "start"}, ["--stamps"]), ({"file_market": "rt"}, ["--file-market"]), ({"file_market": "da"}, [])],
)
def test_a_flag_that_a_publishers_layout_outranks_is_named(saved, keys, flags):
    assert [note.split()[0] for note in read(saved(DAY_AHEAD), **keys).notes] == flags


@pytest.mark.parametrize("names", ["Interval Ending", "Delivery End"])
def test_a_row_of_units_may_begin_with_date(saved, names):
    header, *rows = stamped(names, 1)
    assert_counts_up(read(saved([header, "Date,text,$/MWh", *rows]), timezone=CENTRAL), LONG, CENTRAL, node="A")


@pytest.mark.parametrize(("name", "keys"), [("rtm_2024.csv", {}), ("north.csv", {"file_market": "rt"})])
def test_ercots_real_time_report_averaged_to_hours_is_not_day_ahead(saved, name, keys):
    lines = ercot("SettlementPointName,SettlementPointType,SettlementPointPrice", "HB_NORTH,HU,30")
    assert list(read(saved(lines, name), **keys).at("HB_NORTH")) == ["FMM"]


def test_ercots_corrected_ancillary_price_replaces_the_first(saved):
    first, corrected = ercot("ASType,MCPC", "REGUP,4"), ercot("ASType,MCPCOriginal,MCPCCorrected", "REGUP,4,7", [2])
    prices = read(saved(DAY_AHEAD), saved(first, "a.csv"), saved(corrected, "b.csv"), duplicates="last")
    assert prices.at("HB_NORTH")["IFM"].columns["reg_up"][:3].tolist() == [4, 7, 4]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (ercot("REGDN,REGUP,RRSPFR,NSPIN", "4100,5200,3000,9000"), "MW that were offered"),
        (["datetime_beginning_utc,pnode_name,itsced_lmp", "6/15/2024 5:00:00 AM,X,20"], "forecast prices"),
    ],
)
def test_offers_and_forecasts_are_not_taken_for_prices(saved, lines, words):
    with pytest.raises(InputError, match=words):
        read(saved(DAY_AHEAD), saved(lines, "other.csv"))
