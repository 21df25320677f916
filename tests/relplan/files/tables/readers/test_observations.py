"""The shapes that life, destructive and repeated-measures data come in."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from relplan.errors import DataError
from relplan.files.tables import Layout, StressColumn, read_materials, read_observations
from relplan.models.observations import Status

EXACT, RIGHT, LEFT, INTERVAL, _ = Status
OVEN = (StressColumn("temperature", "C", True),)
LIFE = Layout("time", (), "hours")
DESTRUCTIVE = Layout("response", OVEN, "hours")
REPEATED = Layout("response", OVEN, "hours", reads_units_repeatedly=True)


@pytest.mark.parametrize(
    "text",
    [
        "Start,End,Freq\n*,100,2\n100,200,3\n250,250,1\n300,*,9\n",
        "Left\tRight\tFreq\n.\t100\t2\n100\t200\t3\n200\t300\t0\n250\t250\t1\n300\t.\t9\n",
        "lower,upper,n\n-inf,100,2\n100,200,3\n250,250,1\n300,inf,9\n",
        "Number in State,Last Inspected,State F or S,State End Time (hr)\n"
        "2,,F,100\n3,100,F,200\n1,250,F,250\n9,200,S,300\n",
        "time,time_end,status,count\n100,,left,2\n100,200,interval,3\n250,,,1\n300,300,right,9\n",
    ],
)
def test_life_data_with_two_ends(saved, text):
    data = read_observations(saved(text), LIFE)
    assert_array_equal(data.time, [100, 100, 250, 300])
    assert_array_equal(data.status, [LEFT, INTERVAL, EXACT, RIGHT])
    assert_array_equal(data.count, [2, 3, 1, 9])
    assert data.upper[1] == 200


@pytest.mark.parametrize(
    "text",
    [
        "State F or S,Time to F or S,Subset ID\nF,100,a\nS,300,a\n",
        "F/S,State End Time\nF,100\nS,300\n",
        "hours to failure\n100\n300+\n",
        "Life (h),Result\n100,Fail\n300,Pass\n",
        "specimen,oven,stop_at (hours),order,time (hours),status\n"
        "'1,A,300,2,100,failed\n'2,A,300,1,,suspended\n'3,A,300,3,,\n",
    ],
)
def test_life_data_with_marks(saved, text):
    data = read_observations(saved(text), LIFE)
    assert_array_equal(data.time, [100, 300])
    assert_array_equal(data.status, [EXACT, RIGHT])


def test_a_run_sheet_with_inspections(saved):
    header = (
        "specimen,oven,temperature (C),stop_at (hours),inspect_at (hours),order,time (hours),time_end (hours),status\n"
    )
    rows = (
        '1,1,80,300,"100, 300",2,100,300,failed\n2,1,80,300,"100, 300",1,300,,suspended\n3,1,80,300,"100, 300",3,,,\n'
    )
    data = read_observations(saved(header + rows), Layout("time", OVEN, "hours"))
    assert_array_equal(data.status, [INTERVAL, RIGHT])
    assert [notice.code for notice in data.source.warnings] == ["rows_unfilled"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end\n200,100\n", "below the row's start"),
        ("start,end,status\n100,200,right\n", "two ends"),
        ("start,end,status\n100,,interval\n", "needs an end"),
        ("time,status\n100,interval\n", "time_end"),
        ("time,count\n100,1.5\n", "whole number"),
        ("time,stop_at,status\n300,300,\n", "ran until stop_at"),
    ],
)
def test_life_refusals(saved, text, message):
    with pytest.raises(DataError, match=f"line 2.*{message}"):
        read_observations(saved(text), LIFE)


@pytest.mark.parametrize("marks", [["E", "C"], [1, 0]])
def test_a_status_under_another_name_is_noticed(marks):
    data = read_observations({"time": [1, 2], "flag": marks}, LIFE)
    assert [notice.code for notice in data.source.warnings] == ["status_unread"]


def test_counts_under_another_name_are_noticed():
    data = read_observations({"time": [1, 2], "Number of failures": [3, 4]}, LIFE)
    assert [notice.code for notice in data.source.warnings] == ["count_unread"]


def test_survivors_in_a_column_of_their_own_are_not_lost(saved):
    with pytest.raises(DataError, match="Give them rows"):
        read_observations(saved("time,failures,suspensions\n10,2,0\n20,1,5\n"), LIFE)


def test_units_named_by_numbers_are_not_times(saved):
    data = read_observations(
        saved("hours,101,102\n0,1,1\n10,2,3\n"), Layout("response", (), "hours", reads_units_repeatedly=True)
    )
    assert data.unit_names == ("101", "102")


def test_a_destructive_run_sheet(saved):
    text = "specimen,oven,temperature (C),time (hours),order,response,status\n"
    text += "1,,,0,2,12,\n2,1,60,50,1,<2,\n3,1,60,50,3,,\n"
    data = read_observations(saved(text), DESTRUCTIVE)
    assert_array_equal(data.levels[:, 0], [np.nan, 60])
    assert_array_equal(data.status, [EXACT, LEFT])
    assert_array_equal(data.source.rows, [2, 3])


def test_destructive_intervals():
    columns = {"time": [1, 2], "temp": [60, 60], "response": [4, 5], "response_end": [4.5, None]}
    assert_array_equal(read_observations(columns, DESTRUCTIVE).status, [INTERVAL, EXACT])


@pytest.mark.parametrize(
    "text",
    [
        "hours,60,70\n10,9,8\n20,,6\n",
        "Title\nhours;60 °C;70 °C\n10;9;8\n20;;6\n",
        "hours,Strength at 140 F,Strength at 158 F\n10,9,8\n20,-,6\n",
        ",Temperature (°F),\nhours,140,158\n10,9,8\n20,,6\n",
        "hours,temp,Rep 1,Rep 2\n10,60,9,\n10,70,,8\n20,70,6,\n",
        "hours,T60,T70\n10,9,8\n20,,6\n",
        "temperature,10 h,20 h\n60,9,\n70,8,6\n",
    ],
)
def test_wide_destructive_tables(saved, text):
    data = read_observations(saved(text), DESTRUCTIVE)
    assert sorted(zip(data.levels[:, 0], data.time, data.response, strict=True)) == [
        (60, 10, 9),
        (70, 10, 8),
        (70, 20, 6),
    ]


def test_a_wide_table_names_the_cell_it_came_from(saved):
    data = pickle.loads(pickle.dumps(read_observations(saved("hours,60,70\n10,9,8\n20,,6\n"), DESTRUCTIVE)))
    assert data.source.place(2, "response").text.endswith("line 3, column '70'")
    with pytest.raises(DataError, match="line 3, column '70': 'x'"):
        read_observations(saved("hours,60,70\n10,9,8\n20,7,x\n"), DESTRUCTIVE)
    assert len(read_observations(pd.DataFrame({"hours": [1, 2], 60: [9, 8], 70: [7, 6]}), DESTRUCTIVE).time) == 4


def test_replicate_columns_are_not_temperatures(saved):
    with pytest.raises(DataError, match="temperature"):
        read_observations(saved("hours,1,2,3\n10,9,8,7\n"), DESTRUCTIVE)


@pytest.mark.parametrize(
    "text",
    [
        "unit,temp,hours,drift\nA,,0,1\nA,60,10,2\nB,23,0,3\nB,70,10,\nB,70,20,5\n",
        "hours,A (60 °C),B (70 °C)\n0,1,3\n10,2,\n20,,5\n",
        "hours,A,B,Mean\nTemperature (°C),60,70,\n0,1,3,2\n10,2,missed,2\n20,,5,5\n",
        "celsius,hours,A,B\n60,0,1,\n60,10,2,\n70,0,,3\n70,20,,5\n",
        "Serial no.,temp,0 h,10 h,20 h\nA,60,1,2,\nB,70,3,,5\n",
    ],
)
def test_repeated_measures(saved, text):
    data = read_observations(saved(text), REPEATED)
    rows = zip(
        (data.unit_names[unit][0] for unit in data.unit), data.levels[:, 0], data.time, data.response, strict=True
    )
    assert sorted(rows) == [("A", 60, 0, 1), ("A", 60, 10, 2), ("B", 70, 0, 3), ("B", 70, 20, 5)]


def test_a_unit_has_one_level(saved):
    with pytest.raises(DataError, match=r"line 3.*unit '1' is at 70 here, but at 60"):
        read_observations(saved("unit,temp,time,response\n1,60,5,1\n1,70,5,1\n"), REPEATED)


def test_a_long_table_is_not_taken_for_a_wide_one(saved):
    with pytest.raises(DataError, match="no column for unit"):
        read_observations(
            saved("gizmo,time,wear\n1,0,1\n1,5,2\n2,0,1\n2,5,3\n"),
            Layout("response", (), "hours", reads_units_repeatedly=True),
        )


AGED = {"weeks": [0, 1, 0, 2], "temp": [23, 60, 23, 70], "newtons": [9, 8, 7, 6]}


def test_materials_are_kept_apart():
    found = read_materials({**AGED, "Resin": ["A", "a ", "B", "B"]})
    assert {name: list(data.time) for name, data in found.items()} == {"A": [0, 168], "B": [0, 336]}
    assert list(read_materials({**AGED, "Resin": list("AABB")}, material="b")) == ["B"]
    assert list(read_materials({**AGED, "Resin": list("AABB"), "grade": [1, 2, 1, 1]})) == ["A / 1", "A / 2", "B / 1"]
    with pytest.raises(DataError, match="no material 'C'"):
        read_materials({**AGED, "Resin": list("AABB")}, material="C")


def test_a_column_that_could_name_materials_is_noticed():
    columns = {name: values * 2 for name, values in AGED.items()} | {"supplier": list("XXXXYYYY")}
    assert [notice.code for notice in read_materials(columns)[""].source.warnings] == ["materials_pooled"]
    assert list(read_materials(columns, columns={"material": "supplier"})) == ["X", "Y"]


def test_units_of_materials():
    bare = {"time": [1], "temperature": [212], "response": [5]}
    assert sum("names no unit" in remark for remark in read_materials(bare)[""].source.remarks) == 2
    data = read_materials(bare, time_unit="days", temperature_unit="F")[""]
    assert (data.time[0], data.levels[0, 0]) == (24, 100)
    with pytest.raises(DataError, match="in weeks"):
        read_materials(AGED, time_unit="days")
