import datetime
from dataclasses import replace

import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relplan.errors import DataError
from relplan.files.tables import ComponentColumns, FleetLayout
from relplan.files.tables.readers.fleet.returns import read_returns

ONE = FleetLayout((ComponentColumns("pump"),), "days")
DATED = replace(ONE, as_of=datetime.date(2024, 6, 1))
TWO = FleetLayout((ComponentColumns("pump", 1), ComponentColumns("seal", 2)), "weeks")
CHART = "Month,Shipped,Jul-24,Aug-24,Sep-24,Total\nJun-24,100,3,3,5,11\nJul-24,140,,2,4,6\nAug-24,150,,,4,4\n"


@pytest.mark.parametrize(
    ("installed", "returned"),
    [
        ("2024-03-14", "2024-04-02"),
        ("2024/3/14 00:00", "2024-04-02T00:00:00Z"),
        ("3/14/2024", "4/2/2024"),
        ("14/03/24", "02/04/24"),
        ("14.03.2024", "02.04.2024"),
        ("14 Mar 2024", "Tuesday, April 2nd, 2024"),
        ("14-Mar-24", "2-Apr-24"),
        (20240314, 20240402),
        (45365, 45384),
        (datetime.date(2024, 3, 14), datetime.datetime(2024, 4, 2)),
    ],
)
def test_spellings_of_dates(installed, returned):
    fleet = read_returns({"Install date": [installed, installed], "Return date": [returned, None]}, DATED)
    assert_array_equal(fleet.age, [19, 79])
    assert_array_equal(fleet.cause, [0, -1])
    assert_array_equal(fleet.entered, [-79, -79])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("moment", [datetime.date, datetime.datetime])
def test_dates_in_frames(frame, moment):
    columns = {"installed": [moment(2024, 3, 14)] * 2, "returned": [moment(2024, 4, 2), None]}
    assert_array_equal(read_returns(frame(columns), DATED).age, [19, 79])


def test_an_ambiguous_order_needs_stating():
    columns = {"installed": ["01/02/2024"], "returned": ["01/03/2024"]}
    with pytest.raises(DataError, match=r"row 1.*'01/02/2024' is ambiguous.*date_order"):
        read_returns(columns, DATED)
    assert read_returns(columns, replace(DATED, date_order="dmy")).age[0] == 29
    assert read_returns(columns, replace(DATED, date_order="mdy")).age[0] == 1


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("installed,returned\n2024-03-14,2024-03-01\n", DATED, "line 2.*before the installation"),
        ("installed,returned\n2024-03-14,2024-07-01\n", DATED, "line 2.*after as_of"),
        ("installed,returned\n2024-03-14,2024-02-30\n", DATED, "line 2.*not a date"),
        ("installed,returned\n14/03/2024,03/15/2024\n", DATED, "other way round"),
        ("installed,returned\n2024-03-14,\n", ONE, "as_of"),
        ("installed,returned,cause\n1,2,\n", replace(TWO, as_of=5), "line 2.*no cause"),
        ("age,cause\n5,0\n6,7\n", TWO, "line 3.*'7' is unknown"),
        ("age\n5\n", TWO, "no column for cause"),
        (CHART.replace("150,,", "150,1,"), ONE, "line 4, column 'Jul-24'.*before"),
        (CHART.replace("150", "3"), ONE, "line 4.*more units came back"),
    ],
)
def test_refusals(saved, text, layout, message):
    with pytest.raises(DataError, match=message):
        read_returns(saved(text), layout)


def test_ages_with_counts(saved):
    fleet = read_returns(saved("Age (days),Failure mode,Qty\n7,1,2\n14,Seal,1\n21,,90\n28,0,0\n"), TWO)
    assert_array_equal(fleet.age, [1, 2, 3])
    assert_array_equal(fleet.cause, [0, 1, -1])
    assert_array_equal(fleet.count, [2, 1, 90])
    assert fleet.entered is None


@pytest.mark.parametrize("marks", [{"status": ["failed", "running"]}, {"returned": ["yes", "no"]}])
def test_one_component_needs_no_cause(marks):
    assert_array_equal(read_returns({"age": [1, 2], **marks}, ONE).cause, [0, -1])


def test_a_return_on_the_day_of_installation():
    fleet = read_returns({"installed": ["2024-03-14"], "returned": ["2024-03-14"]}, DATED)
    assert (fleet.age[0], fleet.source.warnings[0].code) == (0.5, "returned_at_once")


@pytest.mark.parametrize(
    ("component", "labels"),
    [
        (ComponentColumns("pump", 1, "rev"), ("v2", "v9", "v10")),
        (ComponentColumns("pump", 1, "maker"), ("Zed", "Acme", "Moss")),
        (ComponentColumns("pump", 1, changes=[2, 3, 50]), ("1", "2", "3")),
    ],
)
def test_generations_are_oldest_first(component, labels):
    columns = {"installed": [3, 1, 2], "age": [7, 9, 8], "cause": [0, 0, 1]}
    columns |= {"rev": ["v10", "v2", "v9"], "maker": ["Moss", "Zed", "Acme"]}
    fleet = read_returns(columns, FleetLayout((component,), "weeks"))
    assert fleet.generation_labels == (labels,)
    assert_array_equal(fleet.generation[:, 0], [2, 0, 1])


def test_rolling_back():
    columns = {"install_week": [0, 0, 2, 2, 7], "age_weeks": [3, 10, 6, 4, 1], "cause": [1, 0, 2, 1, 1]}
    fleet = read_returns(columns, TWO, as_of="6")
    assert_array_equal(fleet.age, [3, 6, 4, 4])
    assert_array_equal(fleet.cause, [0, -1, -1, 0])
    assert_array_equal(fleet.entered, [-6, -6, -4, -4])
    later = fleet.later
    assert (list(later.time), list(later.age), list(later.cause), later.reach) == ([2], [6], [1], 4)
    assert read_returns(columns, TWO, as_of=10).later is None
    with pytest.raises(DataError, match="ends at 10"):
        read_returns(columns, TWO, as_of=11)


@pytest.mark.parametrize(
    "text",
    [
        CHART,
        ",Qty,2024-07-31,2024-08-31,2024-09-30,2024-10-31\n2024-06-30,100,3,3,5,\n2024-07-31,140,0,2,4,\n2024-08-31,150,0,0,4,\n",
        "Ship month,Units shipped,1,2,3\n2024-06,100,3,3,5\n2024-07,140,2,4,\n2024-08,150,4,,\n",
    ],
)
def test_a_nevada_chart(saved, text):
    fleet = read_returns(saved(text), replace(ONE, components=(ComponentColumns("pump", changes=["2024-07-01"]),)))
    assert_array_equal(fleet.count, [3, 3, 5, 2, 4, 4, 89, 134, 146])
    assert_array_equal(fleet.age, [15.5, 46.5, 77, 15.5, 46, 15, 92, 61, 30])
    assert_array_equal(fleet.generation[:, 0], [0, 0, 0, 1, 1, 1, 0, 1, 1])


def test_a_chart_rolls_back_by_whole_periods(saved):
    fleet = read_returns(saved(CHART), ONE, as_of="2024-09-20")
    assert (fleet.count[fleet.cause == 0].sum(), fleet.later.count.sum(), fleet.later.reach) == (8, 13, 30)


def test_a_chart_of_numbered_periods_by_cause(saved):
    fleet = read_returns(saved("week,shipped,cause,1,2\n1,50,1,1,2\n1,,2,0,3\n2,60,1,,4\n"), TWO)
    assert_array_equal(fleet.count, [1, 2, 3, 4, 44, 56])
    assert_array_equal(fleet.cause, [0, 0, 1, 0, -1, -1])
    assert_allclose(fleet.age, [0.25, 1, 1, 0.25, 1.5, 0.5])


@pytest.mark.parametrize("date", ["2024-03-14", "Mar 14 2024"])
def test_a_last_row_with_only_a_date_is_a_unit_and_not_a_footer(saved, date):
    assert_array_equal(read_returns(saved(f"installed,returned\n{date},\n\n{date},\n2 rows\n"), DATED).age, [79, 79])


def chart(rows, columns, first="Month"):
    """The counts of CHART, under other labels."""
    cells = ("100,3,3,5", "140,,2,4", "150,,,4")
    return "\n".join([f"{first},Shipped,{columns}", *map(",".join, zip(rows.split(","), cells, strict=True))])


def codes(fleet):
    return [warning.code for warning in fleet.source.warnings]


@pytest.mark.parametrize(
    ("text", "as_of", "running"),
    [
        (chart("202406,202407,202408", "202407,202408,202409"), None, [92, 61, 30]),
        (chart("2024M06,2024M07,2024M08", "Returns Jul 2024,Returns Aug 2024,Returns Sep 2024"), None, [92, 61, 30]),
        (chart("2024-06-12,2024-07-09,2024-08-20", "Jul-24,Aug-24,Sep-24"), None, [92, 61, 30]),
        (CHART, "2024-09", [92, 61, 30]),
        (CHART, "2024-09-30", [92, 61, 30]),
        (CHART, "2024-09-15", [77, 46, 15]),
        (chart("2024-W51,2024-W52,2025-W01", "2024-W52,2025-W01,2025-W02"), None, [21, 14, 7]),
        (chart("20240602,20240609,20240616", "20240609,20240616,20240623"), "2024-06-23", [21, 14, 7]),
        (chart("20240602,20240609,20240616", "20240609,20240616,20240623", "Week ending"), "2024-06-23", [21, 14, 7]),
        (chart("M1,M2,M3", "M2,M3,M4"), None, [91.3125, 60.875, 30.4375]),
        (chart("Q4 2023,Q1 2024,Q2 2024", "Q1 2024,Q2 2024,Q3 2024"), None, [274, 183, 92]),
        (chart("1,2,3", "2,3,4", "Quarter"), None, [273.9375, 182.625, 91.3125]),
    ],
)
def test_a_chart_has_the_periods_of_its_columns(saved, text, as_of, running):
    fleet = read_returns(saved(text), replace(ONE, as_of=as_of))
    assert_array_equal(fleet.count, [3, 3, 5, 2, 4, 4, 89, 134, 146])
    assert_allclose(fleet.age[6:], running)
    assert not codes(fleet)


def test_a_back_test_takes_the_whole_of_a_month_that_it_names(saved):
    assert read_returns(saved(CHART), ONE, as_of="2024-08").later.count.sum() == 13
    assert read_returns(saved(CHART), ONE, as_of="Sep 2024").later is None


@pytest.mark.parametrize(
    "text",
    [
        chart("2024-06,2024-07,2024-08", "Week 1,Week 2,Week 3"),
        chart("2024-06-03,2024-06-10,2024-06-17", "Month 1,Month 2,Month 3"),
        chart("Q4 2023,Q1 2024,Q2 2024", "Apr-24,May-24,Jun-24"),
        chart("1,2,3", "Week 2,Week 3,Week 4"),
    ],
)
def test_a_chart_with_two_kinds_of_period_is_refused(saved, text):
    with pytest.raises(DataError, match="same periods"):
        read_returns(saved(text), ONE)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CHART.replace("Sep-24", "Oct-24"), ["periods_missing"]),
        (CHART.replace("Jun-24", "Jan-24"), ["periods_missing"]),
        (CHART.replace("Sep-24", "Spe-24"), ["period_unread"]),
        ("Month,Shipped,1,2,3\n2024-06,100,3,3,5\n2024-07,140,2,4,0\n2024-08,150,4,0,0\n", ["chart_padded"]),
        ("age,cause,number\n1,pump,3\n3,,100\n", ["count_unread"]),
        ("age,cause,status\n1,pump,failed\n3,,failed\n", ["status_disagrees"]),
        ("age,cause,status\n1,pump,failed\n3,,running\n", []),
        ("age,cause,status\n1,pump,closed\n3,,\n", []),
    ],
)
def test_what_may_have_been_misread_is_warned_of(saved, text, expected):
    assert codes(read_returns(saved(text), ONE)) == expected


@pytest.mark.parametrize(
    "labels", [("Rev A", "Rev B", "Rev C"), ("old", "mid", "new"), ("11/2023", "1/2024", "2/2024")]
)
def test_the_order_of_generations_is_not_that_of_the_rows(labels):
    columns = {"age": [2, 9, 5], "cause": [0, 0, 1], "rev": [labels[2], labels[0], labels[1]]}
    assert read_returns(columns, FleetLayout((ComponentColumns("pump", 1, "rev"),), "weeks")).generation_labels == (
        labels,
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"installed_at": ["2024-03-14"] * 2, "returned_at": ["2024-04-02", None]},
        {"Ship date": ["2024-03-14"] * 2, "RMA date": ["2024-04-02", None]},
        {"installed": ["2024-03-14"] * 2, "age": [19, None], "cause": ["pump", None]},
    ],
)
def test_other_ways_to_record_a_return(columns):
    assert_array_equal(read_returns(columns, DATED).age, [19, 79])


def test_a_return_in_the_week_of_installation():
    fleet = read_returns({"install_week": [1, 2, 3], "return_week": [5, 2, None]}, replace(ONE, as_of=70))
    assert_array_equal(fleet.age, [28, 3.5, 49])


def test_a_chart_by_age_records_whole_mean_months(saved):
    fleet = read_returns(saved("Month,Shipped,1,2\n2024-05,90,1,2\n2024-06,90,1,2\n2024-07,90,1,2\n"), ONE)
    assert fleet.recorded_until == 365.25 / 6
