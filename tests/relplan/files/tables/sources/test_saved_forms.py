"""However a table is saved, it gives the clean table's numbers or a message that names the place."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from relplan import limits
from relplan.errors import DataError
from relplan.files.tables import Layout, StressColumn, read_observations

OVEN = (StressColumn("temperature", "C", True),)
LAYOUT = Layout("response", OVEN, "weeks")
LIFE = Layout("time", (), "hours")
HEADER = ["time", "temperature", "response", "status"]
ROWS = [[0, 23, 12.5, "exact"], [2, 60, 1011.25, "exact"], [4, 70, 9.0, "right"]]
BODY = "0,23,12.5,exact\n2,60,1011.25,exact\n4,70,9.0,right\n"
CLEAN = "time,temperature,response,status\n" + BODY
COLUMNS = {header: [row[index] for row in ROWS] for index, header in enumerate(HEADER)}


def assert_clean(data):
    assert_array_equal(data.time, [0, 2, 4])
    assert_array_equal(data.levels[:, 0], [23, 60, 70])
    assert_array_equal(data.response, [12.5, 1011.25, 9])
    assert_array_equal(data.status, [0, 0, 1])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1011", "1.011"),
        CLEAN.replace("1011.25", '"1,011.25"'),
        CLEAN.replace("1011.25", "1 011.25").replace("12.5", "１２．５"),
        CLEAN.upper().replace("\n", ",,\n"),
        CLEAN.replace("exact", "'exact").replace("right", "Run-out"),
        CLEAN.replace("exact", "").replace("9.0,right", ">9,"),
        "Shear, over time\nTemperature:,23\n\n" + CLEAN + "\nTotal,,1032.75\nSource: our laboratory\n",
        "time,temperature,response,status\n(weeks),°C,MPa,\n" + BODY,
        "Ageing time [wk],Oven (deg C),Shear strength / MPa,Censoring\n" + BODY,
        "weeks,tempC,newtons,Status\n" + BODY,
        CLEAN.replace("4,70", "# second oven\ntime,temperature,response,status\n4,70"),
        "Time (days),Temp (°F),response,failed\n0,73.4,12.5,yes\n14,140,1011.25,yes\n28,158,9,no\n",
        "hours,kelvin,response,censored\n0,296.15,12.5,0\n336,333.15,1011.25,0\n672,343.15,9,1\n",
        "time,temperature,response,runout\ninitial,23 °C,12.5,\n14 d,60 °C,1011.25,\n28 d,70 °C,9,x\n",
    ],
)
def test_text_forms(saved, text):
    assert_clean(read_observations(saved(text), LAYOUT))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
def test_encodings(saved, encoding):
    text = "time,Temp (°F),response,status\n0,73.4,12.5,F\n2,140,1011.25,F\n4,158,9,S\n"
    assert_clean(read_observations(saved(text, encoding), LAYOUT))


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).convert_dtypes().set_index("time"),
        lambda columns: pd.DataFrame(columns).astype({"status": "category"}),
        lambda columns: pd.DataFrame(columns).to_records(index=False),
        lambda columns: pd.DataFrame({**columns, "time": pd.to_timedelta([0, 14, 28], "D")}),
        lambda columns: pd.DataFrame({**columns, "status": [None, pd.NA, "right"]}),
        lambda columns: pd.DataFrame({**columns, "status": [True, True, False]}).rename(columns={"status": "event"}),
        pl.DataFrame,
        pl.LazyFrame,
    ],
)
def test_frames_and_mappings(make):
    assert_clean(read_observations(make(COLUMNS), LAYOUT))


def test_the_callers_arrays_are_not_shared():
    time = np.array([1.0, 2.0])
    assert not np.shares_memory(read_observations({"time": time}, LIFE).time, time)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,temperature,response\n", "no rows"),
        ("0,23,12.5\n2,60,11\n", "no header"),
        ("time,response\n0,12.5\n", "no column for temperature"),
        ("Title\n\n" + CLEAN.replace("9.0", "smudged"), "line 6, column 'response': 'smudged' is not a number"),
        (CLEAN.replace("9.0", "#DIV/0!"), "line 4.*spreadsheet error"),
        (CLEAN.replace("9.0", "inf"), "line 4.*not a finite"),
        (CLEAN.replace("9.0", "9,5"), "line 4: 5 cells, but the header has 4"),
        (CLEAN.replace("12.5,exact", '12.5,"exact'), "line 2: a quote is not closed"),
        (CLEAN.replace("2,60", "2,"), "line 3, column 'temperature'.*blank"),
        (CLEAN.replace("2,60", "-2,60"), "line 3.*negative"),
        (CLEAN.replace("2,60", "2,-300"), "absolute zero"),
        (CLEAN.replace("2,60", "2 days,60"), "unit that other cells"),
        (CLEAN.replace("2,60", "Second batch\n2,60"), "line 3"),
        (CLEAN.replace("9.0", ""), "line 4.*status but no response"),
        (CLEAN.replace("9.0", "<9"), "status says otherwise"),
        (CLEAN.replace("exact", "0").replace("right", "1"), "codes"),
        (CLEAN.replace("exact", "0").replace("right", "1").replace("status", "censor"), "codes"),
        (CLEAN.replace("status", "Time"), "could be any of"),
        (CLEAN.replace("time", "cycles"), "cannot be converted"),
        ("time;temperature;response\n500;60;9\n1.000;60;8\n", "line 3.*thousands separator"),
        ("time,temperature,a,b\n1,60,9,8\n", "no column for response"),
        (b"\xd0\xcf\x11\xe0 old", r"\.xls"),
        (b"PK\x03\x04 broken", "damaged"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(DataError, match=message):
        read_observations(saved(text), LAYOUT)


def test_skipped_rows_are_named(saved):
    data = read_observations(saved(CLEAN + "6,70,,\nMean,,344.25\n"), LAYOUT)
    assert_clean(data)
    messages = {notice.code: notice.message for notice in data.source.warnings}
    assert "line 5" in messages["rows_unfilled"]
    assert "line 6" in messages["rows_skipped"]


def test_stated_columns_codes_and_units(saved):
    path = saved("Age (days),B,C,D\n0,23,12.5,2\n14,60,1011.25,3.0\n28,70,9,1\n")
    stated = {"columns": {"temperature": "b", "response": "c", "status": "d"}, "codes": {"exact": [2, 3], "right": 1}}
    assert_clean(read_observations(path, Layout("response", OVEN, "weeks", "days", **stated)))
    with pytest.raises(DataError, match=r"in days, but .* hours"):
        read_observations(path, Layout("response", OVEN, "weeks", "hours", **stated))


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    return tmp_path / "data.xlsx"


def test_a_workbook_gives_its_one_sheet_of_data(tmp_path):
    path = workbook(tmp_path, Notes=[["About"], ["Ovens 1 to 3"]], Results=[["Shear"], [], HEADER, *ROWS])
    data = read_observations(path, LAYOUT)
    assert_clean(data)
    assert data.source.place(2, "response").text.endswith("sheet 'Results', row 6, column 'response'")


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path, Pilot=[HEADER, ROWS[0]], Results=[HEADER, *ROWS])
    assert_clean(read_observations(path, Layout("response", OVEN, "weeks", sheet="results")))
    with pytest.raises(DataError, match="'Pilot' and 'Results'"):
        read_observations(path, LAYOUT)


@pytest.mark.parametrize(
    ("cell", "message"), [("=A2*2", "no stored result"), ("#N/A", "error #N/A"), (datetime.date(2024, 5, 12), "a date")]
)
def test_workbook_cells_that_are_no_numbers(tmp_path, cell, message):
    with pytest.raises(DataError, match=f"row 3, column 'response'.*{message}"):
        read_observations(workbook(tmp_path, A=[HEADER, ROWS[0], [2, 60, cell]]), LAYOUT)


def test_a_calculated_formula_gives_its_result(tmp_path):
    path = workbook(tmp_path, A=[HEADER, *ROWS[:2], [4, 70, "=3*3", "right"]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v />", b"<v>9</v>").replace(b"<v></v>", b"<v>9</v>"))
    assert_clean(read_observations(tmp_path / "saved.xlsx", LAYOUT))


def test_no_row_of_a_workbook_is_lost_for_being_out_of_order(tmp_path):
    path = workbook(tmp_path, A=[HEADER, *ROWS])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<row r="3"', b'<row r="9"'))
    with pytest.raises(DataError, match="is damaged"):
        read_observations(tmp_path / "saved.xlsx", LAYOUT)


def test_a_percentage_is_read_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "RH"])
    book.active.append([10, 0.85])
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    layout = Layout("time", (StressColumn("humidity", "%", False),), "hours")
    assert read_observations(tmp_path / "a.xlsx", layout).levels[0, 0] == 85


@pytest.mark.parametrize("limit", ["DATA_BYTES", "ROWS", "COLUMNS", "CELLS", "UNPACKED_WORKBOOK_BYTES"])
def test_limits(saved, tmp_path, monkeypatch, limit):
    path = workbook(tmp_path, A=[HEADER, *ROWS]) if "WORKBOOK" in limit else saved(CLEAN)
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(DataError, match="limit"):
        read_observations(path, LAYOUT)
