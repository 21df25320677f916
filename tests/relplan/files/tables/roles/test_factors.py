"""The columns of factors, as people type them and as data frames hold them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from relplan.errors import DataError
from relplan.files.tables import FactorColumn, Layout, StressColumn, read_observations

OVEN = (StressColumn("temperature", "C", True),)


def life(name="lot", levels=(), **more):
    return Layout("time", (), "hours", factors=(FactorColumn(name, tuple(levels)),), **more)


def repeated(name="coating", stresses=()):
    return Layout("response", stresses, "hours", reads_units_repeatedly=True, factors=(FactorColumn(name),))


def labels(read):
    return [read.factor_levels[-1][int(index)] for index in read.levels[:, -1]]


def lives(cells, layout=None):
    return read_observations({"hours": range(10, 10 + len(cells)), "lot": cells}, layout or life())


@pytest.mark.parametrize(
    ("cells", "levels", "expected"),
    [
        ([7, 3, 7, 5], ("7", "3", "5"), "7,3,7,5"),
        (np.array([2.0, 1.0, 2.5, 2.0]), ("2", "1", "2.5"), "2,1,2.5,2"),
        (["2.0", 2, "02", "1.10", "1.1"], ("2", "1.10", "1.1"), "2,2,2,1.10,1.1"),
        (["Big  Oak ", "ash", "big oak", " ASH"], ("Big Oak", "ash"), "Big Oak,ash,Big Oak,ash"),
        (["none", "PVD", "None"], ("none", "PVD"), "none,PVD,none"),
        (["Müller", "Mu\u0308ller\u200b", "B"], ("Müller", "B"), "Müller,Müller,B"),
        (np.array([True, False, True]), ("True", "False"), "True,False,True"),
    ],
)
def test_levels_are_the_labels_in_order_of_appearance(cells, levels, expected):
    read = lives(cells)
    assert read.factor_levels == (levels,)
    assert labels(read) == expected.split(",")


def test_listed_levels_keep_their_order_and_spelling_and_may_look_like_blanks():
    read = lives(["na", "-", 1.0, "birch"], life(levels=["Birch", "01", "NA", "-", "unused"]))
    assert read.levels[:, 0].tolist() == [2, 3, 1, 0]
    assert "'birch' as 'Birch'" in read.source.remarks[0]


CATEGORIES = ["spare", "a", "b"]
FRAMES = {
    "pandas objects": lambda cells: pd.Series(cells),
    "pandas strings": lambda cells: pd.Series(cells, dtype="string[pyarrow]"),
    "pandas categories": lambda cells: pd.Series(pd.Categorical(cells, CATEGORIES)),
    "polars strings": pl.Series,
    "polars categories": lambda cells: pl.Series(cells, dtype=pl.Categorical),
    "polars enum": lambda cells: pl.Series(cells, dtype=pl.Enum(CATEGORIES)),
    "arrow strings": lambda cells: pa.chunked_array([cells[:1], cells[1:]]),
    "arrow dictionaries": lambda cells: pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (cells[:2], cells[2:])]
    ),
}


@pytest.mark.parametrize("column", FRAMES.values(), ids=FRAMES)
def test_any_frames_text_gives_the_same_levels_and_its_null_is_a_blank(column):
    read = lives(column(["b", "a", "a", "b"]))
    assert (read.factor_levels, labels(read)) == ((("b", "a"),), ["b", "a", "a", "b"])
    with pytest.raises(DataError, match="row 3, column 'lot': the lot is blank"):
        lives(column(["b", "a", None, "b"]))


def test_a_workbooks_numbers_dates_and_percentages_are_the_labels_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    for row in [("hours", "lot"), (5, 1.0), (6, datetime.date(2024, 3, 14)), (7, 0.125), (8, "1")]:
        book.active.append(row)
    book.active["B4"].number_format = "0.0%"
    book.save(tmp_path / "lots.xlsx")
    assert labels(read_observations(tmp_path / "lots.xlsx", life())) == ["1", "2024-03-14", "12.5%", "1"]


def test_every_bad_label_is_named_in_one_error(saved):
    path = saved("hours,lot\n5,Alder\n6,BRICH\n7,\n8,n/a\nsoon,Birch\n9,#REF!\n")
    with pytest.raises(DataError) as caught:
        read_observations(path, life(levels=["Alder", "Birch"]))
    assert [fault.place.row for fault in caught.value.faults] == [3, 4, 5, 6, 7]
    assert caught.value.faults[0].cure == "Did you mean 'Birch'?"
    assert "spreadsheet error" in caught.value.faults[-1].cause


def test_there_may_be_200_levels_and_no_more():
    assert len(lives(range(200)).factor_levels[0]) == 200
    with pytest.raises(DataError, match="column 'lot': it has 201 labels, and a factor can have 200"):
        lives(range(201))


def test_one_level_is_remarked_on():
    assert "none to compare" in lives(["A", "A"]).source.remarks[0]


def test_rows_that_are_left_out_give_no_level(saved):
    path = saved("lot,hours,status,count\nC,5,void,1\nD,5,F,0\n,,,1\nB,6,F,1\nC,7,F,1\n")
    assert read_observations(path, life()).factor_levels == (("B", "C"),)


@pytest.mark.parametrize("name", ["batch", "mode", "design", "state", "age", "event", "n", "material", "end", "load"])
def test_a_factor_takes_the_column_of_its_name_from_any_other_role(name):
    read = read_observations({name.title(): [1, 2, 1, 2], "hours": [5, 6, 7, 8]}, life(name))
    assert read.source.columns == {name: name.title(), "time": "hours"}
    assert not read.source.warnings
    assert not read.unused_columns


@pytest.mark.parametrize("header", ["Lots", "Lot no.", "LOT_ID", "Lot #"])
def test_other_headers_of_a_factor(header):
    assert labels(read_observations({header: [4, 2], "hours": [5, 6]}, life())) == ["4", "2"]


def test_a_mode_is_not_short_for_a_model():
    with pytest.raises(DataError, match="no column for model"):
        read_observations({"mode": ["a", "b"], "hours": [5, 6]}, life("model"))


@pytest.mark.parametrize(("label", "levels"), [("Standard", ()), ("Std", ()), ("Total", ("Total", "New"))])
def test_a_label_that_begins_a_row_is_not_taken_for_a_summary(saved, label, levels):
    path = saved(f"lot,hours\n{label},5\nNew,6\n{label},7\nMean,6\nStd,1\n")
    assert labels(read_observations(path, life(levels=levels))) == [label, "New", label]


def test_a_unit_may_give_its_label_on_one_row_even_a_missed_one(saved):
    path = saved("unit,coating,time,response\n1,b,0,\n2,,0,5\n1,,1,6\n2,a,1,7\n1,,2,8\n")
    assert labels(read_observations(path, repeated())) == ["a", "b", "a", "b"]


def test_a_unit_cannot_change_its_level_or_lack_one(saved):
    with pytest.raises(DataError) as caught:
        read_observations(saved("unit,coating,time,response\n1,a,0,4\n1,b,1,5\n2,,0,6\n"), repeated())
    changed, blank = caught.value.faults
    assert (changed.place.row, changed.cause) == (3, "unit '1' has coating 'b' here, but 'a' on line 2.")
    assert blank.place.row == 4


@pytest.mark.parametrize(
    "text",
    [
        "unit,lot,temp,0 h,10 h,20 h\nu1,A,60,1,2,3\nu2,C,80,4,5,6\n",
        "time,u1,u2\nlot,A,C\ntemperature,60,80\n0,1,4\n10,2,5\n20,3,6\n",
        "time,u1 (60 C),u2 (80 C)\nLot,A,C\n0,1,4\n10,2,5\n20,3,6\n",
    ],
)
def test_wide_tables_of_repeated_measures(saved, text):
    read = read_observations(saved(text), repeated("lot", OVEN))
    found = sorted(zip(read.response.tolist(), labels(read), read.levels[:, 0].tolist(), strict=True))
    assert found == [(n, "A", 60) for n in (1, 2, 3)] + [(n, "C", 80) for n in (4, 5, 6)]


def test_a_numbered_lot_follows_the_readings_of_a_column_per_oven(saved):
    layout = Layout("response", OVEN, "weeks", factors=(FactorColumn("lot"),))
    read = read_observations(saved("lot,weeks,60 C,80 C\n2,4,50,40\n1,4,51,\n"), layout)
    assert dict(zip(read.response, labels(read), strict=True)) == {50: "2", 51: "1", 40: "2"}
