"""Ages at entry in life data."""

import datetime

import pytest

from relplan.errors import DataError
from relplan.files.tables import Layout, read_observations
from relplan.models.observations import Status

LIFE = Layout("time", (), "hours")
UNITS = {"time": [900, 1400, 2000, 300], "status": list("FFSF")}
AGES = [48, None, 240, 0]


def codes(read):
    return [notice.code for notice in read.source.warnings]


@pytest.mark.parametrize(
    "header",
    [
        *("entry", "Entry time (h)", "age_at_entry", "EntryAge", "Time of entry", "enter", "Hours at start"),
        *("Age at start of observation", "Left truncation", "ltrunc", "Age when first observed", "Prior hours"),
        *("Observed from", "At risk from", "Initial age"),
    ],
)
def test_headers_that_surely_mean_an_age_at_entry(header):
    read = read_observations({header: AGES} | UNITS, LIFE)
    assert (read.entry.tolist(), read.time.tolist()) == ([48, 0, 240, 0], UNITS["time"])
    assert not codes(read)


@pytest.mark.parametrize(
    "columns",
    [
        {"Entry (days)": [2, 0], "time": [96, 48]},
        {"entry": ["2 days", 0], "time": [96, 48]},
        {"entry": [2, 0], "Age (days)": [4, 2]},
        {"entry": [2, 0], "time": ["4 d", "2 d"]},
        {"entry (h)": [48, 0], "time": ["4 d", "2 d"]},
        {"entry": [48, 0], "exit": [96, 48]},
        {"entry": [48, 0], "end": [96, 48]},
    ],
)
def test_an_entry_has_its_own_unit_or_that_of_the_times(columns):
    read = read_observations(columns, LIFE)
    assert (read.entry.tolist(), read.time.tolist(), read.upper) == ([48, 0], [96, 48], None)


@pytest.mark.parametrize(
    "columns",
    [
        {"Hours at first crack": AGES, "time": UNITS["time"]},
        {"Age at start": AGES, "Age at end": UNITS["time"]},
        {"entry": AGES, "Hours since entry": UNITS["time"]},
        {"entry": AGES, "Follow-up time": UNITS["time"]},
    ],
)
def test_what_only_may_be_an_age_at_entry_is_warned_of(columns):
    read = read_observations(columns, LIFE)
    assert (read.entry, codes(read)) == (None, ["truncation_unread"])


def test_a_start_is_an_intervals_unless_the_study_says_otherwise():
    columns = {"start": [10, 20], "end": [30, 40], "event": [1, 0]}
    with pytest.raises(DataError, match="head it entry"):
        read_observations(columns, LIFE)
    read = read_observations(columns, Layout("time", (), "hours", columns={"entry": "start"}))
    assert (read.entry.tolist(), read.time.tolist(), read.upper) == ([10, 20], [30, 40], None)
    read = read_observations({"entry": [5, 25], "start": [10, 20], "end": [30, 40]}, LIFE)
    assert (read.entry.tolist(), read.status.tolist()) == ([5, 25], [Status.INTERVAL] * 2)


@pytest.mark.parametrize(
    "cells", [["2024-01-05"] * 4, [datetime.date(2024, 1, 5)] * 4, ["14.03.2024"] * 4, [2019, 2021, 2021, 2020]]
)
def test_dates_are_refused(cells):
    with pytest.raises(DataError, match=r"column 'entry': it holds (dates|years).*Subtract"):
        read_observations(UNITS | {"entry": cells}, LIFE)


def test_late_entries_join_the_other_faults(saved):
    text = "entry,start,end\n9,8,8\n8,8,8\n9,8,\n8,,8\n7,5,8\n8,5,8\n-1,5,5\n1,soon,\n"
    with pytest.raises(DataError) as caught:
        read_observations(saved(text), LIFE)
    assert [fault.place.row for fault in caught.value.faults] == [2, 4, 5, 7, 8, 9]
    assert caught.value.faults[1].cause.endswith("at age 9, but was last seen at age 8.")


@pytest.mark.parametrize(
    ("columns", "expected"),
    [({"truncated": [1, 0, 1, 0]}, []), ({"truncated": [1, 1, 0, 0]}, ["truncation_unread"])],
)
def test_a_flag_is_harmless_only_if_it_agrees_with_the_ages(columns, expected):
    assert codes(read_observations(UNITS | {"entry": AGES} | columns, LIFE)) == expected


def test_degradation_data_have_no_entry():
    read = read_observations({"time": [5, 9], "response": [3, 2], "entry": [4, 1]}, Layout("response", (), "hours"))
    assert (read.entry, codes(read)) == (None, ["truncation_unread"])
