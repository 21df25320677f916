"""The causes of failure in a life test with several modes."""

import pytest

from relplan.errors import DataError
from relplan.files.tables import CauseLabel, Layout, read_observations
from relplan.models.observations import Status

EXACT, RIGHT, LEFT, INTERVAL, _ = Status


def modes(*causes, **more):
    causes = causes or ("wire bond", "void")
    return Layout("time", (), "hours", causes=tuple(map(CauseLabel, ("bond", "attach"), causes)), **more)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("time,status,cause\n5,F,wire bond\n6,S,\n7,F,void\n", modes()),
        ("time,cause\n5,Wire  Bond\n6,\n7,ATTACH\n", modes()),
        ("time,Failure mode\n5,bond\n6,Censored\n7,void\n", modes()),
        ("time,Root cause\n5,bond\n6,none\n7,void\n", modes()),
        ("time,Befund\n5,wire bond\n6,-\n7,void\n", modes()),
        ("time,status\n5,wire bond\n6,S\n7,void\n", modes()),
        ("time,status,cause\n5,F,bond\n6,S,S\n7,,void\n", modes()),
        ("time,Mode,Failure mode\n5,eco,bond\n6,eco,\n7,turbo,void\n", modes()),
        ("time,Status,Failure\n5,F,bond\n6,S,\n7,F,void\n", modes()),
        ("time,event\n5,1\n6,0\n7,2.0\n", modes("1", "2")),
        ("time,failed,cause\n5,1,0\n6,0,\n7,1,1\n", modes("0", "1")),
        ("time,cause\n5,NA\n6,\n7,none\n", modes("NA", "none")),
        ("time,cause\n5,1\n6,9\n7,2\n", modes("1", "2", codes={"right": 9})),
        ("time,x\n5,A\n6,\n7,B\n", modes("A", "B", columns={"status": "x"})),
        ("time,x\n5,A\n6,\n7,B\n", modes("A", "B", columns={"status": "x", "cause": "x"})),
        ("time,cause\n5,bond\n6+,\n7,void\n", modes()),
        ("stop_at,time,status,cause\n6,5,,bond\n6,,suspended,\n7,7,,void\n", modes()),
        ("stop_at,time,status,cause\n6,5,,bond\n6,,,none\n7,7,,void\n", modes()),
    ],
)
def test_ways_to_give_two_failures_and_a_survivor(saved, text, layout):
    read = read_observations(saved(text), layout)
    assert read.time.tolist() == [5, 6, 7]
    assert read.status.tolist() == [EXACT, RIGHT, EXACT]
    assert read.cause.tolist() == [0, -1, 1]
    assert not read.source.warnings


def test_intervals_and_counts(saved):
    text = "start,end,count,cause\n,10,2,bond\n10,20,3,void\n20,30,0,\n25,25,1,bond\n30,,9,\n"
    read = read_observations(saved(text), modes())
    assert read.status.tolist() == [LEFT, INTERVAL, EXACT, RIGHT]
    assert (read.cause.tolist(), read.count.tolist()) == ([0, 1, 0, -1], [2, 3, 1, 9])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,status,cause\n5,F,bond\n6,failed,\n", "failed, but has no cause"),
        ("time,status,cause\n5,F,bond\n6,failed,none\n", "failed, but has no cause"),
        ("time,status\n5,bond\n6,failed\n", "failed, but has no cause"),
        ("start,end,cause\n5,6,bond\n6,7,\n", "failed, but has no cause"),
        ("time,cause\n5,bond\n<6,\n", "failed, but has no cause"),
        ("time,cause\n5,bond\n6,Wire bnod\n", "Did you mean 'wire bond'"),
        ("time,cause\n5,bond\n6,S\n", "no mode has the cause 'S'"),
        ("time,cause\n5,bond\n6,missing\n", "no mode has the cause 'missing'"),
        ("time,status,cause\n5,F,bond\n6,S,void\n", "its status says that the unit survived"),
        ("start,end,cause\n5,6,bond\n6,,void\n", "only a lower bound"),
        ("id,time,cause\n1,5,bond\n2,,void\n", "a cause but no time"),
        ("time,status,cause\n5,F,bond\n6,competing,void\n", "Write failed"),
    ],
)
def test_a_doubtful_row_is_refused(saved, text, words):
    with pytest.raises(DataError, match=f"line 3, .*{words}"):
        read_observations(saved(text), modes())


def test_beside_modes_a_and_b_a_c_is_not_taken_for_censored(saved):
    with pytest.raises(DataError, match="no mode has the cause 'C'"):
        read_observations(saved("time,status\n5,A\n6,B\n7,C\n"), modes("A", "B"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,status,position\n5,F,A\n6,F,B\n", "no column for cause"),
        ("time,mode,Failure type\n5,A,B\n6,B,A\n", "cause could be any of"),
    ],
)
def test_the_column_is_not_guessed(saved, text, words):
    with pytest.raises(DataError, match=words):
        read_observations(saved(text), modes("A", "B"))


@pytest.mark.parametrize(
    ("text", "code", "rows"),
    [
        ("time,status,cause\n5,,bond\n6,,\n7,S,\n", "cause_blank", 3),
        ("time,cause\n5,bond\n6,excluded\n7,void\n", "rows_excluded", 2),
        ("id,time,cause\n1,5,bond\n2,,\n3,7,void\n", "rows_unfilled", 2),
    ],
)
def test_a_row_that_is_guessed_at_or_left_out_is_named(saved, text, code, rows):
    read = read_observations(saved(text), modes())
    (notice,) = read.source.warnings
    assert (notice.code, len(read.time)) == (code, rows)
    assert "line 3" in notice.message
