"""Columns that are given no role: which are kept as labels, and which get a warning."""

import numpy as np
import pytest

from relplan.files.tables import Layout, StressColumn, read_observations

LIFE = Layout("time", (), "hours")
AGEING = Layout("response", (StressColumn("temperature", "C", True),), "weeks")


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


def test_a_label_on_a_units_first_row_is_for_all_its_rows():
    columns = {"unit": list("11223344"), "time": [0, 1] * 4, "response": range(8), "lot": list("A A B B ")}
    read = read_observations(columns, Layout("response", (), "hours", reads_units_repeatedly=True))
    assert labelled(read) == {"lot": list("AAAABBBB")}


def test_a_column_of_many_values_holds_no_labels():
    rows = np.arange(10_000)
    read = read_observations({"hours": rows + 1, "mass": rows / 7, "tray": rows // 100, "shift": rows % 3}, LIFE)
    assert list(labelled(read)) == ["shift"]


HOT = Layout("time", (StressColumn("temperature", "C", True),), "hours")
TEST = {
    "Temp (°C)": [80] * 4 + [120] * 4,
    "hours": [900, 1400, 2000, 2000, 300, 450, 800, 2000],
    "status": list("FFSSFFFS"),
}


def warned(columns, layout=HOT):
    return [notice.code for notice in read_observations(TEST | columns, layout).source.warnings]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Failure mode", "seal,shaft,,,seal,seal,shaft,"),
        ("Modes", "A,B,none,none,A,A,B,none"),
        ("mode", "Pawl,Spring,Censored,Censored,Pawl,Pawl,Pawl,Censored"),
        ("cause", "1,2,0,0,1,1,2,0"),
        ("Root cause", "void,crack,,,void,void,void,"),
        ("FailureType", "S,O,,,S,S,O,"),
        ("Failed component", "fan,board,-,-,valve,belt,pump,-"),
        ("Defect", "x1,x2,x1,x2,x1,x1,x2,x2"),
        ("Befund", "Lager,Welle,,,Lager,Lager,Welle,"),
        ("Finding", "cracked lid,corrosion,ok,ok,wear,unknown,corrosion,ok"),
    ],
)
def test_several_causes_among_the_failures_are_named(header, cells):
    read = read_observations(TEST | {header: cells.split(",")}, HOT)
    (notice,) = read.source.warnings
    assert notice.code == "pooled_modes"
    assert repr(header) in notice.message
    assert all(column.names_causes for column in read.unused_columns)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Failure mode", "seal,Seal,,,seal,seal,seal,"),
        ("Failure mode", "seal,seal,shaft,shaft,seal,seal,seal,none"),
        ("Failure mode", "seal,unknown,OK,OK,seal,?,seal,OK"),
        ("Failure mode", ",,,,,,,"),
        ("Mode", "eco,turbo,eco,turbo,eco,turbo,eco,turbo"),
        ("Test mode", "AC,DC,AC,DC,AC,DC,AC,DC"),
        ("Circuit", "open,short,open,short,open,short,open,short"),
        ("Date failed", "2024-01-05,2024-01-05,,,2024-02-01,2024-02-01,2024-02-01,"),
        ("Operator", "Ann,Bo,,,Ann,Ann,Bo,"),
    ],
)
def test_one_cause_or_a_setting_gets_no_warning(header, cells):
    assert warned({header: cells.split(",")}) == []


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time at start", [10, 100, 50, 5, 20, 5, 9, 700]),
        ("start age", [10, 100, 50, 5, 20, 5, 9, 700]),
        ("Right truncation", [None, 2100, None, None, 2200, None, None, 2700]),
        ("TrunTime", [2500] * 8),
        ("truncated", [True, False] * 4),
        ("ltrunc", [0, 1] * 4),
        ("Late entry", ["yes", "no"] * 4),
        ("_t0", [10] * 8),
    ],
)
def test_truncation_is_not_passed_over(header, cells):
    (notice,) = read_observations(TEST | {header: cells}, HOT).source.warnings
    assert notice.code == "truncation_unread"
    assert "truncat" in notice.message
    assert repr(header) in notice.message


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("entry", [0] * 8),
        ("Entry", [1, 2, 3, 4, 5, 6, 7, 8]),
        ("Entry date", ["2024-01-05"] * 8),
        ("Entered by", ["Ann", "Bo"] * 4),
        ("Entry year", [2019, 2020] * 4),
        ("truncated", ["no"] * 8),
        ("Truncation time", [None] * 8),
        ("trunk", [4, 5] * 4),
    ],
)
def test_entries_that_truncate_nothing_get_no_warning(header, cells):
    assert warned({header: cells}) == []


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Volts", [300, 400] * 4),
        ("voltage", [300] * 4 + [400] * 4),
        ("Applied voltage (kV)", [3, 4] * 4),
        ("Vds (V)", [30, 40] * 4),
        ("Current [mA]", [350, 700] * 4),
        ("%RH", [60, 85] * 4),
        ("Loads", [5, 9] * 4),
        ("Pressure", ["low", "high"] * 4),
        ("rpm", [1500, 3000] * 4),
        ("Frequency (Hz)", [5, 20] * 4),
        ("Coolant temp", [10, 30] * 4),
        ("Voltage", [301, 322, 340, 361, 384, 402, 420, 445]),
    ],
)
def test_a_second_stress_is_not_passed_over(header, cells):
    assert warned({header: cells}) == ["stress_unread"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Volts", [300] * 8),
        ("RH", [84.8, 85.1] * 4),
        ("Oven (°F)", [176] * 4 + [248] * 4),
        ("Measured temp", [79, 81, 80, 81, 119, 121, 120, 119]),
        ("Stress level", [1] * 4 + [2] * 4),
        ("Room temp", [19, 25] * 4),
        ("Load cell", [1, 2] * 4),
        ("Leakage current (mA)", [1, 2] * 4),
        ("Current location", ["lab", "store"] * 4),
    ],
)
def test_what_is_no_second_stress_gets_no_warning(header, cells):
    assert warned({header: cells}) == []


def test_a_baseline_in_the_room_is_no_level_of_a_stress():
    columns = {"weeks": [0, 0, 2, 2], "temp": [23, 23, 60, 80], "response": [9, 9, 8, 7], "RH": [50, 50, 85, 85]}
    assert not read_observations(columns, AGEING).source.warnings


@pytest.mark.parametrize("ends", [{}, {"time_end": [None] * 8}])
def test_a_wholly_blank_status_column_gets_a_warning(ends):
    assert warned({"status": [""] * 8} | ends) == ["status_blank"]


def test_blank_statuses_are_harmless_where_the_times_show_the_survivors():
    assert warned({"status": [""] * 8, "hours": [900, 1400, "2000+", "2000+", 300, 450, 800, "2000+"]}) == []


@pytest.mark.parametrize(
    "columns", [{"notes": ["", "excluded: oven fault", *[""] * 6]}, {"Exclude?": ["", "x", *[""] * 6]}]
)
def test_an_exclusion_outside_the_status_gets_a_warning(columns):
    assert warned(columns) == ["status_unread"]


def test_a_filled_in_run_sheet_gets_no_warning(saved):
    stresses = (StressColumn("temperature", "C", True), StressColumn("voltage", "V", False))
    path = saved(
        "specimen,oven,temperature (C),voltage (V),stop_at (hours),order,time (hours),status\n"
        "S1,1,80,5,900,3,,suspended\nS2,1,80,5,900,6,610,failed\nS3,2,120,5,900,1,240,failed\n"
        "S4,2,120,5,900,5,900,suspended\nS5,3,120,9,900,2,,suspended\nS6,3,120,9,900,4,95,failed\n"
    )
    assert not read_observations(path, Layout("time", stresses, "hours")).source.warnings
