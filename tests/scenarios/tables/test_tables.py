import gzip
import io
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from markets.errors import InputError
from scenarios.tables import as_table, instants, limits, numbers, read_table
from tests.scenarios.prices.oasis_mock import zipped

CLEAN = "time,name,price\n2024-03-13 14:00,Zürich,1234.5\n2024-03-13 15:00,NA,-2.25\n"
START_S = 1710338400
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234").encode(),
    "declared delimiter": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "titles": f"Prices, by hour\nExported,2024-05-01\n,,\n{CLEAN}".encode(),
    "date as title": f"2024-05-01\n{CLEAN}".encode(),
    "footers": f"{CLEAN}\nTotal,,1232.25\nSource: us\n".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "joined files": CLEAN.replace("1234.5\n", "1234.5\n\ufefftime,name,price\n").encode(),
    "padding": CLEAN.replace(",", " , ").replace("\n", ",,\n").upper().replace("ÜRICH", "ürich").encode(),
    "accounting": CLEAN.replace("1234.5", '"$1,234.50"').replace("-2.25", "($2.25)").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a.csv": CLEAN, "__MACOSX/._a.csv": "\0"}),
}


def column(*cells):
    return as_table(pd.DataFrame({"x": cells}))


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, name):
    (tmp_path / "a").write_bytes(SAVED[name])
    table = read_table(tmp_path / "a")
    assert table.text(table.need("name")) == ["Zürich", "NA"]
    assert list(numbers(table, table.need("price"))) == [1234.5, -2.25]
    assert list(instants(table, table.need("time"), "UTC")) == [START_S, START_S + 3600]


@pytest.mark.parametrize("first", ["0,NaN", "a,n/a"])
def test_a_first_row_without_its_number_is_not_the_header(tmp_path, first):
    (tmp_path / "a").write_text(f"name,x\n{first}\n{first[0]},0.5\n{first[0]},0.25\n")
    np.testing.assert_array_equal(numbers(read_table(tmp_path / "a"), "x"), [np.nan, 0.5, 0.25])


def test_a_column_that_mixes_names_and_numbers_keeps_its_header(tmp_path):
    (tmp_path / "a").write_text("from,to,r,x\nsub,mill,0.9,1.6\nmill,7,0.5,0.7\n7,8,0.1,0.2\nsub,8,1.5,2.5\n")
    assert read_table(tmp_path / "a").text("to") == ["mill", "7", "8", "8"]


def test_rows_are_numbered_as_in_the_file_and_late_text_is_still_read(tmp_path):
    (tmp_path / "a").write_text("Title\n\nn,x\n" + "1,2.5\n" * 300 + "\n2,n/a\n3,oops\n")
    with pytest.raises(InputError, match="row 306, column 'x': 'oops'"):
        numbers(read_table(tmp_path / "a"), "x")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "5.5"], [1234, 5.5]),
        (["1,234", "5,5"], [1.234, 5.5]),
        (["1 234,5 €", "\u22123", "4-", "1e3"], [1234.5, -3, -4, 1000]),
        (["1'234.5", "USD 7", "-$3", "$ -"], [1234.5, 7, -3, 0]),
        (["N/A", "-", "1.234"], [np.nan, np.nan, 1.234]),
    ],
)
def test_numbers(cells, values):
    np.testing.assert_array_equal(numbers(column(*cells), "x"), values)


@pytest.mark.parametrize(
    "cells", [["1,234", "5"], ["1.5", "2,5"], ["1.2.3"], ["1_0"], ["12 5"], ["5%"], ["1e999"], [True]]
)
def test_doubtful_numbers_are_refused(cells):
    with pytest.raises(InputError):
        numbers(column(*cells), "x")


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-13T06:00:00.000-0800",
        "3/13/2024 2:00:00 PM",
        "13.03.2024 14:00",
        "13-Mar-24 14:00",
        "Wednesday, March 13th, 2024 at 2 pm",
        "2024/3/13 15:00 (CET)",
        "20240313T14:00-0000",
        "2024031314",
        "2024-03-13 13:59:59.999",
        "45364.58333",
        "1710338400000",
    ],
)
def test_stamps(text):
    assert instants(column(text), "x", "UTC")[0] == START_S


@pytest.mark.parametrize(
    "texts",
    [
        ["01/02/2024"],
        ["24-03-01"],
        ["13/01/2024", "01/13/2024"],
        ["2023-02-29"],
        ["2024-01-01 13:00 PM"],
        ["2024-01-01 24:30"],
    ],
)
def test_doubtful_stamps_are_refused(texts):
    with pytest.raises(InputError):
        instants(column(*texts), "x", "UTC")


@given(st.integers(10**9, 2 * 10**9), st.sampled_from(["America/Los_Angeles", "Europe/London", "Australia/Lord_Howe"]))
def test_local_stamps_agree_with_the_standard_library(start_s, zone):
    # 210 days hold a clock change.
    every_s = start_s // 1800 * 1800 + 1800 * np.arange(210 * 48)
    local = pd.to_datetime(every_s, unit="s", utc=True).tz_convert(ZoneInfo(zone)).tz_localize(None)
    assert local[-1] == datetime.fromtimestamp(every_s[-1], UTC).astimezone(ZoneInfo(zone)).replace(tzinfo=None)
    table = as_table(pd.DataFrame({"x": local, "n": every_s}))
    np.testing.assert_array_equal(instants(table, "x", zone), every_s)


def far_cell():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ90000"] = 1
    book.save(data)
    return data.getvalue()


def nested(depth):
    return zipped({"a": nested(depth - 1)}) if depth else CLEAN


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b"", "is empty"),
        (lambda: b"time,price\n", "no rows"),
        (lambda: bytes(range(256)), "not a table"),
        (lambda: b"a" * limits.LINE_CHARACTERS, "line over the limit"),
        (lambda: b'a,b\n1,"2\n3,4\n', "row 2.*quotation marks"),
        (lambda: zipped({"a": CLEAN})[:60], "cannot be read"),
        (lambda: zipped({"xl/workbook.xml": "?"}), "workbook"),
        (lambda: b"PAR1 and nothing", "Parquet"),
        (lambda: zipped({"a": b"\n" * 2**25 + b"1"}), "unpacks to more than the limit"),
        (lambda: gzip.compress(b"\n" * 2**25 + b"1", 4), "unpacks to more than the limit"),
        (lambda: nested(5), "nest past the limit"),
        (far_cell, "spans more than the limit"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, make, words):
    (tmp_path / "a.csv").write_bytes(make())
    with pytest.raises(InputError, match=rf"a\.csv.*{words}"):
        read_table(tmp_path / "a.csv")


def test_a_file_over_the_size_limit_is_not_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", len(CLEAN) - 1)
    (tmp_path / "a").write_bytes(CLEAN.encode())
    with pytest.raises(InputError, match="over the limit"):
        read_table(tmp_path / "a")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mark", ".,")
def test_numbers_are_read_to_their_last_digit_without_a_warning_from_pandas(tmp_path, mark):
    values = [n / 7 * 10 ** (n % 5) for n in range(1, 500)]
    (path := tmp_path / "a.csv").write_text("n;x\n" + "".join(f"1;{value!r}\n".replace(".", mark) for value in values))
    assert numbers(read_table(path), "x").tolist() == values
