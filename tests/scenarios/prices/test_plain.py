"""Plain tables: read right, or refused with the flag that settles them."""

from datetime import date, time, timedelta

import pandas as pd
import pytest

import tradeday
from markets.errors import InputError
from tests.scenarios.prices.helpers import (
    EUROPE,
    LONG,
    PACIFIC,
    SHORT,
    US_DAYS,
    assert_counts_up,
    intervals,
    read,
    workbook,
)

JUNE = date(2024, 6, 15)
HOURS = intervals(JUNE, PACIFIC)


def naive(day=JUNE, minutes=60, form="%F %H:%M"):
    return [f"{start:{form}},{price}" for start, _, price in intervals(day, PACIFIC, minutes)]


def clock_end(start, end):
    return start.tz_localize(None) + (end - start)


SPELLINGS = {
    "time,price": lambda a, b, n: f"{a:%F %H:%M}",
    "Timestamp (UTC),Price": lambda a, b, n: f"{a.tz_convert('UTC'):%F %T}",
    "epoch time,LMP": lambda a, b, n: f"{a.timestamp():.0f}",
    "when,value": lambda a, b, n: f'"{a:%b %d, %Y %I:%M %p %Z}"',
    "interval ending,$/MWh": lambda a, b, n: f"{b:%F %H:%M}",
    "period_end,lmp": lambda a, b, n: f"{clock_end(a, b):%F %H:%M}",
    "start,end,price": lambda a, b, n: f"{a:%F %H:%M},{b:%F %H:%M}",
    "Date,Time,Price": lambda a, b, n: f"{a:%F,%H:%M}",
    "Day,Time,Price": lambda a, b, n: f"{a:%F,%I:%M %p}",
    "Year,Month,Day,Hour,Minute,Price": lambda a, b, n: f"{a.year},{a.month},{a.day},{a.hour},{a.minute}",
    "Date,HE,Interval,Price": lambda a, b, n: f"{a:%F},{a.hour + 1},{a.minute // 15 + 1}",
    "Date,Hour Ending,Interval,Price": lambda a, b, n: f"{a:%F},{n // 4 + 1},{a.minute // 15 + 1}",
}


@pytest.mark.parametrize("day", US_DAYS)
@pytest.mark.parametrize("header", SPELLINGS)
def test_ways_to_write_the_time_agree_through_clock_changes(saved, day, header):
    rows = [f"{SPELLINGS[header](a, b, n)},{price}" for n, (a, b, price) in enumerate(intervals(day, PACIFIC, 15))]
    assert_counts_up(read(saved([header, *rows]), timezone=PACIFIC), day, PACIFIC, 15, "FMM")


@pytest.mark.parametrize(
    ("day", "hours", "keys"),
    [
        (SHORT, [1, 2, *range(4, 25)], {}),
        (SHORT, [1, *range(3, 25)], {}),
        (SHORT, range(1, 24), {}),
        (LONG, range(1, 26), {}),
        (LONG, [1, 2, 2, *range(3, 25)], {}),
        (LONG, [1, 2, "2*", *range(3, 25)], {}),
        (LONG, [1, 2, 25, *range(3, 25)], {}),
        (LONG, [f"HE{hour:02}" for hour in (1, 2, 25, *range(3, 25))], {"hour_25": "repeated"}),
        (JUNE, [f"{hour}:00" for hour in range(1, 25)], {}),
        (JUNE, [f"{hour % 24}:00" for hour in range(1, 25)], {}),
    ],
)
def test_ways_to_number_hour_endings_agree(saved, day, hours, keys):
    rows = [f"{day},{hour},{n + 0.5}" for n, hour in enumerate(hours)]
    rows = sorted(rows) if keys else rows
    assert_counts_up(read(saved(["Date,Hour Ending,Price", *rows]), timezone=PACIFIC, **keys), day, PACIFIC)


@pytest.mark.parametrize("arrange", [lambda rows: rows[::-1], lambda rows: rows * 2, lambda rows: sorted(rows * 2)])
def test_reversed_and_repeated_rows_keep_the_repeated_hour_right(saved, arrange):
    assert_counts_up(read(saved(["time,price", *arrange(naive(LONG))]), timezone=PACIFIC), LONG, PACIFIC)


def test_a_repeated_hour_is_two_hours_at_one_price_and_one_hour_if_given_once(saved):
    rows = [f"{start:%F %H:%M},5" for start, *_ in intervals(LONG, PACIFIC)]
    for given, gaps in ((rows, 0), (sorted(set(rows)), 1), (sorted(set(rows)) * 2, 1)):
        assert tradeday.check_prices(saved(["time,price", *given]), timezone=PACIFIC)["series"][0]["gaps"] == gaps


@pytest.mark.parametrize("meaning", ["repeated", "last"])
def test_hour_25_added_to_the_date_is_put_back(saved, meaning):
    prices = [price for *_, price in intervals(LONG, PACIFIC, days=2)]
    prices.insert(24, prices.pop(2 if meaning == "repeated" else 24))
    hours = [*range(25), *range(24, 48)]
    rows = [f"{pd.Timestamp(LONG) + timedelta(hours=hour)},{price}" for hour, price in zip(hours, prices, strict=True)]
    path = saved(["time,price", *rows])
    with pytest.raises(InputError, match="--hour-25"):
        read(path, timezone=PACIFIC)
    assert_counts_up(read(path, timezone=PACIFIC, hour_25=meaning), LONG, PACIFIC, days=2)


JANUARY = date(2024, 1, 2)
AMBIGUOUS = {
    "timezone": (["time,price", *naive()], PACIFIC, JUNE),
    "date_order": (["time,price", *naive(JANUARY, form="%d/%m/%Y %H:%M")], "dmy", JANUARY),
    "duplicates": (["time,price", "2024-06-15 03:00,99", *naive()], "last", JUNE),
    "price_column": (["time,price,price ($)", *(f"{row},7" for row in naive())], "price", JUNE),
    "stamp_timezone": (
        ["t,price", *(f"{a.tz_convert('Etc/GMT+8'):%F %T},{p}" for a, _, p in intervals(SHORT, PACIFIC))],
        "Etc/GMT+8",
        SHORT,
    ),
    "stamps": (["date,hour,price", *(f"{SHORT},{n + 1},{n + 0.5}" for n in range(23))], "end", SHORT),
    "file_market": (["time,price,market", *(f"{row},spot" for row in naive())], "ifm", JUNE),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_an_ambiguous_file_is_refused_with_the_flag_that_settles_it(saved, name):
    lines, value, day = AMBIGUOUS[name]
    keys = {} if name == "timezone" else {"timezone": PACIFIC}
    with pytest.raises(InputError, match=rf"prices\.csv.*--{name.replace('_', '-')}"):
        read(saved(lines), **keys)
    assert_counts_up(read(saved(lines), **keys, **{name: value}), day, PACIFIC)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2024-06-16 00:00,abc", "row 26, column 'price': 'abc' is not a number"),
        ("2024-06-16 00:00,inf", "row 26, column 'price'.*not a number"),
        ("2024-06-16 00:00,1e30", "row 26.*too large"),
        ("2024-06-16 00:00,1,234.50", "row 26 has more cells"),
        ("2024-06-31 00:00,1", "row 26, column 'time'.*not a date"),
        (",1", "row 26, column 'time': the empty cell"),
        ("2024-06-15 10:07,1", "row 26.*off the 60-minute grid"),
        ("2024-06-15 10:00,1", "10.5 in .*row 12 and 1 in .*row 26"),
    ],
)
def test_a_bad_row_is_named(saved, row, words):
    with pytest.raises(InputError, match=words):
        read(saved(["time,price", *naive(), row]), timezone=PACIFIC)


@pytest.mark.parametrize(
    ("header", "row", "series"),
    [
        ("time,NP15,SP15,Load (MW)", "1,2,3", {("NP15", "IFM"): 1, ("SP15", "IFM"): 2}),
        ("time,NP15 LMP,NP15 Congestion,SP15_price,temp", "1,9,2,3", {("NP15", "IFM"): 1, ("SP15", "IFM"): 2}),
        ("time,DA Price,RT Price,zone", "1,2,A", {("A", "IFM"): 1, ("A", "FMM"): 2}),
        ("time,volume,Preis [ct/kWh],region", "9,1.5,A", {("A", "IFM"): 15}),
        ("time,node,market,price", "007,Real Time,2", {("007", "FMM"): 2}),
    ],
)
def test_columns_are_told_by_their_names(saved, header, row, series):
    prices = read(saved([header, *(f"{start},{row}" for start, *_ in HOURS)]))
    assert {(one.node, one.market): one.columns["lmp"][0] for one in prices.series} == series


@pytest.mark.parametrize(
    "head", [["Prices in ct/kWh (EUR)", "time,price"], ["time,price", ",€ ct/kWh"], ["time,price_eur_cents_per_kwh"]]
)
def test_a_unit_counts_wherever_it_is_written(saved, head):
    prices = read(saved([*head, *(f"{start},1.5" for start, *_ in HOURS)]))
    assert (prices.series[0].columns["lmp"][0], prices.currency) == (15, "EUR")


def test_ancillary_prices_without_a_node_hold_at_every_node(saved):
    energy = saved(["time,node,price", *(f"{start},{'Aa'[start.hour % 2]},1" for start, *_ in HOURS)], "a.csv")
    prices = read(energy, saved(["time,Reg Up ($/MW)", *(f"{start},4" for start, *_ in HOURS)]))
    assert {name: list(values) for name, values in prices.at("A")["IFM"].columns.items()} == {
        "lmp": [1] * 24,
        "reg_up": [4] * 24,
    }


def test_a_column_for_each_hour(saved):
    header = ["Date", "Node", "Value", *(f"HE {hour}" for hour in range(1, 25)), "Average"]
    rows = [[JUNE, "A", kind, *(price * scale for *_, price in HOURS), 0] for kind, scale in (("MCC", 3), ("LMP", 1))]
    assert_counts_up(read(saved(workbook(a=[header, *rows]), "a.xlsx"), timezone=PACIFIC), JUNE, PACIFIC)


def test_nodes_in_a_column_of_any_name_and_a_file_without_a_header(saved):
    rows = [f"{start},{place},{price}" for start, _, price in HOURS for place in "AB"]
    assert read(saved(["time,plant,price", *rows])).nodes == ["A", "B"]
    assert_counts_up(read(saved(naive()), timezone=PACIFIC), JUNE, PACIFIC)


def test_workbook_cells_that_are_dates_and_times(saved):
    whole = [["Report"], [], ["Time", "Price"], *([start.tz_localize(None), price] for start, _, price in HOURS)]
    apart = [["Date", "Time", "Price"], *([JUNE, time(start.hour), price] for start, _, price in HOURS)]
    for rows in (whole, apart):
        assert_counts_up(read(saved(workbook(a=rows), "a.xlsx"), timezone=PACIFIC), JUNE, PACIFIC)


def test_a_dataframe_a_series_and_parquet_read_like_the_file(saved, tmp_path):
    starts, _, prices = zip(*intervals(LONG, PACIFIC), strict=True)
    frame = pd.DataFrame({"price": prices}, pd.DatetimeIndex(starts))
    untouched = frame.copy()
    frame.to_parquet(tmp_path / "a.parquet")
    expected = tradeday.read_prices(saved(["time,price", *naive(LONG)]), timezone=PACIFIC)
    for source in (frame, frame["price"], frame.reset_index(), tmp_path / "a.parquet"):
        pd.testing.assert_frame_equal(tradeday.read_prices(source), expected)
    pd.testing.assert_frame_equal(frame, untouched)


def test_the_step_tells_the_market_only_where_that_is_plain(saved):
    assert "taken as real-time (RTD)" in " ".join(
        read(saved(["time,price", *naive(minutes=5)]), timezone=PACIFIC).notes
    )
    assert list(read(saved(["time,price", *naive()], "rt_hourly.csv"), timezone=PACIFIC).at("unnamed")) == ["FMM"]
    euros = saved(["time;Preis (€/MWh)", *(f"{start};{price}" for start, _, price in intervals(JUNE, EUROPE, 15))])
    with pytest.raises(InputError, match="--file-market"):
        read(euros)
    assert read(euros, file_market="ifm").currency == "EUR"
    with pytest.raises(InputError, match="hourly or finer"):
        read(saved(["date,price", *(f"2024-06-1{day},1" for day in range(9))], "dam.csv"), timezone=PACIFIC)


def test_a_folder_merges_and_says_what_it_leaves_out(saved, tmp_path):
    rows = naive()
    saved(["time,price", *rows[10:]], "in/a.csv"), saved(["time,price", *rows[:12]], "in/b.csv")
    saved("# Notes", "in/README.md")
    prices = read(tmp_path / "in", timezone=PACIFIC)
    assert_counts_up(prices, JUNE, PACIFIC)
    assert "README.md" in " ".join(prices.notes)


def test_two_currencies_or_zones_are_never_merged(saved):
    dollars = saved(["time,price ($)", *(f"{start},1" for start, *_ in HOURS)], "a.csv")
    with pytest.raises(InputError, match=r"USD.*EUR"):
        read(dollars, saved(["time,price (EUR)", *(f"{start},1" for start, *_ in HOURS)]))
    with pytest.raises(InputError, match="--timezone"):
        read(dollars, saved(["time,price", *(f"{start},1" for start, *_ in intervals(JANUARY, EUROPE))]))


@pytest.mark.parametrize("day", US_DAYS)
@pytest.mark.parametrize("repeated", [True, False])
def test_a_slower_market_joined_to_five_minute_rows_keeps_its_own_step(saved, day, repeated):
    def slower(row, rows_each):
        return row // rows_each + 0.5 if repeated or not row % rows_each else ""

    fine = enumerate(intervals(day, PACIFIC, 5))
    rows = [f"{start},{slower(row, 12)},{slower(row, 3)},{price}" for row, (start, _, price) in fine]
    path = saved(["time,da_price,fmm_price,rt_price", *rows])
    for market, minutes in (("IFM", 60), ("FMM", 15), ("RTD", 5)):
        assert_counts_up(read(path), day, PACIFIC, minutes, market)
    assert any("IFM has one price in each 60 minutes" in note for note in read(path).notes)
    assert {one.window.step_s for one in read(path, interval_minutes=5).series} == {300}


def test_a_day_ahead_market_in_quarter_hours_keeps_them(saved):
    assert_counts_up(read(saved(["time,da_price", *naive(minutes=15)]), timezone=PACIFIC), JUNE, PACIFIC, 15)


def test_stamps_that_reach_24_00_end_their_intervals(saved):
    rows = [f"{start:%F} {start.hour + 1:02}:00,{price}" for start, _, price in HOURS]
    assert_counts_up(read(saved(["time,price", *rows]), timezone=PACIFIC), JUNE, PACIFIC)


def test_a_column_that_is_passed_over_for_one_named_price_is_noted_and_can_be_asked_for(saved):
    path = saved(["time,SP15,gas price", *(f"{row},3.5" for row in naive())])
    assert any("from 'gas price', not 'SP15'" in note for note in read(path, timezone=PACIFIC).notes)
    assert_counts_up(read(path, timezone=PACIFIC, node="SP15"), JUNE, PACIFIC, node="SP15")


def test_stamps_on_another_clock_than_the_markets_are_not_taken_for_its_own(saved):
    assert_counts_up(read(saved(["time (PST),price", *naive()]), timezone=PACIFIC), JUNE, PACIFIC)
    path = saved(["time (MST),price", *naive()])
    with pytest.raises(InputError, match=r"are in MST, .* Set --stamp-timezone"):
        read(path, timezone=PACIFIC)
    assert_counts_up(read(path, timezone=PACIFIC, stamp_timezone="Etc/GMT+7"), JUNE, PACIFIC)
    assert_counts_up(read(path, timezone="Etc/GMT+7"), JUNE, "Etc/GMT+7")


def test_rows_that_a_spreadsheet_wrapped_in_quotation_marks_are_unwrapped(saved):
    rows = [f'"{start},""{price}"",""a, b"""' for start, _, price in HOURS]
    assert_counts_up(read(saved(['"time,""price"",""remark"""', *rows])), JUNE, PACIFIC)


@pytest.mark.parametrize(
    ("zone", "day", "standard"), [("America/Toronto", SHORT, "Etc/GMT+5"), (EUROPE, date(2024, 3, 31), "Etc/GMT-1")]
)
@pytest.mark.parametrize("edge", ["start", "end"])
def test_standard_time_stamps_are_refused_with_their_own_zone(saved, zone, day, standard, edge):
    rows = [f"{row[edge == 'end'].tz_convert(standard):%F %T},{row[2]}" for row in intervals(day, zone)]
    with pytest.raises(InputError) as refusal:
        read(saved([f"{edge},price", *rows]), timezone=zone)
    assert f"--stamp-timezone {standard}." in str(refusal.value) and "--duplicates" not in str(refusal.value)


def test_standard_time_is_not_advised_for_stamps_that_repeat_an_hour_in_autumn(saved):
    with pytest.raises(InputError, match=r"clocks skip in America/Los_Angeles\. Remove the row\.$"):
        read(saved(["time,price", "2024-03-10 02:00,0", *naive(SHORT), *naive(LONG)]), timezone=PACIFIC)


def test_keeping_one_price_is_not_advised_where_it_would_drop_a_series(saved):
    one, other = saved(["time,price", *naive()]), saved(["time,price", *(f"{row}1" for row in naive())], "b.csv")
    slots = saved(["date,slot,price", *(f"2024-06-1{day},{n},{n}.5" for day in (5, 6) for n in range(48))], "c.csv")
    for files in ((one, other), (slots,)):
        with pytest.raises(InputError) as refusal:
            read(*files, timezone=PACIFIC)
        assert "--" not in str(refusal.value)


def test_a_column_of_zones_that_says_pst_in_summer_is_named_and_can_be_overruled(saved):
    path = saved(["time,price,tz", *(f"{row},PST" for row in naive())])
    assert "says PST in summer" in " ".join(read(path, timezone=PACIFIC).notes)
    assert_counts_up(read(path, timezone=PACIFIC, stamp_timezone=PACIFIC), JUNE, PACIFIC)
    winter = saved(["time,price,tz", *(f"{row},PST" for row in naive(date(2024, 1, 15)))])
    assert "PST" not in " ".join(read(winter, timezone=PACIFIC).notes)


def test_free_text_in_a_row_of_units_does_not_hide_that_stamps_are_ends(saved):
    rows = [f"{end:%F %H:%M},{price},fine" for _, end, price in HOURS]
    path = saved(["Interval Ending,LMP,Remarks", "Date,$/MWh,free text", *rows])
    assert_counts_up(read(path, timezone=PACIFIC), JUNE, PACIFIC)
