"""Columns that are given no role: which are kept as labels, and which get a warning."""

import numpy as np

from relplan.files.tables import Layout, StressColumn, read_observations

LIFE = Layout("life", (), "hours")
AGEING = Layout("destructive", (StressColumn("temperature", "C", True),), "weeks")


def labelled(observations):
    return {
        column.header: [column.labels[code] if code >= 0 else None for code in column.codes]
        for column in observations.unused_columns
    }


def test_columns_of_few_labels_follow_the_rows_that_are_kept(saved):
    path = saved(
        "serial,hours,count,supplier,lot,rig,notes\n"
        "a1,10,1,North,7,R1,noisy\na2,20,0,South,7,R1,noisy\na3,30,2,north,8,R1,hot\n"
        "a4,40,1,South,,R1,hot\na5,50,1,South,8,R1,hot\na6,60,1,North,7,R1,noisy\n"
    )
    assert labelled(read_observations(path, LIFE)) == {
        "supplier": ["North", "North", "South", "South", "North"],
        "lot": ["7", "8", None, "8", "7"],
    }


def test_labels_follow_the_readings_of_a_wide_table(saved):
    read = read_observations(saved("weeks,lot,60 C,80 C\n2,A,50,40\n2,B,51,\n4,A,45,30\n"), AGEING)
    assert dict(zip(read.response, labelled(read)["lot"], strict=True)) == {50: "A", 51: "B", 45: "A", 40: "A", 30: "A"}


def test_a_column_of_many_values_holds_no_labels():
    rows = np.arange(10_000)
    read = read_observations({"hours": rows + 1, "mass": rows / 7, "tray": rows // 100, "shift": rows % 3}, LIFE)
    assert list(labelled(read)) == ["shift"]
