"""Any bytes and any table give sound records or a DataError."""

import contextlib
import csv
import datetime
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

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
from relplan.models.observations import Status

OVEN = (StressColumn("temperature", "C", True),)
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)

TABLES = [
    "time,temperature,response,status,count|0,23,9,exact,1|5,60,8,right,2|9,70,7,left,1",
    "days,temp_f,kv,resin|0,,9,A|5,160,8,A|9,170,7,B",
    "start,end,status,celsius,stop_at|0,5,F,60,9|5,,S,60,9|7,7,F,70,9",
    "unit,temperature,time,response|A,60,0,1|A,60,5,2|B,70,5,3",
    "hours,60,70|0,9,9|5,8,7|9,7,",
    "hours,A,B|temperature,60,70|0,1,1|5,2,3",
    "installed,returned,cause|2024-01-15,2024-03-02,1|2024-02-03,,|3/14/2024,,0",
    "install_week,age,cause,count|0,5,1,1|2,8,0,5|7,1,1,2",
    "month,shipped,Feb-24,Mar-24|Jan-24,50,1,2|Feb-24,60,,3",
    "week,shipped,cause,1,2|1,50,1,1,2|2,60,1,,3",
    "month,shipped,Dec,Jan,Feb|Nov,50,1,2,|Dec,60,,3,1",
    "ship,month1,month2|50,1,2|60,,3",
    "Jan-24,Feb-24,Mar-24|50,60,70|1,2,3|2,1,",
    "start,end,n|0,1,2|1,2,3|2,,50",
    "hours,temp,volts,mode,entry|5,60,1,seal,0|9,70,2,Suspended,3|7,70,1,shaft,2",
]
WORDS = "|*|0|-1|1e308|1e-320|1e999|inf|-inf|nan|<2|1,000|1.000|2,5|5 h|"
WORDS += "F|interval|missed|void|ok|total|#N/A|=A1|99999999|²|(|'"
cells = st.one_of(
    st.sampled_from(WORDS.split("|")),
    st.sampled_from([cell for table in TABLES for row in table.split("|") for cell in row.split(",")]),
    st.text(max_size=6),
    st.floats(),
    st.integers(),
    st.dates(),
    st.none(),
    st.booleans(),
)


@st.composite
def damaged_tables(draw):
    rows = [row.split(",") for row in draw(st.sampled_from(TABLES)).split("|")]
    for _ in range(draw(st.integers(0, 3))):
        row = draw(st.sampled_from(rows))
        row[draw(st.integers(0, len(row) - 1))] = draw(cells)
    return rows


def read_every_way(source):
    found = []
    for measured, repeatedly in (("response", False), ("time", False), ("response", True)):
        with contextlib.suppress(DataError):
            found.append(read_observations(source, Layout(measured, OVEN, "hours", reads_units_repeatedly=repeatedly)))
    with contextlib.suppress(DataError):
        found += read_materials(source).values()
    for data in found:
        number = data.time if data.response is None else data.response
        assert len(number) == len(data.source.rows) > 0
        assert np.isfinite([number, data.time, data.count]).all()
        assert (data.time >= 0).all()
        assert (data.count > 0).all()
        assert np.isfinite(data.levels[data.time > 0]).all()
        assert set(data.status) <= set(Status)
        interval = data.status == Status.INTERVAL
        assert not interval.any() or (data.upper > number)[interval].all()
    for end, then in ((None, None), (None, 1.5), (datetime.date(2024, 3, 31), "2024-02-29")):
        with contextlib.suppress(DataError):
            fleet = read_returns(
                source, FleetLayout((ComponentColumns("pump", 1),), "weeks", as_of=end, warranty=5), then
            )
            assert np.isfinite([fleet.age, fleet.count]).all()
            assert (fleet.age >= 0).all()
            assert (fleet.count > 0).all()
            assert fleet.later is None or ((fleet.later.time > 0) & (fleet.later.time <= fleet.later.reach)).all()


@seeded
@given(st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"time,temp,response\n"]), st.binary(max_size=80))
def test_any_bytes(saved, start, rest):
    read_every_way(saved(start + rest))


@seeded
@given(damaged_tables(), st.sampled_from(",;\t"))
def test_any_text_table(saved, rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    read_every_way(saved(text.getvalue()))


@seeded
@given(damaged_tables())
def test_any_mapping(rows):
    read_every_way({column[0]: list(column[1:]) for column in zip(*rows, strict=True)})


@pytest.mark.parametrize(
    "source", [None, 3, [[1, 2]], {}, {"time": 1}, {"time": [[1], [2, 3]]}, {"a": [1], "b": []}, "\0"]
)
def test_what_is_no_table(source):
    with pytest.raises(DataError):
        read_observations(source, Layout("time", (), "hours"))


@seeded
@given(st.lists(st.floats(0, 1e12), min_size=1, max_size=8), st.sampled_from([",.", ";,", "\t,", "\t."]))
def test_numbers_survive_every_style(saved, times, style):
    separator, mark = style
    lines = [f"{time!r}{separator}1".replace(".", mark) for time in [*times, 0.5]]
    data = read_observations(saved("\n".join([f"time{separator}count", *lines])), Layout("time", (), "hours"))
    assert data.time.tolist() == [*times, 0.5]
