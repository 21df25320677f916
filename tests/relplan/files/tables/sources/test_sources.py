"""Tables as particular programs write them."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from relplan import limits
from relplan.errors import DataError
from relplan.files.tables import (
    ComponentColumns,
    FleetLayout,
    Layout,
    StressColumn,
    read_observations,
)
from relplan.files.tables.readers.fleet.returns import read_returns
from relplan.files.tables.sources import grid

LIFE = Layout("time", (), "hours")
HOT = Layout("time", (StressColumn("temperature", "C", True),), "hours")
FLEET = FleetLayout((ComponentColumns("pump"),), "days", as_of="2024-06-01")


def assert_lives(data):
    assert_array_equal([data.time, data.status, data.count], [[120, 45.5, 300], [0, 0, 1], [2, 1, 9]])


@pytest.mark.parametrize(
    "text",
    [
        "hours\tstatus\t\tcount\n120\tF\t2\n45.5\tF\t1\n300\tS\t9\n",
        "hours\tstatus\tcount\n120\tF\t\t2\n45.5\t\t\tF\t1\n300\tsuspended\t9\n",
        "hours\tstatus\t\tcount\n120\t\tF\t2\n45.5\t\tF\t1\n300\t\tS\t9\n",
        "Rig 4\nhours\tpart\t\tstatus\tcount\n120\tpin\t\tF\t2\n45.5\tpin\t\tF\t1\n"
        "300\tnothing yet\tS\t9\nTotal\t\t\t\t12\n",
        "hours status count\n120\tF\t2\n45.5 \t F\t1\n300\t\tS 9\n",
        # In these, two tabs hold a blank cell.
        "hours\tstatus\tcount\n120\t\t2\n45.5\t\t1\n300\tS\t9\n",
        "hours\tcount\tstatus\t\n120\t2\t\tcracked\n45.5\t1\t\t\n300\t9\tS\t\n",
        "hours\t\tstatus\tcount\n120\th\t\t2\n45.5\th\t\t1\n300\th\tS\t9\n",
        "\thours\tcount\tstatus\n0\t120\t2\t\n1\t45.5\t1\t\n2\t300\t9\tS\n",
    ],
)
def test_tabs_that_line_up_columns(saved, text):
    assert_lives(read_observations(saved(text), LIFE))


def test_a_blank_among_doubled_tabs_is_refused(saved):
    with pytest.raises(DataError, match="line 3: an entry is missing"):
        read_observations(saved("hours\tpart\tstatus\n120\tpin\t\tF\n300\t\tS\n"), LIFE)


@pytest.mark.parametrize(
    "text",
    [
        '"hours" "status" "count"\n"1" 120 "F" 2\n"2" 45.5 "F" 1\n"3" 300 "S" 9\n',
        '"hours" "failed" "count"\n"7" 120 TRUE 2\n"3" 45,5 TRUE 1\n"12" 300 FALSE 9\n',
        '"hours"\t"status"\t"count"\n"rig a"\t120\tNA\t2\n"rig b"\t45.5\tNA\t1\n"rig c"\t300\t"S"\t9\n',
        '"hours","status","count"\n"1",120,"F",2\n"2",45.5,"F",1\n"3",300,"S",9\n',
        "hours status count\n1 120 F 2\n2 45.5 F 1\n3 300 S 9\n",
        "   hours status  count\n0  120.0      F      2\n1   45.5      F      1\n2  300.0      S      9\n",
    ],
)
def test_row_names_with_no_header(saved, text):
    assert_lives(read_observations(saved(text), LIFE))


def test_a_vector_written_by_r(saved):
    assert_array_equal(read_observations(saved('"x"\n"1" 120\n"2" 45.5\n'), LIFE).time, [120, 45.5])


def test_decimal_commas_are_not_taken_for_row_names(saved):
    with pytest.raises(DataError, match="3 cells, but the header has 2"):
        read_observations(saved("hours,status\n45,5,F\n120,2,F\n300,7,S\n"), LIFE)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("shift_jis", "温度（°F）"),
        ("shift_jis", "Temp °Ｆ"),
        ("gbk", "Temp (°F)"),
        ("gbk", "温度℉"),
        ("big5", "溫度(°F)"),
        ("big5", "Temp_℉"),
        ("euc_kr", "온도 (℉)"),
        ("euc_jp", "Temp °F"),
    ],
)
def test_east_asian_encodings_keep_their_degrees(saved, encoding, header):
    data = read_observations(saved(f"hours,{header}\n10,212\n20,302\n", encoding), HOT)
    assert_array_equal(data.levels[:, 0], [100, 150])
    assert not data.source.warnings


def test_a_header_that_the_study_names_settles_the_encoding(saved):
    layout = Layout("time", (), "hours", columns={"time": "寿命"})
    assert_array_equal(read_observations(saved("番号,寿命\n1,10\n2,20\n", "shift_jis"), layout).time, [10, 20])
    western = read_observations(saved("Prüfling,Température (°C),hours\nä,80,10\n", "cp1252"), HOT)
    assert western.source.columns["temperature"] == "Température (°C)"


CAUSES = pa.chunked_array([pa.array(cells, pa.string()).dictionary_encode() for cells in ([None, "pump"], [None])])


@pytest.mark.parametrize(
    "make",
    [dict, pa.table, lambda c: pa.table(c).to_pandas(types_mapper=pd.ArrowDtype), lambda c: pl.from_arrow(pa.table(c))],
)
def test_the_nulls_of_a_dictionary_column_are_blanks(make):
    assert_array_equal(read_returns(make({"age": [5, 6, 7], "cause": CAUSES}), FLEET).cause, [-1, 0, -1])


WIDEST, LARGEST = (pl.Int128, 2**100) if hasattr(pl, "Int128") else (pl.UInt64, 2**63)  # early polars has no Int128
LIVES = {"hours": [120.0, 45.5, 300.0], "status": ["F", None, "S"], "count": [2, 1, 9]}


@pytest.mark.parametrize(
    ("make", "cells"),
    [
        (dict, [[1], [2, 3], []]),
        (dict, np.ones((3, 2))),
        (dict, [10**5000, 10**30, 1]),
        (dict, [b"\xff", {"a": 1}, 1j]),
        (pd.DataFrame, [[1], {2}, np.ones(2)]),
        (pd.DataFrame, pd.Series([10**400, None, 1], dtype=object)),
        (pd.DataFrame, pd.period_range("2024-01", periods=3, freq="M")),
        (pd.DataFrame, pd.interval_range(0, 3)),
        (pl.DataFrame, pl.Series([LARGEST, 2, 1], dtype=WIDEST)),
        (pl.DataFrame, pl.Series([LARGEST, None, 1], dtype=WIDEST)),
        (pl.DataFrame, [[1], [2, 3], None]),
        (pl.DataFrame, [{"a": 1}] * 3),
        (pl.DataFrame, pl.Series([[1, 2]] * 3, dtype=pl.Array(pl.Int8, 2))),
        (pl.DataFrame, [None] * 3),
        (pa.table, pa.array([2**63 + 5, None, 1], pa.uint64())),
        (pa.table, [[1], [2, 3], None]),
        (pa.table, pa.array([[("a", 1)]] * 3, pa.map_(pa.string(), pa.int8()))),
        (pa.table, pa.nulls(3)),
        (pa.table, [datetime.time(1)] * 3),
    ],
    ids=lambda _: "",
)
def test_a_column_that_is_not_read_may_hold_anything(make, cells):
    assert_lives(read_observations(make(LIVES | {"extra": cells}), LIFE))


def test_a_column_that_is_read_must_hold_single_values():
    with pytest.raises(DataError, match=r"row 1, column 'hours'.*several values"):
        read_observations(pl.DataFrame({"hours": [[1], [2, 3]]}), LIFE)
    assert list(read_observations(pl.DataFrame({"hours": pl.Series([4, 5], dtype=WIDEST)}), LIFE).time) == [4, 5]


def written(tmp_path, rows, results=()):
    """A workbook as XlsxWriter saves it, with the results of its formulas if they are given."""
    results = iter(results)
    with xlsxwriter.Workbook(tmp_path / "data.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                is_formula = str(cell).startswith("=")
                sheet.write(row, column, cell, *([None, next(results, 0)] if is_formula else []))
    return tmp_path / "data.xlsx"


@pytest.mark.parametrize("last", [[300, 0, "=4+5"], [300, "=1>2", 9], ["=3*100", 0, 9]])
def test_the_zero_of_an_uncalculated_formula_is_refused(tmp_path, last):
    with pytest.raises(DataError, match=r"row 3.*formula.*no stored result"):
        read_observations(written(tmp_path, [["hours", "failed", "count"], [120, 1, 2], last]), LIFE)


def test_results_that_the_writer_gave_are_read(tmp_path):
    rows = [["hours", "failed", "count", "days"], [120, "=1", 2, "=A2/24"], [45.5, 1, 1], [300, "=0", "=4+5"]]
    data = read_observations(written(tmp_path, rows, [1, 0, 0, 9]), LIFE)
    assert_lives(data)
    assert [(notice.code, "B4" in notice.message) for notice in data.source.warnings] == [("formula_zero", True)]


def rewritten(path, *changes):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in changes:
                content = content.replace(before, after)
            new.writestr(name, content)
    return path


def test_a_calculated_zero_is_read(tmp_path):
    path = written(tmp_path, [["hours", "failed"], [120, 1], [300, "=1-1"]])
    data = read_observations(rewritten(path, (b' fullCalcOnLoad="1"', b"")), LIFE)
    assert (list(data.status), data.source.warnings) == ([0, 1], ())


def booked(tmp_path, rows, number_format="General", **settings):
    book = openpyxl.Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in rows:
        book.active.append(row)
    if number_format != "General":
        book.active["A2"].number_format = number_format
    book.save(tmp_path / "data.xlsx")
    return tmp_path / "data.xlsx"


@pytest.mark.parametrize("number_format", ["0.0_%", "#,##0_%_);(#,##0)_%", "0*%", '0"%"', r"0\%", "0;0%", "[$%-409]0"])
def test_a_percent_sign_that_does_not_scale(tmp_path, number_format):
    assert list(read_observations(booked(tmp_path, [["hours"], [120]], number_format), LIFE).time) == [120]


@pytest.mark.parametrize(("settings", "serial"), [({}, 45365), ({"epoch": CALENDAR_MAC_1904}, 43903)])
def test_serial_numbers_follow_the_workbooks_date_system(tmp_path, settings, serial):
    rows = [["Install date", "Return date"], [serial, datetime.date(2024, 4, 2)], [serial, None]]
    assert_array_equal(read_returns(booked(tmp_path, rows, **settings), FLEET).age, [19, 79])


def test_a_strict_workbook(tmp_path):
    rows = [["Install date", "Return date"], [datetime.date(2024, 3, 14), datetime.date(2024, 4, 2)]]
    changes = [
        (b"schemas.openxmlformats.org/%s/2006" % part, b"purl.oclc.org/ooxml/%s" % part)
        for part in (b"spreadsheetml", b"officeDocument", b"drawingml")
    ]
    path = rewritten(
        booked(tmp_path, rows, iso_dates=True), *changes, (b"<workbook ", b'<workbook conformance="strict" ')
    )
    assert_array_equal(read_returns(path, FLEET).age, [19])


@pytest.mark.parametrize(("limit", "size"), [("ROWS", 300), ("CELLS", 600)])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\n\n"])
def test_a_text_table_is_refused_unread_just_past_the_limit(saved, monkeypatch, limit, size, ending):
    def text(rows):
        body = ['5,"two\nlines"', "# oven 2", *["7,x"] * (rows - 1)]
        return ending.join(["# made up", "Title", "hours,notes", "(h),", *body, "Total,9", "Our lab", ",", " , "])

    monkeypatch.setattr(limits, limit, size)
    assert len(read_observations(saved(text(300)), LIFE).time) == 300
    monkeypatch.delattr(grid, "_fill")
    with pytest.raises(DataError, match="limit"):
        read_observations(saved(text(301)), LIFE)


def test_a_workbook_is_refused_unread_just_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 599)
    monkeypatch.delattr(grid, "_fill")
    with pytest.raises(DataError, match="limit"):
        read_observations(booked(tmp_path, [["hours", "notes"], *[[5]] * 300]), LIFE)


def test_a_mapping_is_refused_by_its_length():
    with pytest.raises(DataError, match="limit"):
        read_observations({"hours": range(10**15)}, LIFE)
