"""All of a table's bad cells come in one error."""

import re

import pytest

from relplan.errors import DataError
from relplan.files.tables import (
    ComponentColumns,
    FleetLayout,
    Layout,
    StressColumn,
    read_materials,
    read_observations,
)
from relplan.files.tables.readers.fleet.returns import read_returns

OVEN = (StressColumn("temperature", "C", True),)
FLEET = FleetLayout((ComponentColumns("pump"),), "days", as_of="2024-09-30")


def places(read, *arguments):
    with pytest.raises(DataError) as caught:
        read(*arguments)
    return [(int(line), column) for line, column in re.findall(r"line (\d+)(?:, column '(.*?)')?:", str(caught.value))]


def test_faults_of_every_kind_and_column_are_named_once(saved):
    path = saved(
        "weeks,temp,response,status,count\n"
        "0,RT,9,exact,1\n"
        "two,60,smudged,exact,1\n"
        "-4,60,8,broke?!x,1\n"
        "4,,#DIV/0!,,1.5\n"
        "4,70,7,5,exact,1\n"
        "Second batch\n"
        "4,-300,,right,\n"
        "4,70,0,exact,1\n"
        "4,70,,right,1\n"
    )
    assert sorted(places(read_observations, path, Layout("response", OVEN, "weeks", positive=("response",)))) == [
        (3, "response"),
        (3, "weeks"),
        (4, "status"),
        (4, "weeks"),
        (5, "count"),
        (5, "response"),
        (5, "temp"),
        (6, ""),
        (7, ""),
        (8, "count"),
        (8, "temp"),
        (9, "response"),
        (10, "response"),
    ]


def test_twenty_are_shown_with_every_kind_among_them(saved):
    path = saved("hours,status\n" + "soon,F\n" * 30 + "5,maybe\n")
    found = places(read_observations, path, Layout("time", (), "hours"))
    assert (len(found), found[-1]) == (20, (32, "status"))
    with pytest.raises(DataError, match=r"has 31 faults(.|\n)*and 11 more, in lines 21, 22"):
        read_observations(path, Layout("time", (), "hours"))


def test_a_bad_end_is_not_also_called_open(saved):
    path = saved("start,end,status\nx,,F\n5,y,interval\n9,7,F\n")
    assert places(read_observations, path, Layout("time", (), "hours")) == [(2, "start"), (3, "end"), (4, "end")]


def test_faults_in_several_materials_and_wide_columns(saved):
    path = saved("resin,hours,60 C,70 C\nA,10,x,y\nB,10,7,z\n")
    assert places(read_materials, path) == [(2, "60 C"), (2, "70 C"), (3, "70 C")]


def test_an_error_in_a_header_is_told_after_the_cells(saved):
    with pytest.raises(DataError, match=r"'x' is not a number(.|\n)*cannot be converted"):
        read_observations(saved("cycles,temp,response\n1,60,x\n"), Layout("response", OVEN, "weeks"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "installed,returned,cause,count\n2024-02-30,,,1\n2024-03-01,soon,pump,1\n2024-03-01,2024-04-01,fan,x\n",
            [(2, "installed"), (3, "returned"), (4, "cause"), (4, "count")],
        ),
        (
            "Month,Shipped,Aug-24,Sep-24\nJul-24,lots,1,x\nAug-24,90,,1.5\n",
            [(2, "Sep-24"), (2, "Shipped"), (3, "Sep-24")],
        ),
    ],
)
def test_faults_in_a_fleet(saved, text, expected):
    assert sorted(places(read_returns, saved(text), FLEET)) == expected
