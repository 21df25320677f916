"""Warranty data as Minitab and spreadsheets lay them out, and records that end with the warranty."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relplan.errors import DataError
from relplan.files.tables import ComponentColumns, FleetLayout
from relplan.files.tables.readers.fleet.returns import read_returns

MONTHS = FleetLayout((ComponentColumns("pump"),), "months")


def groups(fleet):
    """Each group's ages to the nearest month, whether it came back, and its size."""
    ends = np.round([fleet.age - fleet.width / 2, fleet.age + fleet.width / 2])
    return sorted(zip(*ends, fleet.cause == 0, fleet.count, strict=True))


def codes(fleet):
    return [warning.code for warning in fleet.source.warnings]


RETURNED = [(0, 1, 3), (1, 2, 6), (2, 3, 5), (0, 1, 2), (1, 2, 7), (0, 1, 4)]
EXPECTED = sorted(
    [*((a, b, True, n) for a, b, n in RETURNED), (3, 3, False, 86), (2, 2, False, 131), (1, 1, False, 146)]
)


@pytest.mark.parametrize(
    "text",
    [
        "Month,Shipped,April,May,June\nMarch,100,3,6,5\nApril,140,,2,7\nMay,150,,,4\n",
        ",Shipping quantities,Dec,Jan,Feb\nNov,100,3,6,5\nDec,140,0,2,7\nJan,150,0,0,4\n",
        "Month,Shipped,Nov,Dec,Jan,Feb\nNov,100,,3,6,5\nDec,140,,,2,7\nJan,150,,,,4\n",
        "Month,Shipped,Dec,Jan,Feb\nNov-23,100,3,6,5\nDec-23,140,,2,7\nJan-24,150,,,4\n",
        "Month,Shipped,2024-01,2024-02,2024-03\nDec.,100,3,6,5\nJan.,140,,2,7\nFeb.,150,,,4\n",
        "Month,Shipped,1,2,3\nNov,100,3,6,5\nDec,140,2,7,\nJan,150,4,,\n",
        "Shipped,Month,Apr-24,May-24,Jun-24\n100,Mar-24,3,6,5\n140,Apr-24,,2,7\n150,May-24,,,4\n",
        "Ship,Qty,M2,M3,M4\n1,100,3,6,5\n2,140,,2,7\n3,150,,,4\n",
        # No column of periods.
        "Ship,Month1,Month2,Month3\n100,3,6,5\n140,*,2,7\n150,*,*,4\n",
        "Shipped,Month1,Month2,Month3\n100,3,6,5\n140,2,7,*\n150,4,*,*\n",
        "Qty,Apr-24,May-24,Jun-24,Total\n100,3,6,5,14\n140,,2,7,9\n150,,,4,4\n",
        "Sales,Dec,Jan,Feb\n100,3,6,5\n140,,2,7\n150,,,4\n",
        # Shipments in the first row.
        "Month1,Month2,Month3\n100,140,150\n3,2,4\n6,7,*\n5,*,*\n",
        "Month1,Month2,Month3,Month4,Remarks\n100,140,150,,new seal\n3,2,4\n6,7\n5\n",
        "Shipped Jan-24,Shipped Feb-24,Shipped Mar-24\n100,140,150\n3,2,4\n6,7,\n5,,\n",
        ",January,February,March\nShipped,100,140,150\n1 month later,3,2,4\n2 months later,6,7,\n3 months later,5,,\n",
        "Returned in,Jan-24,Feb-24,Mar-24\nShipped,100,140,150\nFeb-24,3,,\nMar-24,6,2,\nApr-24,5,7,4\n",
        "Start time,End time,Frequencies\n0,1,3\n1,2,6\n2,3,5\n0,1,2\n1,2,7\n*,1,4\n3,4,0\n3,*,86\n2,*,131\n1,*,146\n",
        "age,age_end,cause,n\n0,1,pump,3\n1,2,pump,6\n2,3,pump,5\n0,1,pump,2\n1,2,pump,7\n0,1,pump,4\n"
        "3,,,86\n2,2,,131\n1,,0,146\n",
    ],
)
def test_one_fleet_in_many_layouts(saved, text):
    fleet = read_returns(saved(text), MONTHS)
    assert groups(fleet) == EXPECTED
    assert not codes(fleet)


def test_periods_that_are_years(saved):
    text = "Shipped 2010,Shipped 2011,Shipped 2012\n100,140,150\n3,2,4\n6,7,\n5,,\n"
    assert_array_equal(read_returns(saved(text), MONTHS).age[-3:], [36, 24, 12])


def test_months_take_their_year_from_as_of(saved):
    text = "Month,Shipped,Dec,Jan,Feb\nNov,100,3,6,5\nDec,140,,2,7\nJan,150,,,4\n"
    fleet = read_returns(saved(text), replace(MONTHS, time_unit="days", as_of="2024-02-29"))
    assert_array_equal(fleet.age[-3:], [91, 60, 29])


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("Month,Shipped,April,May\nApril,140,,2\nMarch,100,3,6\n", MONTHS, "'March' does not follow"),
        ("Ship,Month1,Month2,Month3\n150,0,0,4\n140,0,2,7\n100,3,6,5\n", MONTHS, "before the row's units"),
        ("Month,1,2,3\n1,3,6,5\n2,,2,7\n3,,,4\n", MONTHS, "no column for shipped"),
        ("start,end\n1,5\n2,\n", replace(MONTHS, as_of=9), "no ages and no returns"),
        ("start,end,cause\n1,,pump\n2,3,pump\n", MONTHS, "line 2.*no end"),
    ],
)
def test_layouts_that_leave_doubt_are_refused(saved, text, layout, message):
    with pytest.raises(DataError, match=message):
        read_returns(saved(text), layout)


def test_void_rows_and_late_entry_in_a_fleet():
    columns = {"age": [5, 6, 7], "status": ["failed", "void", "running"], "age at entry": [2, 0, 3]}
    fleet = read_returns(columns, MONTHS)
    assert (list(fleet.age), codes(fleet)) == ([5, 7], ["rows_excluded", "truncation_unread"])


def chart(ages, by_age=False, **changes):
    """Eight monthly shipments of 100, with two returns at each of these ages, in months since the shipment's own."""
    columns = {"Month": np.arange(1, 9), "Shipped": [100] * 8}
    for column in range(1, 10):
        since = [column if by_age else column - month for month in range(1, 9)]
        cells = [2 if age in ages and month + age <= 9 else None for month, age in enumerate(since, 1)]
        columns[f"Age {column}" if by_age else f"M{column}"] = cells
    for header, first in changes.items():
        columns[header][0] = first
    return columns


@pytest.mark.parametrize("by_age", [False, True])
@pytest.mark.parametrize(("recorded", "warranty"), [(3, 3), (3, 2.99), (5, 3)])
def test_blank_cells_past_the_warranty_are_unknown(by_age, recorded, warranty):
    fleet = read_returns(chart(range(1, recorded + 1), by_age), replace(MONTHS, warranty=warranty))
    assert (fleet.recorded_until, codes(fleet)) == (recorded, [])


def test_zeros_past_the_warranty_are_known():
    columns = {header: [cell or 0 for cell in cells] for header, cells in chart([1, 2, 3]).items()}
    assert read_returns(columns, replace(MONTHS, warranty=3)).recorded_until == np.inf


def test_a_warranty_that_ends_within_a_period():
    fleet = read_returns(chart([0, 1, 2, 3]), replace(MONTHS, warranty=3))
    assert fleet.recorded_until == 3
    assert_allclose((fleet.age + fleet.width / 2)[fleet.cause == 0].max(), 3)
    assert read_returns(chart([0, 1, 2]), replace(MONTHS, warranty=3)).recorded_until == 2.5


def test_a_stray_return_past_the_warranty_does_not_make_the_blanks_zeros():
    fleet = read_returns(chart([1, 2, 3], M8=1), replace(MONTHS, warranty=3))
    assert (fleet.recorded_until, codes(fleet), fleet.count.sum()) == (3, ["late_returns_unused"], 800)
    assert fleet.age[fleet.cause == 0].max() < 3


def test_rows_that_end_early_without_a_warranty_get_a_warning():
    assert codes(read_returns(chart([1, 2, 3]), MONTHS)) == ["chart_rows_end_early"]
